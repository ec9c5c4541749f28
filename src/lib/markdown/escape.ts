import { oneLine } from '../util/text.js';

/** A zero-width space. GitHub finds mentions after decoding escapes and entities, so only a real character stops one. */
export const GAP = '\u200b';

/** An `@` after a letter or digit is part of an address or a version, and notifies nobody. */
export const MENTION_SIGN = /(?<![a-z\d])@(?=[\w&\\-])/gi;
export const ENCODED_AT_SIGN = /&(?:#0*64|#x0*40|commat);/gi;
export const URL_START = /:\/\/|www\./i;

/** Removes the characters that parsers disagree about, and leaves `\n` as the only line ending. */
export const normalise = (text: string): string =>
  text
    .replace(/\r\n?/g, '\n')
    .replace(/[\v\f]/g, ' ')
    .replaceAll('\0', '\ufffd')
    .replaceAll('\ufeff', '');

export const defuseMentions = (text: string): string => text.replace(MENTION_SIGN, `@${GAP}`);

const NAMED_ENTITIES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;' };
export const entity = (character: string): string =>
  NAMED_ENTITIES[character] ?? `&#${character.charCodeAt(0)};`;

const SYNTAX = /[\\`*~[\]<>&|"\n]|(?<![a-z\d])_|_(?![a-z\d])|:(?=\/\/)|(?<=www)\.|[#!]$/gi;

/** Entities, unlike backslashes, mean the same in Markdown and inside an HTML block. */
export const literal = (text: string): string => defuseMentions(text).replace(SYNTAX, entity);

/** One line in which no Markdown takes effect. It is safe anywhere, also in `<summary>` and in a table. */
export const plainText = (text: string): string =>
  literal(oneLine(normalise(text))).replace(/^[#+=:-]|(?<=^\d{1,9})[.)](?= |$)/, entity);

const BLOCK_START = /^(?:>|(?:#{1,6}|[-+*])(?:[ \t]|$)|~~~|[-=_* \t]+$)/;

/** Keeps a line, given without its indentation, from being anything but a paragraph's. */
export function escapeBlockStart(line: string): string {
  if (BLOCK_START.test(line)) return `\\${line}`;
  if (/^`{3,}[^`]*$/.test(line)) return line.replaceAll('`', '\\`');
  return line.replace(/^(\d{1,9})(?=[.)](?:[ \t]|$))/, '$1\\');
}

/** Whether a line could be the one under a table's header. */
export const isDelimiterRow = (line: string): boolean => /^[-:|\s]+$/.test(line) && line.includes('-');

export const percentEncode = (text: string): string =>
  Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

/** Encodes what would end a link's destination, or be syntax if it were read as text. */
export const safeUrl = (url: string): string =>
  url.replace(ENCODED_AT_SIGN, '%40').replace(/[\s\p{Cc}<>()[\]`"'\\|]/gu, percentEncode);

/** `label` is Markdown that is already safe. */
export const linkTo = (label: string, url: string): string => `[${label}](${safeUrl(url)})`;
