/** From offsets in a text to its lines and back, without reading the text again each time. */
import { once } from './values.js';

/** The offset at which each line starts. */
export function lineStarts(text: string): number[] {
  const starts = [0];
  for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', end + 1)) starts.push(end + 1);
  return starts;
}

/** The index of the last of the ascending `numbers` that is at most `limit`, or -1. */
export function lastAtMost(numbers: number[], limit: number): number {
  let [low, high] = [-1, numbers.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if ((numbers[middle] ?? 0) <= limit) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Maps an offset in `text` to its line, counting from 0, and to the offset at which that line starts. */
export function lineFinder(text: string): (offset: number) => { index: number; start: number } {
  const starts = once(() => lineStarts(text));
  return (offset) => {
    const index = Math.max(0, lastAtMost(starts(), offset));
    return { index, start: starts()[index] ?? 0 };
  };
}
