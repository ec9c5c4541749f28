/**
 * Sanitizes untrusted Markdown, such as a model's reply. Formatting and links stay. HTML, images, mentions, link
 * definitions and suggestion blocks lose their effect.
 */
import {
  codeBlock,
  codeSpanFinder,
  ENCODED_AT_SIGN,
  escapeBarePipes,
  escapeBlockStart,
  escapeMentions,
  escapeText,
  isDelimiterRow,
  linkTo,
  MENTION_SIGN,
  normalizeText,
  safeUrl,
  URL_START,
  ZERO_WIDTH_SPACE,
} from './escape.js';
import { matchAt, parseBlocks, tableStart, writeBlock, type Block } from './parser.js';

/**
 * Sanitizes a document: it keeps its formatting but cannot affect the text around it. Put blank lines around the
 * result.
 */
export const safeMarkdown = (text: string): string => writeBlocks(parseUntrusted(text), safeBlockContent);

/** Like `safeMarkdown`, but a heading becomes a paragraph, so that it cannot be taken for one of Visor's own. */
export function safeWithoutHeadings(text: string): string {
  const blocks = parseUntrusted(text);
  return writeBlocks(blocks, (block, index) => {
    // Blank lines keep the new paragraph apart from its neighbours, which could make it a heading again.
    const next = blocks[index + 1];
    const after = next && [block.kind, next.kind].includes('heading') ? '\n' : '';
    if (block.kind === 'underline') return '';
    if (block.kind !== 'heading') return safeBlockContent(block) + after;
    return (safeInline(block.lines.join(' ').replace(/^#+/, '')) || '\\#') + after;
  });
}

export const parseUntrusted = (text: string): Block[] =>
  parseBlocks(normalizeText(text).trimEnd(), { allowHtml: false });

export function writeBlocks(blocks: Block[], contentOf: (block: Block, index: number) => string): string {
  return blocks
    .map((block, index) => {
      // Some parsers take an underline for the start of a one-column table, which only a blank line ends.
      const needsBlank = block.kind === 'underline' && (blocks[index + 1]?.kind ?? 'blank') !== 'blank';
      return writeBlock(block, contentOf(block, index) + (needsBlank ? '\n' : ''));
    })
    .join('\n');
}

export const codeText = ({ lines }: Block): string => lines.map((line) => `${line}\n`).join('');

/** On GitHub a `suggestion` fence becomes a button that commits its content. */
export const safeLanguage = (info: string): string => (/^\s*suggestion/i.test(info) ? '' : info);

export function safeBlockContent(block: Block): string {
  if (block.kind === 'fenced') return codeBlock(codeText(block), safeLanguage(block.info));
  // Whether indented text is code depends on the text before it. A fence looks the same and is always code.
  if (block.kind === 'indented') return codeBlock(codeText(block));
  const table = tableStart(block.lines);
  return block.lines.map((line, index) => safeLine(line, index >= table ? 'row' : 'paragraph')).join('\n');
}

/**
 * Where a line will be placed. In a table `row`, pipes outside code separate cells. In a `cell`, all pipes are
 * escaped.
 */
export type InlineContext = 'paragraph' | 'row' | 'cell';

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
// These patterns repeat runs of characters. Repeating a group per character overflows the stack on a very long line.
const DEFINITION = /^\[[^\]\\]*(?:\\.[^\]\\]*)*\]:/s;
const DESTINATION = /\(([^\s()<`\\]*(?:\([^\s()<`\\]*\)[^\s()<`\\]*)*)( +"[^"<`\\[\]|&]*")?\)/y;
const BARE_URL = /https?:\/\/[^\s<>()[\]`|\\]*[a-z\d/=#-]/iy;

interface LineState {
  line: string;
  /** The offset of the next character to read. */
  at: number;
  output: string[];
  /**
   * The open `[` brackets, by index in `output`. `isCertainLink` means that `](url)` would make a link in every
   * parser.
   */
  brackets: { index: number; isCertainLink: boolean }[];
  /** GitHub extends a bare URL to the next space, over any backtick or bracket. */
  inUrl: boolean;
}

/** One line that keeps its code spans, emphasis and links, and starts no block. Not for use inside HTML. */
export const safeInline = (text: string): string => safeFragment(text, 'paragraph');

export const safeCell = (text: string): string => safeFragment(text, 'cell');

export function safeFragment(text: string, context: InlineContext): string {
  const lines = normalizeText(text).split('\n');
  const line = lines
    .map((part) => part.trim())
    .filter(Boolean)
    .join(' ');
  const safe = escapeDanglingBackslash(safeLine(escapeBlockStart(line), context));
  return isDelimiterRow(safe) ? `\\${safe}` : safe;
}

/** Writes a trailing backslash as an entity, because a table reads a pipe after any backslash as an escaped pipe. */
export function escapeDanglingBackslash(text: string): string {
  let backslashes = 0;
  while (text.at(-1 - backslashes) === '\\') backslashes++;
  return backslashes === 0 ? text : `${text.slice(0, backslashes % 2 === 1 ? -1 : -2)}&#92;`;
}

/**
 * Sanitizes one line. Code spans and brackets that do not close on this line are escaped, so GitHub sees the same
 * code spans as this function does, whichever lines it joins into a paragraph.
 */
function safeLine(line: string, context: InlineContext): string {
  const scan: LineState = { line, at: 0, output: [], brackets: [], inUrl: false };
  const endOfSpan = codeSpanFinder(line);
  for (let match; (match = matchAt(TOKEN, line, scan.at));) {
    const [token] = match;
    const between = line.slice(scan.at, match.index);
    if (/[ \t]/.test(between)) scan.inUrl = false;
    scan.output.push(between);
    scan.at = match.index + token.length;
    const spanEnd = token.startsWith('`') ? endOfSpan(match.index, token.length) : undefined;
    const safe = spanEnd ? keepSpan(scan, match.index, spanEnd, context) : rewriteToken(scan, token, context);
    if (scan.inUrl && safe !== token && /^[\\&]/.test(safe)) {
      // Without a space, the escape would become part of the URL.
      scan.output.push(' ');
      scan.inUrl = false;
    }
    scan.output.push(safe);
  }
  for (const { index } of scan.brackets) scan.output[index] = '\\[';
  return scan.output.join('') + line.slice(scan.at);
}

function keepSpan(scan: LineState, start: number, end: number, context: InlineContext): string {
  const span = (scan.inUrl ? ' ' : '') + scan.line.slice(start, end);
  scan.at = end;
  scan.inUrl = false;
  if (context === 'paragraph') return span;
  return context === 'row' ? escapeBarePipes(span) : span.replaceAll('|', '\\|');
}

function rewriteToken(scan: LineState, token: string, context: InlineContext): string {
  if (token === '<' || token === '\\<') return '&lt;';
  if (token === '@' || token === '\\@' || token.startsWith('&')) return `@${ZERO_WIDTH_SPACE}`;
  if (token === '!') return '\\!';
  if (token === '[') return openBracket(scan);
  if (token === ']') return closeBracket(scan);
  if (token === '|') return rewritePipe(scan, context);
  if (token.startsWith('\\')) return token;
  if (token.startsWith('`')) return '\\`'.repeat(token.length);
  if (token.startsWith('<')) return explicitLink(scan, token.slice(1, -1), scan.at - token.length);
  return startUrl(scan, token);
}

function markBracketUncertain({ brackets }: LineState): void {
  const innermost = brackets.at(-1);
  if (innermost) innermost.isCertainLink = false;
}

function rewritePipe(scan: LineState, context: InlineContext): string {
  if (context === 'cell') return '\\|';
  if (context === 'row') markBracketUncertain(scan);
  return '|';
}

function openBracket(scan: LineState): string {
  const isFootnote = scan.line[scan.at] === '^';
  if (isFootnote || (scan.at === 1 && DEFINITION.test(scan.line))) return '\\[';
  markBracketUncertain(scan);
  scan.brackets.push({ index: scan.output.length, isCertainLink: !scan.inUrl });
  return '[';
}

function closeBracket(scan: LineState): string {
  const opening = scan.brackets.pop();
  if (!opening) return '\\]';
  if (scan.line[scan.at] !== '(') return ']';
  const match = matchAt(DESTINATION, scan.line, scan.at);
  scan.at += match?.[0].length ?? 1;
  if (!match) return ']\\(';
  const [whole, url = '', title = ''] = match;
  scan.inUrl = !opening.isCertainLink && (scan.inUrl || URL_START.test(whole));
  // DESTINATION only matches balanced parentheses, which need no encoding.
  const encoded = url.replace(/[^()]+/g, safeUrl);
  const target = opening.isCertainLink ? encoded : encoded.replace(MENTION_SIGN, '%40');
  return `](${target}${escapeMentions(title)})`;
}

/** Makes a URL such as `https://example.com/@name` an explicit link. As plain text it would notify that user. */
function startUrl(scan: LineState, token: string): string {
  const start = scan.at - token.length;
  const url = scan.inUrl || scan.brackets.length > 0 ? undefined : matchAt(BARE_URL, scan.line, start)?.[0];
  if (url && escapeMentions(url) !== url) {
    scan.at = start + url.length;
    return explicitLink(scan, url, start);
  }
  scan.inUrl = true;
  return token;
}

function explicitLink(scan: LineState, url: string, start: number): string {
  markBracketUncertain(scan);
  const separator = scan.inUrl ? ' ' : /[!\\]/.test(scan.line[start - 1] ?? '') ? ZERO_WIDTH_SPACE : '';
  scan.inUrl = false;
  return separator + linkTo(escapeText(url), url);
}
