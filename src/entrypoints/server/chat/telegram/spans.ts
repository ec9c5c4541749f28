/** Formatted text as a flat list of spans, so that it can be cut anywhere and still give valid HTML. */
import { findWordBreak } from '../chat.js';

export interface HtmlTag {
  open: string;
  close: string;
  /** Set for a link. */
  url?: string;
}

export interface TextSpan {
  text: string;
  /** Outermost first. Adjacent spans that hold the same tag object share one HTML element. */
  tags: HtmlTag[];
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;' };

export const escapeHtml = (text: string): string => text.replace(/[&<>]/g, (char) => ESCAPES[char]!);

const escapedLength = (char: string): number => ESCAPES[char]?.length ?? 1;

export const createTag = (tag: string): HtmlTag => ({ open: `<${tag}>`, close: `</${tag}>` });

function changedTags(from: HtmlTag[], to: HtmlTag[]): { closed: HtmlTag[]; opened: HtmlTag[] } {
  let shared = 0;
  while (shared < from.length && from[shared] === to[shared]) shared++;
  return { closed: from.slice(shared).reverse(), opened: to.slice(shared) };
}

function tagsBetween(from: HtmlTag[], to: HtmlTag[]): string {
  const { closed, opened } = changedTags(from, to);
  return [...closed.map((tag) => tag.close), ...opened.map((tag) => tag.open)].join('');
}

export const spansToHtml = (spans: TextSpan[]): string =>
  tagsBetween([], spans[0]?.tags ?? []) +
  spans.map(({ text, tags }, i) => escapeHtml(text) + tagsBetween(tags, spans[i + 1]?.tags ?? [])).join('');

/** A link's URL follows its label. That is never longer than the HTML, so it fits where the HTML did. */
export const spansToPlainText = (spans: TextSpan[]): string =>
  spans
    .map(({ text, tags }, i) => {
      const url = changedTags(tags, spans[i + 1]?.tags ?? []).closed.find((tag) => tag.url)?.url;
      return url && url !== text ? `${text} (${url})` : text;
    })
    .join('');

/**
 * https://core.telegram.org/bots/api#sendmessage. Telegram does not count tags, but counting them here
 * also bounds the size of a message's markup.
 */
const MAX_MESSAGE_LENGTH = 4096;

/** Telegram refuses a message in which nothing shows. */
const VISIBLE = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800\ufffc]/u;

/** Positions count UTF-16 units in the text of all the spans. */
interface PositionedSpan extends TextSpan {
  start: number;
  end: number;
}

/** Splits text into messages, the HTML of each being at most `limit` UTF-16 units long. */
export function chunkSpans(spans: TextSpan[], limit = MAX_MESSAGE_LENGTH): TextSpan[][] {
  const text = spans.map((span) => span.text).join('');
  let position = 0;
  const positioned = spans.map((span) => ({ ...span, start: position, end: (position += span.text.length) }));
  const chunks: TextSpan[][] = [];
  let first = 0;
  let start = 0;
  for (;;) {
    while (text[start] === '\n') start++;
    if (start >= text.length) return chunks;
    while (positioned[first]!.end <= start) first++;
    const next = bestCut(text, start, furthestFit(positioned, first, start, limit));
    let end = next;
    while (text[end - 1] === '\n') end--;
    if (VISIBLE.test(text.slice(start, end))) chunks.push(sliceSpans(positioned, first, start, end));
    start = next;
  }
}

function furthestFit(spans: PositionedSpan[], first: number, start: number, limit: number): number {
  let used = 0;
  let tags: HtmlTag[] = [];
  let position = start;
  for (let index = first; index < spans.length; index++) {
    const span = spans[index]!;
    used += tagsBetween(tags, span.tags).length;
    tags = span.tags;
    const room = limit - tagsBetween(tags, []).length;
    for (; position < span.end; position++) {
      used += escapedLength(span.text[position - span.start]!);
      if (used > room) return index > first && isShortCodeBlock(span, limit) ? span.start : position;
    }
  }
  return position;
}

const isShortCodeBlock = (span: TextSpan, limit: number): boolean =>
  span.text.length < limit &&
  span.tags.some(({ open }) => open.startsWith('<pre>')) &&
  spansToHtml([span]).length <= limit;

/** Cuts after a line if possible, else after a word, else after a grapheme cluster. Always beyond `start`. */
function bestCut(text: string, start: number, furthest: number): number {
  if (furthest === text.length) return furthest;
  const fits = furthest - start;
  const rest = text.slice(start);
  const lineEnd = rest.lastIndexOf('\n', fits);
  return start + (lineEnd > 0 ? lineEnd + 1 : findWordBreak(rest, fits));
}

function sliceSpans(spans: PositionedSpan[], first: number, start: number, end: number): TextSpan[] {
  const slice: TextSpan[] = [];
  for (let index = first; index < spans.length && spans[index]!.start < end; index++) {
    const span = spans[index]!;
    slice.push({
      text: span.text.slice(Math.max(0, start - span.start), end - span.start),
      tags: span.tags,
    });
  }
  return slice;
}
