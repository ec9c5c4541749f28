import { wordCut } from '../word-cut.js';
import { escapedLength, type Mark, type Span, spansToHtml, tagsBetween } from './spans.js';

/**
 * https://core.telegram.org/bots/api#sendmessage. Telegram does not count tags, but counting them here
 * also bounds the size of a message's markup.
 */
const MAX_MESSAGE_LENGTH = 4096;

/** Telegram refuses a message in which nothing shows. */
const VISIBLE = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}\u2800\ufffc]/u;

/** Positions count UTF-16 units in the text of all the spans. */
interface PlacedSpan extends Span {
  start: number;
  end: number;
}

/** Splits text into messages, the HTML of each being at most `limit` UTF-16 units long. */
export function chunkSpans(spans: Span[], limit = MAX_MESSAGE_LENGTH): Span[][] {
  const text = spans.map((span) => span.text).join('');
  let position = 0;
  const placed = spans.map((span) => ({ ...span, start: position, end: (position += span.text.length) }));
  const chunks: Span[][] = [];
  let first = 0;
  let start = 0;
  for (;;) {
    while (text[start] === '\n') start++;
    if (start >= text.length) return chunks;
    while (placed[first]!.end <= start) first++;
    const next = bestCut(text, start, furthestFit(placed, first, start, limit));
    let end = next;
    while (text[end - 1] === '\n') end--;
    if (VISIBLE.test(text.slice(start, end))) chunks.push(sliceSpans(placed, first, start, end));
    start = next;
  }
}

function furthestFit(spans: PlacedSpan[], first: number, start: number, limit: number): number {
  let used = 0;
  let marks: Mark[] = [];
  let position = start;
  for (let index = first; index < spans.length; index++) {
    const span = spans[index]!;
    used += tagsBetween(marks, span.marks).length;
    marks = span.marks;
    const room = limit - tagsBetween(marks, []).length;
    for (; position < span.end; position++) {
      used += escapedLength(span.text[position - span.start]!);
      if (used > room) return index > first && isShortCodeBlock(span, limit) ? span.start : position;
    }
  }
  return position;
}

const isShortCodeBlock = (span: Span, limit: number): boolean =>
  span.text.length < limit &&
  span.marks.some(({ open }) => open.startsWith('<pre>')) &&
  spansToHtml([span]).length <= limit;

/** After a line, or else a word, or else a grapheme cluster. It always lies beyond `start`. */
function bestCut(text: string, start: number, furthest: number): number {
  if (furthest === text.length) return furthest;
  const fits = furthest - start;
  const rest = text.slice(start);
  const lineEnd = rest.lastIndexOf('\n', fits);
  return start + (lineEnd > 0 ? lineEnd + 1 : wordCut(rest, fits));
}

function sliceSpans(spans: PlacedSpan[], first: number, start: number, end: number): Span[] {
  const slice: Span[] = [];
  for (let index = first; index < spans.length && spans[index]!.start < end; index++) {
    const span = spans[index]!;
    slice.push({
      text: span.text.slice(Math.max(0, start - span.start), end - span.start),
      marks: span.marks,
    });
  }
  return slice;
}
