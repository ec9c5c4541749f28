/** A CommonMark parser that keeps the source text of each block, so that the block can be escaped and written back. */
import { codeSpanFinder, escapeBlockStart, isDelimiterRow, ZERO_WIDTH_SPACE } from './escape.js';

type Leaf =
  | { kind: 'blank' | 'rule' | 'underline' | 'heading' | 'paragraph' | 'indented' }
  | { kind: 'html'; end: RegExp }
  /** `closing` is the source line that would close the fence. It is unset once the fence is closed. */
  | { kind: 'fenced'; info: string; fence: string; offset: number; closing?: string };

export type Block = Leaf & {
  /** The quote and list markers to write before the first line, and before each later one. */
  opening: string;
  indent: string;
  lines: string[];
};

interface ParserState {
  allowHtml: boolean;
  blocks: Block[];
  containers: Container[];
  /** The block that the next line may add to. */
  open?: Block;
}

/** Parsers differ in how much nesting they accept. Markers deeper than this are treated as text. */
const MAX_DEPTH = 12;
const FENCE = /^(?:`{3,}(?=[^`]*$)|~{3,})/;
const HEADING = /^#{1,6}(?:[ \t]|$)/;

/**
 * Parses normalized text into CommonMark blocks. When `writeBlock` writes them back, the result avoids everything
 * that parsers disagree about: lazy continuation lines, tabs, optional indentation and text that resembles a
 * marker.
 */
export function parseBlocks(text: string, { allowHtml }: { allowHtml: boolean }): Block[] {
  const parser: ParserState = { allowHtml, blocks: [], containers: [] };
  for (const line of text.split('\n')) readLine(parser, { text: line, column: 0 });
  return parser.blocks;
}

export function writeBlock({ opening, indent }: Block, content: string): string {
  const prefixed = (line: string, prefix: string): string => (line ? prefix + line : prefix.trimEnd());
  return content
    .split('\n')
    .map((line, index) => prefixed(line, index === 0 ? opening : indent))
    .join('\n');
}

/** The index of the first line of a paragraph that may belong to a table; Infinity if none can. */
export function tableStart(lines: string[]): number {
  const delimiter = lines.findIndex((line, index) => index > 0 && isDelimiterRow(line));
  return delimiter < 0 ? Infinity : delimiter - 1;
}

function readLine(parser: ParserState, cursor: LineCursor): void {
  const { containers, open } = parser;
  const firstUnmatched = containers.findIndex((container) => !continueContainer(container, cursor));
  if (firstUnmatched < 0 && open && addVerbatim(parser, open, cursor)) return;

  const kept = firstUnmatched < 0 ? containers : containers.slice(0, firstUnmatched);
  const inParagraph = firstUnmatched < 0 && open?.kind === 'paragraph';
  const opened: Container[] = [];
  while (kept.length + opened.length < MAX_DEPTH) {
    const container = openContainer(cursor, inParagraph && opened.length === 0);
    if (!container) break;
    opened.push(container);
  }

  const paragraph = open?.kind === 'paragraph' && opened.length === 0 ? open : undefined;
  const leaf = classifyLeaf(parser, cursor, paragraph && (inParagraph ? 'direct' : 'lazy'));
  if (paragraph && leaf.kind === 'paragraph') {
    paragraph.lines.push(escapeContinuationLine(parser, stripIndent(cursor.text)));
    return;
  }
  if (leaf.kind === 'indented' && firstUnmatched < 0 && opened.length === 0 && resumeIndented(parser, cursor))
    return;

  parser.containers = [...kept, ...opened];
  const block: Block = {
    ...leaf,
    opening: [...kept.map(continuationPrefix), ...opened.map(openingPrefix)].join(''),
    indent: parser.containers.map(continuationPrefix).join(''),
    lines: firstLines(leaf, cursor),
  };
  if (block.kind === 'fenced')
    block.closing = parser.containers.map(sourceContinuationPrefix).join('') + block.fence;
  parser.blocks.push(block);
  parser.open = block.kind === 'html' && block.end.test(cursor.text) ? undefined : block;
}

function classifyLeaf({ allowHtml }: ParserState, cursor: LineCursor, afterText?: 'direct' | 'lazy'): Leaf {
  const text = stripIndent(cursor.text);
  const offset = indentOf(cursor);
  if (!text) return { kind: 'blank' };
  if (offset >= CODE_INDENT) return { kind: afterText ? 'paragraph' : 'indented' };
  if (afterText === 'direct' && isSetextUnderline(text)) return { kind: 'underline' };
  if (isThematicBreak(text)) return { kind: 'rule' };
  if (HEADING.test(text)) return { kind: 'heading' };
  const fence = FENCE.exec(text)?.[0];
  if (fence) return { kind: 'fenced', fence, offset, info: text.slice(fence.length).trim() };
  const end = allowHtml ? htmlBlockEnd(text, afterText !== undefined) : undefined;
  return end ? { kind: 'html', end } : { kind: 'paragraph' };
}

