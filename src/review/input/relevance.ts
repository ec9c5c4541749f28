import { stemsIn } from './words.js';

import MiniSearch from 'minisearch';

/** `findCoupon` and `find_coupon` are both about coupons. */
const termsOf = (text: string): string[] => [
  ...stemsIn(text.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replaceAll('_', ' ')),
];

/** The items that share words with the query, best first, each with how many it shares. */
export function rankByRelevance<T>(
  items: T[],
  describe: (item: T) => string,
  query: string,
): { item: T; shared: number }[] {
  const index = new MiniSearch({ fields: ['text'], tokenize: termsOf });
  index.addAll(items.map((item, id) => ({ id, text: describe(item) })));
  return index.search(query).map(({ id, terms }) => ({ item: items[id] as T, shared: terms.length }));
}
