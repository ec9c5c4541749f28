/**
 * Inserts untrusted values into a trusted Markdown template. The template is parsed with a placeholder for each
 * value, and each value is then escaped for the context of its placeholder.
 */
import { joinParts, type TextPart } from '../domain/text-parts.js';
import {
  codeBlock,
  codeSpan,
  escapeBarePipes,
  escapeBlockStart,
  escapeText,
  htmlEntity,
  isDelimiterRow,
  MENTION_SIGN,
  normalizeText,
  percentEncode,
  safeUrl,
  URL_START,
  ZERO_WIDTH_SPACE,
} from './escape.js';
import { parseBlocks, tableStart, tokenizeLine, type Block, type InlineToken } from './parser.js';
import {
  codeText,
  escapeDanglingBackslash,
  parseUntrusted,
  safeBlockContent,
  safeFragment,
  safeLanguage,
  writeBlocks,
  type InlineContext,
} from './sanitize.js';

/**
 * Joins the parts of a rendered template. The author's Markdown, HTML and mentions keep their effect, and values
 * cannot change the structure around them.
 */
export function safeTemplate(parts: readonly TextPart[]): string {
  if (parts.every((part) => part.authored)) return joinParts(parts);
  const { skeleton, next } = extractValues(parts);
  return writeBlocks(parseBlocks(skeleton, { allowHtml: true }), (block) => fillBlock(block, next));
}

function fillBlock(block: Block, next: NextValue): string {
  if (block.kind === 'fenced') {
    const language = block.info.includes(PLACEHOLDER)
      ? safeLanguage(fillPlaceholders(block.info, next))
      : block.info;
    return codeBlock(fillCode(block, next), language);
  }
  if (block.kind === 'indented') return codeBlock(fillCode(block, next));
  const text = block.lines.join('\n');
  if (!text.includes(PLACEHOLDER)) return text;
  return block.kind === 'html' ? fillHtml(text, next) : fillText(block, next);
}

const fillCode = (block: Block, next: NextValue): string => fillPlaceholders(codeText(block), next);

/** Stands for a value while the author's text is parsed. Normalized text never contains this character. */
const PLACEHOLDER = '\0';

/** Returns the value of the next placeholder. */
type NextValue = () => string;

function extractValues(parts: readonly TextPart[]): { skeleton: string; next: NextValue } {
  const values: string[] = [];
  let skeleton = '';
  const merged = mergeAdjacentParts(parts);
  for (const [index, { text, authored }] of merged.entries()) {
    // Spaces and list numbers stay in the text, because the author uses them to build the block structure.
    const isItemNumber = /^\d+$/.test(text) && /^[.)] /.test(merged[index + 1]?.text ?? '');
    const isValue = !authored && !isItemNumber && /[^ ]/.test(text);
    if (isValue) values.push(normalizeText(text));
    skeleton += isValue ? PLACEHOLDER : normalizeText(text);
  }
  values.reverse();
  return { skeleton, next: () => values.pop() ?? '' };
}

function mergeAdjacentParts(parts: readonly TextPart[]): TextPart[] {
  const merged: TextPart[] = [];
  for (const part of parts.filter(({ text }) => text !== '')) {
    const last = merged.at(-1);
    if (last?.authored === part.authored) last.text += part.text;
    else merged.push({ ...part });
  }
  return merged;
}

const fillPlaceholders = (text: string, next: NextValue, escape = (value: string): string => value): string =>
  text.replaceAll(PLACEHOLDER, () => escape(next()));

const escapeForUrl = (value: string): string =>
  safeUrl(value.trim()).replace(MENTION_SIGN, '%40').replace(/[@!]$/, percentEncode);