function firstLines({ kind }: Leaf, cursor: LineCursor): string[] {
  if (kind === 'fenced') return [];
  if (kind === 'indented') return [readIndentedCode(cursor)];
  const text = stripIndent(cursor.text);
  if (kind !== 'paragraph') return [text];
  const line = escapeBlockStart(text);
  return [isDelimiterRow(line) ? line.replace('-', '\\-') : line];
}

const escapeContinuationLine = ({ allowHtml }: ParserState, text: string): string =>
  allowHtml && htmlBlockEnd(text, true) ? ZERO_WIDTH_SPACE + text : escapeBlockStart(text);

function readIndentedCode(cursor: LineCursor): string {
  advance(cursor, CODE_INDENT);
  return cursor.text;
}

/** Continues the last indented code block if only blank lines have followed it. Returns whether it did. */
function resumeIndented({ blocks, containers }: ParserState, cursor: LineCursor): boolean {
  const indent = containers.map(continuationPrefix).join('');
  const index = blocks.findLastIndex((block) => block.kind !== 'blank' || block.opening !== indent);
  const code = blocks[index];
  if (code?.kind !== 'indented' || code.indent !== indent) return false;
  blocks.splice(index + 1).forEach(() => code.lines.push(''));
  code.lines.push(readIndentedCode(cursor));
  return true;
}

/** Adds the line to an open fenced or HTML block. Returns false if the line does not belong there. */
function addVerbatim(parser: ParserState, open: Block, cursor: LineCursor): boolean {
  if (open.kind === 'html') {
    if (open.end === BLANK_LINE && isBlank(cursor.text)) return false;
    open.lines.push(cursor.text);
    if (open.end.test(cursor.text)) parser.open = undefined;
    return true;
  }
  if (open.kind !== 'fenced') return false;
  const run = /^[ \t]*(`+|~+)[ \t]*$/.exec(cursor.text)?.[1];
  if (run?.startsWith(open.fence) && indentOf(cursor) < CODE_INDENT) {
    open.closing = undefined;
    parser.open = undefined;
  } else {
    dropIndent(cursor, open.offset);
    open.lines.push(cursor.text);
  }
  return true;
}

/** The unread part of a line, and the column where it starts. The width of a tab depends on the column. */
interface LineCursor {
  text: string;
  column: number;
}

/** A block quote or a list item. An item's `width` is how far its content is indented in the source. */
type Container = { kind: 'quote' } | { kind: 'item'; marker: string; width: number; empty: boolean };

const CODE_INDENT = 4;
const TAB_STOP = 4;
const LIST_MARKER = /^(?:[-+*]|\d{1,9}[.)])(?=[ \t]|$)/;

const isBlank = (text: string): boolean => !/[^ \t]/.test(text);
const stripIndent = (text: string): string => text.replace(/^[ \t]+/, '');
const isThematicBreak = (text: string): boolean =>
  !/[^-*_ \t]/.test(text) && /^(?:-{3,}|\*{3,}|_{3,})$/.test(text.replace(/[ \t]/g, ''));
const isSetextUnderline = (text: string): boolean => /^(?:-+|=+)[ \t]*$/.test(text);

function indentOf({ text, column }: LineCursor): number {
  let end = column;
  for (let at = 0; text[at] === ' ' || text[at] === '\t'; at++) {
    end += text[at] === ' ' ? 1 : TAB_STOP - (end % TAB_STOP);
  }
  return end - column;
}

/** Consumes `columns` columns. The rest of a partly consumed tab becomes spaces. */
function advance(cursor: LineCursor, columns: number): void {
  const goal = cursor.column + columns;
  let { column } = cursor;
  let at = 0;
  for (; column < goal && at < cursor.text.length; at++) {
    column += cursor.text[at] === '\t' ? TAB_STOP - (column % TAB_STOP) : 1;
  }
  cursor.text = ' '.repeat(Math.max(0, column - goal)) + cursor.text.slice(at);
  cursor.column = goal;
}

const dropIndent = (cursor: LineCursor, most: number): void =>
  advance(cursor, Math.min(most, indentOf(cursor)));

function takeQuoteMarker(cursor: LineCursor): boolean {
  const indent = indentOf(cursor);
  if (indent >= CODE_INDENT || !stripIndent(cursor.text).startsWith('>')) return false;
  advance(cursor, indent + 1);
  dropIndent(cursor, 1);
  return true;
}

/** Returns whether the line continues `container`. If so, moves the cursor past the container's prefix. */
function continueContainer(container: Container, cursor: LineCursor): boolean {
  if (container.kind === 'quote') return takeQuoteMarker(cursor);
  if (isBlank(cursor.text) ? container.empty : indentOf(cursor) < container.width) return false;
  container.empty = false;
  dropIndent(cursor, container.width);
  return true;
}

/** The quote or list item that starts at the cursor, if any. The cursor moves past its marker. */
function openContainer(cursor: LineCursor, inParagraph: boolean): Container | undefined {
  if (takeQuoteMarker(cursor)) return { kind: 'quote' };
  const indent = indentOf(cursor);
  const text = stripIndent(cursor.text);
  const marker = LIST_MARKER.exec(text)?.[0];
  if (!marker || indent >= CODE_INDENT || isThematicBreak(text)) return undefined;
  const empty = isBlank(text.slice(marker.length));
  if (inParagraph && (empty || !/^(?:[-+*]|1[.)])$/.test(marker))) return undefined;
  advance(cursor, indent + marker.length);
  const padding = empty || indentOf(cursor) > CODE_INDENT ? 1 : indentOf(cursor);
  dropIndent(cursor, padding);
  return { kind: 'item', marker, width: indent + marker.length + padding, empty };
}

const openingPrefix = (container: Container): string =>
  container.kind === 'quote' ? '> ' : `${container.marker} `;

const continuationPrefix = (container: Container): string =>
  container.kind === 'quote' ? '> ' : ' '.repeat(container.marker.length + 1);

const sourceContinuationPrefix = (container: Container): string =>
  container.kind === 'quote' ? '> ' : ' '.repeat(container.width);

// The seven kinds of HTML block: https://github.github.com/gfm/#html-blocks
const BLOCK_TAGS =
  'address|article|aside|base|basefont|blockquote|body|caption|center|col|colgroup|dd|details|dialog|dir|div|' +
  'dl|dt|fieldset|figcaption|figure|footer|form|frame|frameset|h[1-6]|head|header|hr|html|iframe|legend|li|' +
  'link|main|menu|menuitem|nav|noframes|ol|optgroup|option|p|param|search|section|source|summary|table|tbody|' +
  'td|tfoot|th|thead|title|tr|track|ul';

const HTML_TAG =
  /<[a-z][a-z\d-]*(?:\s+[a-z_:][\w.:-]*(?:\s*=\s*(?:[^\s"'=<>`]+|'[^']*'|"[^"]*"))?)*\s*\/?>|<\/[a-z][a-z\d-]*\s*>/i;
