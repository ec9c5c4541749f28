/** Builds URLs in which values stay values. */
import { isDictionary, toList, type Dictionary } from '../util/values.js';
import { httpUrl } from './http.js';

export type Pair = [name: string, value: string];

/** `{name}`, but not Liquid's `{{name}}`. */
const PLACEHOLDER = /(?<!\{)\{([^{}/]+)\}(?!\})/g;

const encode = (text: string): string => encodeURIComponent(text.toWellFormed());

/** Leaves alone what is not an escape, as many tools do not encode a `%` in a name. */
export const decodePercents = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

export const fieldText = (value: unknown): string =>
  isDictionary(value) || Array.isArray(value) ? JSON.stringify(value) : String(value);

export const placeholdersOf = (path: string): string[] =>
  [...path.matchAll(PLACEHOLDER)].map(([, name = '']) => name);

/** Puts each value's items, joined by commas, in the place of its `{name}`. */
export function fillPath(path: string, values: Map<string, string[]>): string {
  return path.replace(PLACEHOLDER, (placeholder, name: string) => {
    const text = values.get(name)?.map(encode).join(',');
    // Encoding is no help here: URLs read `%2e%2e` as `..` too.
    if (text === '' || text === '.' || text === '..') {
      throw new Error(`The path parameter "${name}" cannot be "${text}", which would name another path.`);
    }
    return text ?? placeholder;
  });
}

/** A list repeats its name, and null is left out. */
export const queryPairs = (query: Dictionary): Pair[] =>
  Object.entries(query).flatMap(([name, value]) =>
    toList(value).map((item): Pair => [name, fieldText(item)]),
  );

export function withQuery(address: string, pairs: Pair[]): string {
  const url = httpUrl(address);
  const added = pairs.map((pair) => pair.map(encode).join('='));
  url.search = [url.search.slice(1), ...added].filter(Boolean).join('&');
  return url.href;
}

/** `path` added to `base`. It may be a whole URL, such as the link to a next page, but cannot leave `base`. */
export function addressUnder(base: string, path: string): string {
  const root = httpUrl(base);
  if (!path) return root.href;
  const folder = root.pathname.replace(/\/?$/, '/');
  const start = root.origin + (path.startsWith('?') ? root.pathname : folder);
  const url = httpUrl(/^https?:\/\//i.test(path) ? path : start + path.replace(/^\/+/, ''));
  if (url.origin !== root.origin || !`${url.pathname}/`.startsWith(folder)) {
    throw new Error(`The path "${path}" leads outside the base URL. Give one that lies under it.`);
  }
  const search = [root.search.slice(1), url.search.slice(1)].filter(Boolean).join('&');
  return Object.assign(root, { pathname: url.pathname, search }).href;
}
