/**
 * Clients refuse a reply of more than 25,000 tokens. A token is at least a byte, so this holds for any text and
 * tokenizer, where an estimate fails on Base64 and minified code.
 */
export const MAX_REPLY_BYTES = 24_000;

export const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** The longest start of `text` that takes at most `bytes` as JSON. It never ends inside a surrogate pair. */
export function startWithin(text: string, bytes: number): string {
  const start = (length: number): string => text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
  let [fits, most] = [0, Math.min(text.length, bytes)];
  while (fits < most) {
    const middle = Math.ceil((fits + most) / 2);
    if (jsonBytes(start(middle)) <= bytes) fits = middle;
    else most = middle - 1;
  }
  return start(fits);
}

export const shortened = (text: string, bytes: number): string =>
  jsonBytes(text) <= bytes ? text : `${startWithin(text, bytes - jsonBytes('…'))}…`;

/** The first of `items` that take at most `bytes` as a JSON list. */
export function firstWithin<T>(items: T[], bytes: number): T[] {
  let used = 1;
  const overflow = items.findIndex((item) => (used += jsonBytes(item) + 1) > bytes);
  return overflow === -1 ? items : items.slice(0, overflow);
}
