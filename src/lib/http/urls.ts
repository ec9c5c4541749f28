/** Builds URLs from untrusted values, encoded so that a value cannot change the URL's structure. */
import { isDictionary, toList, type Dictionary } from '../util/values.js';
import { parseHttpUrl } from './http.js';

export type QueryPair = [name: string, value: string];

/** `{name}`, but not Liquid's `{{name}}`. */
const PLACEHOLDER = /(?<!\{)\{([^{}/]+)\}(?!\})/g;

const encode = (text: string): string => encodeURIComponent(text.toWellFormed());

/** Keeps a `%` that starts no escape, because many tools do not encode `%` in file names. */
export const percentDecode = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

export const fieldText = (value: unknown): string =>
  isDictionary(value) || Array.isArray(value) ? JSON.stringify(value) : String(value);

export const pathParameterNames = (path: string): string[] =>
  [...path.matchAll(PLACEHOLDER)].map(([, name = '']) => name);

/** Replaces each `{name}` with the items of its value, encoded and joined by commas. */
export function fillPathParameters(path: string, values: Map<string, string[]>): string {
  return path.replace(PLACEHOLDER, (placeholder, name: string) => {
    const text = values.get(name)?.map(encode).join(',');
    // Encoding would not help: URL parsers also read `%2e%2e` as `..`.
    if (text === '' || text === '.' || text === '..') {
      throw new Error(`The path parameter "${name}" cannot be "${text}", which would name another path.`);
    }
    return text ?? placeholder;
  });
}

/** A list gives one pair per item. Null values are omitted. */
export const queryPairs = (query: Dictionary): QueryPair[] =>
  Object.entries(query).flatMap(([name, value]) =>
    toList(value).map((item): QueryPair => [name, fieldText(item)]),
  );

export function withQuery(address: string, pairs: QueryPair[]): string {
  const url = parseHttpUrl(address);
  const added = pairs.map((pair) => pair.map(encode).join('='));
  url.search = [url.search.slice(1), ...added].filter(Boolean).join('&');
  return url.href;
}

/** Appends `path` to `base`. `path` may be a full URL, such as a next-page link, but must lie under `base`. */
export function resolveUnderBase(base: string, path: string): string {
  const root = parseHttpUrl(base);
  if (!path) return root.href;
  const folder = root.pathname.replace(/\/?$/, '/');
  const start = root.origin + (path.startsWith('?') ? root.pathname : folder);
  const url = parseHttpUrl(/^https?:\/\//i.test(path) ? path : start + path.replace(/^\/+/, ''));
  if (url.origin !== root.origin || !`${url.pathname}/`.startsWith(folder)) {
    throw new Error(`The path "${path}" leads outside the base URL. Give one that lies under it.`);
  }
  const search = [root.search.slice(1), url.search.slice(1)].filter(Boolean).join('&');
  return Object.assign(root, { pathname: url.pathname, search }).href;
}
