/** Helpers for strings: formatting, decoding, line offsets and regular expressions. */
import { isUtf8 } from 'node:buffer';
import { decodeLegacy, decodeUnicode, detectEncoding } from './encodings.js';
import { lastWhere, once } from './values.js';

export const plural = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`;

/** At most `max` UTF-16 units, ending in an ellipsis when cut, and never inside a surrogate pair. */
export function truncate(text: string, max: number): string {
  if (text.length <= max) return text;
  return `${text.slice(0, Math.max(0, max - 1)).replace(/[\ud800-\udbff]$/, '')}…`;
}

/** Such as "`a`, `b` or `c`". */
export const alternatives = (names: string[]): string =>
  names
    .map((name) => `\`${name}\``)
    .join(', ')
    .replace(/, (?=[^,]*$)/, ' or ');

export const oneLine = (text: string): string => text.replace(/\s+/g, ' ').trim();

export const splitLines = (text: string): string[] => text.replace(/\r?\n$/, '').split(/\r?\n/);

export const splitCommaList = (text: string): string[] =>
  text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean);

/** Errs on the high side: code has three to four characters per token, and non-ASCII text about one. */
export function estimateTokens(text: string): number {
  const wide = text.match(/[^\0-\x7f]/g)?.length ?? 0;
  return Math.ceil((text.length - wide) / 3.5) + wide;
}

/** Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and Shift JIS or Latin-1. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  return encoding === '8-bit' && !isUtf8(bytes) ? decodeLegacy(bytes) : decodeUnicode(bytes, encoding);
}

export const looksBinary = (bytes: Uint8Array): boolean => detectEncoding(bytes) === undefined;

export const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

/** The offset at which each line starts. */
export function lineStarts(text: string): number[] {
  const starts = [0];
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) starts.push(end + 1);
  return starts;
}

/** The index of the last of the ascending `numbers` that is at most `limit`, or -1. */
export const lastIndexAtMost = (numbers: number[], limit: number): number =>
  lastWhere(-1, numbers.length - 1, (index) => (numbers[index] ?? 0) <= limit);

/** Maps an offset in `text` to its line, counting from 0, and to the offset at which that line starts. */
export function lineFinder(text: string): (offset: number) => { index: number; start: number } {
  const starts = once(() => lineStarts(text));
  return (offset) => {
    const index = Math.max(0, lastIndexAtMost(starts(), offset));
    return { index, start: starts()[index] ?? 0 };
  };
}

/** Compiles a regular expression from a config. It may start with inline flags, such as `(?is)`. */
export function parseRegex(source: string): RegExp {
  const [prefix = '', flags = ''] = /^\(\?([ims]+)\)/.exec(source) ?? [];
  return new RegExp(source.slice(prefix.length), /\\p\{/i.test(source) ? `${flags}u` : flags);
}

export const shortSha = (sha: string): string => sha.slice(0, 7);

/** Joins the texts that are not empty, with a blank line between them. */
export const joinParagraphs = (texts: (string | false | undefined)[]): string =>
  texts.filter(Boolean).join('\n\n');