/** Escapes a value so that it cannot end an HTML attribute, quoted or not, or an HTML comment. */
const escapeForTag = (value: string): string =>
  value.replace(MENTION_SIGN, '%40').replace(/[\s"'`<>&=\\|[\]]|-(?=-|$)|^-/g, htmlEntity);

/** For when the context is unknown: the result has no effect in Markdown, in HTML or in an attribute. */
const escapeForAnyContext = (value: string): string =>
  escapeText(value).replace(/['()]|^\s|^[#+=:-]|-$|(?<=^\d{1,9})\./g, htmlEntity);

/** What is known about the line whose placeholders are being filled. */
interface FillState {
  next: NextValue;
  context: InlineContext;
  /** A value may span several lines and blocks here. */
  allowsBlocks: boolean;
  isAloneOnLine: boolean;
  /** How many of the author's `[` are open. A link label cannot contain blocks. */
  openBrackets: number;
}

function fillHtml(html: string, next: NextValue): string {
  const parts = html.split(/(<[a-z/!?][^>]*>?)/i);
  return joinSegments(
    parts.flatMap((text, index) =>
      toSegments(text, () =>
        dataSegment(index % 2 === 1 ? escapeForTag(next()) : escapeForAnyContext(next())),
      ),
    ),
  );
}

/** Fills the placeholders of a paragraph, table or heading. */
function fillText({ kind, lines }: Block, next: NextValue): string {
  const table = tableStart(lines);
  const parsed = lines.map((line) => tokenizeLine(escapeDataLabel(line)));
  if (parsed.some((tokens) => tokens.some((token) => token.kind === 'unclosed'))) {
    return joinSegments(
      toSegments(lines.map(escapeDataLabel).join('\n'), () => dataSegment(escapeForAnyContext(next()))),
    );
  }
  const allowsBlocks = kind === 'paragraph' && table === Infinity;
  return joinSegments(
    parsed.flatMap((tokens, index): Segment[] => {
      const isAloneOnLine = lines[index]?.trim() === PLACEHOLDER;
      const context = index >= table ? 'cell' : 'paragraph';
      const state: FillState = { next, context, allowsBlocks, isAloneOnLine, openBrackets: 0 };
      const segments =
        isAloneOnLine && index > table
          ? [tableRowsSegment(next())]
          : tokens.flatMap((token) => fillToken(token, state));
      return index === 0 ? segments : [authoredSegment('\n'), ...segments];
    }),
  );
}

/** `[{{ level }}]: {{ word }}` would define a link, and show nothing. */
const escapeDataLabel = (line: string): string =>
  /^\[[^\]]*\]:/.exec(line)?.[0].includes(PLACEHOLDER) ? `\\${line}` : line;

function toSegments(text: string, valueAfter: (before: string) => Segment): Segment[] {
  return text.split(PLACEHOLDER).flatMap((part, index, parts): Segment[] => {
    return index < parts.length - 1 ? [authoredSegment(part), valueAfter(part)] : [authoredSegment(part)];
  });
}

function fillToken({ kind, text }: InlineToken, state: FillState): Segment[] {
  const { next } = state;
  if (kind === 'destination') state.openBrackets--;
  if (kind === 'text') return fillPlainText(text, state);
  if (!text.includes(PLACEHOLDER)) return [authoredSegment(text)];
  if (kind === 'code') return [dataSegment(fillCodeSpan(text, state))];
  if (kind === 'destination') return [authoredSegment(fillDestination(text, next))];
  return [
    authoredSegment(fillPlaceholders(text, next, /^<https?:/i.test(text) ? escapeForUrl : escapeForTag)),
  ];
}

function fillPlainText(text: string, state: FillState): Segment[] {
  let withinUrl = false;
  const countBrackets = (words: string): void => {
    state.openBrackets += words.split('[').length - words.split(']').length;
  };
  const segments = toSegments(text, (before) => {
    countBrackets(before);
    withinUrl = endsInUrl(before, withinUrl);
    return withinUrl ? dataSegment(escapeForUrl(state.next())) : markdownSegment(state.next(), state);
  });
  countBrackets(segments.at(-1)?.text ?? '');
  return segments;
}

/** The first word is the URL, and the rest its title. */
const fillDestination = (text: string, next: NextValue): string =>
  text
    .split(' ')
    .map((word, index) => fillPlaceholders(word, next, index === 0 ? escapeForUrl : escapeForAnyContext))
    .join(' ');

function fillCodeSpan(span: string, { next, context }: FillState): string {
  const ticks = span.search(/[^`]/);
  const code = span.slice(ticks, -ticks).replace(/^ (.*) $/s, '$1');
  const filled = codeSpan(
    fillPlaceholders(code, next, (value) => (context === 'cell' ? value.replaceAll('|', '\\|') : value)),
  );
  return context === 'cell' ? escapeBarePipes(filled) : filled;
}

function tableRowsSegment(value: string): Segment {
  const lines = value.split('\n').map((line) => safeFragment(line, 'row'));
  return dataSegment(lines.filter(Boolean).join('\n') || ZERO_WIDTH_SPACE);
}

function markdownSegment(
  value: string,
  { context, allowsBlocks, isAloneOnLine, openBrackets }: FillState,
): Segment {
  const spaced = (text: string): string =>
    (/^\s/.test(value) ? ' ' : '') + text + (/\s/.test(value.slice(-1)) ? ' ' : '');
  if (!value.trim()) return dataSegment(`${ZERO_WIDTH_SPACE} `);
  if (!allowsBlocks || openBrackets > 0 || !(isAloneOnLine || value.trim().includes('\n'))) {
    return dataSegment(spaced(safeFragment(value, context)));
  }
  const blocks = parseUntrusted(value.trim());
  const text = writeBlocks(blocks, safeBlockContent);
  if (blocks.every(isProse)) return dataSegment(spaced(escapeDanglingBackslash(text)));
  // A first line of only dashes would form a thematic break together with the list markers before it.
  const lead = /^[-* \t]+(?:\n|$)/.test(text) ? `${ZERO_WIDTH_SPACE}\n\n` : '';
  return { kind: 'blocks', text: lead + text, startsBlock: !blocks.slice(0, 1).every(isProse) };
}

const isProse = ({ kind, indent, lines }: Block): boolean =>
  indent === '' && (kind === 'blank' || (kind === 'paragraph' && !lines.some(isDelimiterRow)));

/**
 * A part of the output: the template author's text, or an escaped value. `blocks` is a value with headings, lists,
 * fences or tables, which needs a blank line after it.
 */
interface Segment {
  kind: 'authored' | 'data' | 'blocks';
  text: string;
  /** The value needs a blank line before it too. */
  startsBlock?: boolean;
}

const authoredSegment = (text: string): Segment => ({ kind: 'authored', text });
const dataSegment = (text: string): Segment => ({ kind: 'data', text });

/** The end of one segment and the start of the next that are harmless apart, but form Markdown syntax together. */
const UNSAFE_JOINS: [RegExp, RegExp][] = [
  [/!$/, /^\[/],
  [/`$/, /^`/],
  [/\]$/, /^[(:]/],
  [/\[$/, /^\^/],
  [/<\/?$/, /^\S/],
  [/\\$/, /^./],
  [/&#?\w*$/, /^#?\w*;/],
];
const MAX_LOOKBEHIND = 32;

function endsInUrl(text: string, before: boolean): boolean {
  const lastSpace = Math.max(...[' ', '\t', '\n'].map((space) => text.lastIndexOf(space)));
  return (before && lastSpace < 0) || URL_START.test(text.slice(lastSpace + 1));
}

/** Joins segments that are each safe alone, adding separators so that no new syntax forms between them. */
function joinSegments(segments: Segment[]): string {
  const output: string[] = [];
  let last: Segment | undefined;
  let tail = '';
  let withinUrl = false;
  for (const segment of segments) {
    const startsLine = !last || last.kind === 'blocks' || tail.endsWith('\n');
    const text =
      startsLine && (segment.kind !== 'authored' || last?.kind === 'blocks')
        ? segment.text.trimStart()
        : segment.text;
    if (!text) continue;
    const joined: string =
      (last ? separatorBetween({ ...last, text: tail }, { ...segment, text }, withinUrl) : '') + text;
    output.push(joined);
    withinUrl = endsInUrl(tail.slice(-3) + joined, withinUrl && !/\s/.test(joined));
    tail = (tail + joined).slice(-MAX_LOOKBEHIND);
    last = segment;
  }
  return output.join('');
}

function separatorBetween(left: Segment, right: Segment, withinUrl: boolean): string {
  if (right.startsBlock) return left.text.endsWith('\n') ? '\n' : '\n\n';
  if (left.kind === 'blocks') {
    const couldStartBlock = /^[<[]/.test(right.text) || escapeBlockStart(right.text) !== right.text;
    return couldStartBlock ? `\n\n${ZERO_WIDTH_SPACE}` : '\n\n';
  }
  if (withinUrl && right.kind !== 'authored' && /^\S*[`[]/.test(right.text)) return ' ';
  if (left.kind === 'authored' && right.kind === 'authored') return '';
  if (left.kind === 'data' && left.text.endsWith('@')) return ZERO_WIDTH_SPACE;
  const formsSyntax = UNSAFE_JOINS.some(([end, start]) => end.test(left.text) && start.test(right.text));
  return formsSyntax ? ZERO_WIDTH_SPACE : '';
}
