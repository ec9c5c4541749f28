import MiniSearch from 'minisearch';
import { wordsOf } from './merge.js';

/** `findCoupon` and `find_coupon` are both about coupons. */
const termsOf = (text: string): string[] => [
  ...wordsOf(text.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replaceAll('_', ' ')),
];

/** The items that share words with the query, best first, each with how many it shares. */
export function ranked<T>(
  items: T[],
  textOf: (item: T) => string,
  query: string,
): { item: T; shared: number }[] {
  const index = new MiniSearch({ fields: ['text'], tokenize: termsOf });
  index.addAll(items.map((item, id) => ({ id, text: textOf(item) })));
  return index.search(query).map(({ id, terms }) => ({ item: items[id] as T, shared: terms.length }));
}
