import { once } from '../../../lib/util/values.js';

const graphemes = once(() => new Intl.Segmenter('en', { granularity: 'grapheme' }));

/**
 * Where to cut a line that is longer than `room` UTF-16 units: after a space if one is near, else between two
 * grapheme clusters. It is never 0.
 */
export function wordCut(line: string, room: number): number {
  // Whether a cluster ends at the limit depends on the code point that follows.
  const window = line.slice(0, room + 2);
  const afterSpace = window.lastIndexOf(' ', room - 1) + 1;
  const wanted = afterSpace > room / 2 ? afterSpace : room;
  const boundary = graphemes().segment(window).containing(wanted)?.index;
  if (boundary) return boundary;
  // One cluster is longer than a message.
  const cut = Math.max(room, 1);
  if (line.codePointAt(cut - 1)! <= 0xffff) return cut;
  return cut > 1 ? cut - 1 : cut + 1;
}
