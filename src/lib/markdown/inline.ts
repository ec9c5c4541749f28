import { escapeBarePipes, spanFinder } from './code.js';
import {
  defuseMentions,
  ENCODED_AT_SIGN,
  escapeBlockStart,
  GAP,
  isDelimiterRow,
  linkTo,
  literal,
  MENTION_SIGN,
  normalise,
  safeUrl,
  URL_START,
} from './escape.js';

/** In a `row` the pipes outside code divide cells; in a `cell` none does. */
export type Place = 'paragraph' | 'row' | 'cell';

const TOKEN = new RegExp(
  [
    /\\[!-/:-@[-`{-~]/,
    /`+/,
    /<https?:\/\/[^\s<>`|]+>/,
    /https?:\/\//,
    URL_START,
    ENCODED_AT_SIGN,
    MENTION_SIGN,
    /!(?=\[)|[<[\]|]/,
  ]
    .map((pattern) => pattern.source)
    .join('|'),
  'gi',
);
// These repeat whole runs: a group that is repeated for each character overflows the stack on a line of megabytes.
const DEFINITION = /^\[[^\]\\]*(?:\\.[^\]\\]*)*\]:/s;
const DESTINATION = /\(([^\s()<`\\]*(?:\([^\s()<`\\]*\)[^\s()<`\\]*)*)( +"[^"<`\\[\]|&]*")?\)/y;
const BARE_URL = /https?:\/\/[^\s<>()[\]`|\\]*[a-z\d/=#-]/iy;

interface Scan {
  line: string;
  /** The next character to read. */
  at: number;
  output: string[];
  /** Open brackets, by their place in `output`. One is `sure` if its closing is bound to make a link. */
  brackets: { index: number; sure: boolean }[];
  /** GitHub extends a bare URL to the next space, over any backtick or bracket. */
  inUrl: boolean;
}

/** One line that keeps its code spans, emphasis and links, and starts no block. Not for use inside HTML. */
export const safeInline = (text: string): string => safeFragment(text, 'paragraph');

export const safeCell = (text: string): string => safeFragment(text, 'cell');

export function safeFragment(text: string, place: Place): string {
  const lines = normalise(text).split('\n');
  const line = lines
    .map((part) => part.trim())
    .filter(Boolean)
    .join(' ');
  const safe = escapeDanglingBackslash(safeLine(escapeBlockStart(line), place));
  return isDelimiterRow(safe) ? `\\${safe}` : safe;
}

/** A table takes a pipe after any backslash for an escaped one, so the last is written as an entity. */
export function escapeDanglingBackslash(text: string): string {
  let backslashes = 0;
  while (text.at(-1 - backslashes) === '\\') backslashes++;
  return backslashes === 0 ? text : `${text.slice(0, backslashes % 2 === 1 ? -1 : -2)}&#92;`;
}

/**
 * Every code span and bracket of the result closes on this line, and those that would not are escaped. So what
 * is code here is code to GitHub, whichever lines it joins into a paragraph.
 */
export function safeLine(line: string, place: Place): string {
  const scan: Scan = { line, at: 0, output: [], brackets: [], inUrl: false };
  const endOfSpan = spanFinder(line);
  for (let match; (match = matchAt(TOKEN, line, scan.at));) {
    const [token] = match;
    const between = line.slice(scan.at, match.index);
    if (/[ \t]/.test(between)) scan.inUrl = false;
    scan.output.push(between);
    scan.at = match.index + token.length;
    const spanEnd = token.startsWith('`') ? endOfSpan(match.index, token.length) : undefined;
    const safe = spanEnd ? keepSpan(scan, match.index, spanEnd, place) : rewrite(scan, token, place);
    if (scan.inUrl && safe !== token && /^[\\&]/.test(safe)) {
      // The URL would take in the escape.
      scan.output.push(' ');
      scan.inUrl = false;
    }
    scan.output.push(safe);
  }
  for (const { index } of scan.brackets) scan.output[index] = '\\[';
  return scan.output.join('') + line.slice(scan.at);
}

export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function keepSpan(scan: Scan, start: number, end: number, place: Place): string {
  const span = (scan.inUrl ? ' ' : '') + scan.line.slice(start, end);
  scan.at = end;
  scan.inUrl = false;
  if (place === 'paragraph') return span;
  return place === 'row' ? escapeBarePipes(span) : span.replaceAll('|', '\\|');
}

function rewrite(scan: Scan, token: string, place: Place): string {
  if (token === '<' || token === '\\<') return '&lt;';
  if (token === '@' || token === '\\@' || token.startsWith('&')) return `@${GAP}`;
  if (token === '!') return '\\!';
  if (token === '[') return openBracket(scan);
  if (token === ']') return closeBracket(scan);
  if (token === '|') return pipe(scan, place);
  if (token.startsWith('\\')) return token;
  if (token.startsWith('`')) return '\\`'.repeat(token.length);
  if (token.startsWith('<')) return explicitLink(scan, token.slice(1, -1), scan.at - token.length);
  return startUrl(scan, token);
}

function doubtBracket({ brackets }: Scan): void {
  const innermost = brackets.at(-1);
  if (innermost) innermost.sure = false;
}

function pipe(scan: Scan, place: Place): string {
  if (place === 'cell') return '\\|';
  if (place === 'row') doubtBracket(scan);
  return '|';
}

function openBracket(scan: Scan): string {
  const isFootnote = scan.line[scan.at] === '^';
  if (isFootnote || (scan.at === 1 && DEFINITION.test(scan.line))) return '\\[';
  doubtBracket(scan);
  scan.brackets.push({ index: scan.output.length, sure: !scan.inUrl });
  return '[';
}

function closeBracket(scan: Scan): string {
  const opening = scan.brackets.pop();
  if (!opening) return '\\]';
  if (scan.line[scan.at] !== '(') return ']';
  const match = matchAt(DESTINATION, scan.line, scan.at);
  scan.at += match?.[0].length ?? 1;
  if (!match) return ']\\(';
  const [whole, url = '', title = ''] = match;
  scan.inUrl = !opening.sure && (scan.inUrl || URL_START.test(whole));
  // The pattern lets in balanced parentheses only, and those may stay.
  const encoded = url.replace(/[^()]+/g, safeUrl);
  const target = opening.sure ? encoded : encoded.replace(MENTION_SIGN, '%40');
  return `](${target}${defuseMentions(title)})`;
}

/** A URL such as `https://example.com/@name` notifies nobody only as long as it is a link, so it is made one. */
function startUrl(scan: Scan, token: string): string {
  const start = scan.at - token.length;
  const url = scan.inUrl || scan.brackets.length > 0 ? undefined : matchAt(BARE_URL, scan.line, start)?.[0];
  if (url && defuseMentions(url) !== url) {
    scan.at = start + url.length;
    return explicitLink(scan, url, start);
  }
  scan.inUrl = true;
  return token;
}

function explicitLink(scan: Scan, url: string, start: number): string {
  doubtBracket(scan);
  const separator = scan.inUrl ? ' ' : /[!\\]/.test(scan.line[start - 1] ?? '') ? GAP : '';
  scan.inUrl = false;
  return separator + linkTo(literal(url), url);
}
