/**
 * Clients refuse a reply of more than 25,000 tokens. A token is at least a byte, so this holds for any text and
 * tokenizer, where an estimate fails on Base64 and minified code.
 */
export const MAX_REPLY_BYTES = 24_000;

export const jsonBytes = (value: unknown): number => Buffer.byteLength(JSON.stringify(value));

/** The longest prefix of `text` that takes at most `bytes` as JSON. A surrogate pair is never split. */
export function prefixWithinBytes(text: string, bytes: number): string {
  const prefix = (length: number): string => text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
  let [low, high] = [0, Math.min(text.length, bytes)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (jsonBytes(prefix(middle)) <= bytes) low = middle;
    else high = middle - 1;
  }
  return prefix(low);
}

export const truncateToBytes = (text: string, bytes: number): string =>
  jsonBytes(text) <= bytes ? text : `${prefixWithinBytes(text, bytes - jsonBytes('…'))}…`;

/** The leading items that together take at most `bytes` as a JSON list. */
export function takeWithinBytes<T>(items: T[], bytes: number): T[] {
  let used = 1;
  const overflow = items.findIndex((item) => (used += jsonBytes(item) + 1) > bytes);
  return overflow === -1 ? items : items.slice(0, overflow);
}
