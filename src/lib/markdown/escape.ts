/** Escapes any text for use in Markdown: as plain text, a URL, a code span or a code block. */
import { oneLine } from '../util/text.js';
import { groupBy } from '../util/values.js';

/**
 * GitHub finds mentions after it decodes escapes and entities, so only a real character after `@` prevents a
 * mention.
 */
export const ZERO_WIDTH_SPACE = '\u200b';

/** An `@` after a letter or digit is part of an address or a version, and notifies nobody. */
export const MENTION_SIGN = /(?<![a-z\d])@(?=[\w&\\-])/gi;
export const ENCODED_AT_SIGN = /&(?:#0*64|#x0*40|commat);/gi;
export const URL_START = /:\/\/|www\./i;

/** Removes the characters that parsers disagree about, and leaves `\n` as the only line ending. */
export const normalizeText = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    .replace(/[\v\f]/g, ' ')
    .replaceAll('\0', '\ufffd')
    .replaceAll('\ufeff', '');

export const escapeMentions = (text: string): string => text.replace(MENTION_SIGN, `@${ZERO_WIDTH_SPACE}`);

const NAMED_ENTITIES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;' };
export const htmlEntity = (character: string): string =>
  NAMED_ENTITIES[character] ?? `&#${character.charCodeAt(0)};`;

const SYNTAX_CHARACTER = /[\\`*~[\]<>&|"\n]|(?<![a-z\d])_|_(?![a-z\d])|:(?=\/\/)|(?<=www)\.|[#!]$/gi;

/** Entities, unlike backslashes, mean the same in Markdown and inside an HTML block. */
export const escapeText = (text: string): string =>
  escapeMentions(text).replace(SYNTAX_CHARACTER, htmlEntity);

/** One line in which no Markdown takes effect. It is safe anywhere, also in `<summary>` and in a table. */
export const plainText = (text: string): string =>
  escapeText(oneLine(normalizeText(text))).replace(/^[#+=:-]|(?<=^\d{1,9})[.)](?= |$)/, htmlEntity);

const BLOCK_START = /^(?:>|(?:#{1,6}|[-+*])(?:[ \t]|$)|~~~|[-=_* \t]+$)/;

/** Escapes a line, given without its indentation, so that it cannot start any block other than a paragraph. */
export function escapeBlockStart(line: string): string {
  if (BLOCK_START.test(line)) return `\\${line}`;
  if (/^`{3,}[^`]*$/.test(line)) return line.replaceAll('`', '\\`');
  return line.replace(/^(\d{1,9})(?=[.)](?:[ \t]|$))/, '$1\\');
}

/** Whether a line could be the one under a table's header. */
export const isDelimiterRow = (line: string): boolean => /^[-:|\s]+$/.test(line) && line.includes('-');

export const percentEncode = (text: string): string =>
  Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** Encodes the characters that would end a link destination, or that are Markdown syntax. */
export const safeUrl = (url: string): string =>
  url.replace(ENCODED_AT_SIGN, '%40').replace(/[\s\p{Cc}<>()[\]`"'\\|]/gu, percentEncode);

/** `label` is Markdown that is already safe. */
export const linkTo = (label: string, url: string): string => `[${label}](${safeUrl(url)})`;

/** GitHub's parser, cmark-gfm, opens no span with more backticks than this, and counts a fence up to 255. */
const MAX_SPAN_TICKS = 80;
const OVERLONG_RUN = /`{250}(?=`)/g;

const backtickRunLengths = (text: string): Set<number> =>
  new Set(text.match(/`+/g)?.map((run) => run.length));

/** Any text as inline code, with line breaks as spaces. In a table, pass the result through `safeCell`. */
export function codeSpan(text: string): string {
  const code = normalizeText(text).replaceAll('\n', ' ');
  if (!code) return '';
  const taken = backtickRunLengths(code);
  let length = 1;
  while (taken.has(length)) length++;
  if (length > MAX_SPAN_TICKS) return plainText(code);
  const ticks = '`'.repeat(length);
  const losesSpaces = code.startsWith(' ') && code.endsWith(' ') && /[^ ]/.test(code);
  const padding = losesSpaces || code.startsWith('`') || code.endsWith('`') ? ' ' : '';
  return ticks + padding + code + padding + ticks;
}

/** The text, line endings included, in a fence longer than any inside it. */
export function codeBlock(text: string, language = ''): string {
  const code = text.replace(OVERLONG_RUN, `$&${ZERO_WIDTH_SPACE}`);
  const fence = '`'.repeat(Math.max(2, ...backtickRunLengths(code)) + 1);
  const name = /^[\w+#.-]*/.exec(language.trim())?.[0] ?? '';
  return `${fence}${name}\n${code}${code === '' || code.endsWith('\n') ? '' : '\n'}${fence}`;
}

/** Returns the end of the code span that opens at `start`, if it is closed. Calls must go from left to right. */
type CodeSpanFinder = (start: number, ticks: number) => number | undefined;

export function codeSpanFinder(line: string): CodeSpanFinder {
  const runsLastFirst = groupBy([...line.matchAll(/`+/g)].reverse(), (run) => run[0].length);
  return (start, ticks) => {
    const runs = (ticks <= MAX_SPAN_TICKS && runsLastFirst.get(ticks)) || [];
    while ((runs.at(-1)?.index ?? Infinity) <= start) runs.pop();
    const closing = runs.at(-1);
    return closing && closing.index + ticks;
  };
}

/** A table is split into cells before code spans are looked for. */
export const escapeBarePipes = (span: string): string => span.replace(/(?<!\\)\|/g, '\\|');
