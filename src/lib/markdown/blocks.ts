import {
  advance,
  CODE_INDENT,
  continuationOf,
  continues,
  dropIndent,
  indentOf,
  isBlank,
  isRule,
  isUnderline,
  markerOf,
  openContainer,
  sourceContinuationOf,
  unindented,
  type Container,
  type Cursor,
} from './containers.js';
import { escapeBlockStart, GAP, isDelimiterRow } from './escape.js';
import { AT_BLANK_LINE, htmlBlockEnd } from './html.js';

type Leaf =
  | { kind: 'blank' | 'rule' | 'underline' | 'heading' | 'paragraph' | 'indented' }
  | { kind: 'html'; end: RegExp }
  /** `closing` is the source line that would close the fence, for as long as none has. */
  | { kind: 'fenced'; info: string; fence: string; offset: number; closing?: string };

export type Block = Leaf & {
  /** The quote and list markers to write before the first line, and before each later one. */
  opening: string;
  indent: string;
  lines: string[];
};

interface Parser {
  allowHtml: boolean;
  blocks: Block[];
  containers: Container[];
  /** The block that the next line may add to. */
  open?: Block;
}

/** Parsers give up on deep nesting, each at a depth of its own. Markers beyond this one are text. */
const MAX_DEPTH = 12;
const FENCE = /^(?:`{3,}(?=[^`]*$)|~{3,})/;
const HEADING = /^#{1,6}(?:[ \t]|$)/;

/**
 * CommonMark's block structure, for normalised text. Written back with `writeBlock`, it has no lazy lines, tabs or
 * optional indentation, and no text that resembles a marker: the places where parsers come to differ.
 */
export function parseBlocks(text: string, { allowHtml }: { allowHtml: boolean }): Block[] {
  const parser: Parser = { allowHtml, blocks: [], containers: [] };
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

function readLine(parser: Parser, cursor: Cursor): void {
  const { containers, open } = parser;
  const broken = containers.findIndex((container) => !continues(container, cursor));
  if (broken < 0 && open && addVerbatim(parser, open, cursor)) return;

  const kept = broken < 0 ? containers : containers.slice(0, broken);
  const inParagraph = broken < 0 && open?.kind === 'paragraph';
  const opened: Container[] = [];
  while (kept.length + opened.length < MAX_DEPTH) {
    const container = openContainer(cursor, inParagraph && opened.length === 0);
    if (!container) break;
    opened.push(container);
  }

  const paragraph = open?.kind === 'paragraph' && opened.length === 0 ? open : undefined;
  const leaf = leafAt(parser, cursor, paragraph && (inParagraph ? 'direct' : 'lazy'));
  if (paragraph && leaf.kind === 'paragraph') {
    paragraph.lines.push(laterParagraphLine(parser, unindented(cursor.text)));
    return;
  }
  if (leaf.kind === 'indented' && broken < 0 && opened.length === 0 && resumeIndented(parser, cursor)) return;

  parser.containers = [...kept, ...opened];
  const block: Block = {
    ...leaf,
    opening: [...kept.map(continuationOf), ...opened.map(markerOf)].join(''),
    indent: parser.containers.map(continuationOf).join(''),
    lines: firstLines(leaf, cursor),
  };
  if (block.kind === 'fenced')
    block.closing = parser.containers.map(sourceContinuationOf).join('') + block.fence;
  parser.blocks.push(block);
  parser.open = block.kind === 'html' && block.end.test(cursor.text) ? undefined : block;
}

function leafAt({ allowHtml }: Parser, cursor: Cursor, afterText?: 'direct' | 'lazy'): Leaf {
  const text = unindented(cursor.text);
  const offset = indentOf(cursor);
  if (!text) return { kind: 'blank' };
  if (offset >= CODE_INDENT) return { kind: afterText ? 'paragraph' : 'indented' };
  if (afterText === 'direct' && isUnderline(text)) return { kind: 'underline' };
  if (isRule(text)) return { kind: 'rule' };
  if (HEADING.test(text)) return { kind: 'heading' };
  const fence = FENCE.exec(text)?.[0];
  if (fence) return { kind: 'fenced', fence, offset, info: text.slice(fence.length).trim() };
  const end = allowHtml ? htmlBlockEnd(text, afterText !== undefined) : undefined;
  return end ? { kind: 'html', end } : { kind: 'paragraph' };
}

function firstLines({ kind }: Leaf, cursor: Cursor): string[] {
  if (kind === 'fenced') return [];
  if (kind === 'indented') return [indentedCode(cursor)];
  const text = unindented(cursor.text);
  if (kind !== 'paragraph') return [text];
  const line = escapeBlockStart(text);
  return [isDelimiterRow(line) ? line.replace('-', '\\-') : line];
}

const laterParagraphLine = ({ allowHtml }: Parser, text: string): string =>
  allowHtml && htmlBlockEnd(text, true) ? GAP + text : escapeBlockStart(text);

function indentedCode(cursor: Cursor): string {
  advance(cursor, CODE_INDENT);
  return cursor.text;
}

/** Indented code goes on across blank lines, which only a later line can show. */
function resumeIndented({ blocks, containers }: Parser, cursor: Cursor): boolean {
  const indent = containers.map(continuationOf).join('');
  const index = blocks.findLastIndex((block) => block.kind !== 'blank' || block.opening !== indent);
  const code = blocks[index];
  if (code?.kind !== 'indented' || code.indent !== indent) return false;
  blocks.splice(index + 1).forEach(() => code.lines.push(''));
  code.lines.push(indentedCode(cursor));
  return true;
}

/** Gives the line to an open fence or HTML block, if that takes it. */
function addVerbatim(parser: Parser, open: Block, cursor: Cursor): boolean {
  if (open.kind === 'html') {
    if (open.end === AT_BLANK_LINE && isBlank(cursor.text)) return false;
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