const LONE_TAG = new RegExp(`^(?:${HTML_TAG.source})[ \\t]*$`, 'i');

const BLANK_LINE = /^[ \t]*$/;

const HTML_BLOCK_KINDS: [start: RegExp, end: RegExp][] = [
  [/^<(?:script|pre|style|textarea)(?:[ \t>]|$)/i, /<\/(?:script|pre|style|textarea)>/i],
  [/^<!--/, /-->/],
  [/^<\?/, /\?>/],
  [/^<![A-Z]/, />/],
  [/^<!\[CDATA\[/, /\]\]>/],
  [new RegExp(`^</?(?:${BLOCK_TAGS})(?:[ \\t>]|/>|$)`, 'i'), BLANK_LINE],
];

/** If `line` starts an HTML block, the pattern of the line that ends it. */
function htmlBlockEnd(line: string, inParagraph: boolean): RegExp | undefined {
  if (!line.startsWith('<')) return undefined;
  const end = HTML_BLOCK_KINDS.find(([start]) => start.test(line))?.[1];
  return end ?? (!inParagraph && LONE_TAG.test(line) ? BLANK_LINE : undefined);
}

/** A part of a line of trusted Markdown. An `unclosed` token opens a construct that may end on a later line. */
export interface InlineToken {
  kind: 'text' | 'escape' | 'code' | 'tag' | 'destination' | 'unclosed';
  text: string;
}

const INLINE_SYNTAX = new RegExp(
  [
    /(?<escape>\\[!-/:-@[-`{-~]|&#?\w{1,32};)/.source,
    `(?<tag>${HTML_TAG.source}|<!--(?:(?!<!--).)*?-->|<https?://[^\\s<>]*>)`,
    /(?<destination>\]\([^\s()]*(?:\([^\s()]*\)[^\s()]*)*(?: +"[^"]*")?\))/.source,
    /`+|<[a-z/!?]|\]\(/.source,
  ].join('|'),
  'gis',
);
const NAMED_KINDS = ['escape', 'tag', 'destination'] as const;

export function tokenizeLine(line: string): InlineToken[] {
  const tokens: InlineToken[] = [];
  const endOfSpan = codeSpanFinder(line);
  let at = 0;
  for (let match; (match = matchAt(INLINE_SYNTAX, line, at));) {
    const { 0: token, index, groups } = match;
    if (index > at) tokens.push({ kind: 'text', text: line.slice(at, index) });
    const spanEnd = token.startsWith('`') ? endOfSpan(index, token.length) : undefined;
    const kind = spanEnd ? 'code' : (NAMED_KINDS.find((name) => groups?.[name]) ?? 'unclosed');
    at = spanEnd ?? index + token.length;
    tokens.push({ kind, text: line.slice(index, at) });
  }
  if (at < line.length) tokens.push({ kind: 'text', text: line.slice(at) });
  return tokens;
}

export function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}
