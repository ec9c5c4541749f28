export const plural = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

/** At most `max` UTF-16 units, ending in an ellipsis when cut, and never inside a surrogate pair. */
export function truncate(text: string, max: number): string {
  if (text.length <= max) return text;
  return `${text.slice(0, Math.max(0, max - 1)).replace(/[\ud800-\udbff]$/, '')}…`;
}

export const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim();

export const splitLines = (text: string): string[] => text.replace(/\r?\n$/, '').split(/\r?\n/);

export const commaList = (text: string): string[] =>
  text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);

/** A cautious guess: code runs at three to four characters a token, other scripts at about one. */
export function estimateTokens(text: string): number {
  const wide = text.match(/[^\0-\x7f]/g)?.length ?? 0;
  return Math.ceil((text.length - wide) / 3.5) + wide;
}

/** The text of a file however an editor saved it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(utf16Flavour(bytes) ?? 'utf-8').decode(bytes);
}

export const looksBinary = (bytes: Uint8Array): boolean =>
  !utf16Flavour(bytes) && bytes.subarray(0, 8000).includes(0);

function utf16Flavour([a, b, c, d]: Uint8Array): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return 'utf-16be';
  return undefined;
}

export const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);
