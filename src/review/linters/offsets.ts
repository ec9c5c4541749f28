import type { Source } from './diagnostic.js';

export type Unit = 'utf16' | 'codePoint' | 'byte';

export const bomLength = (source: string): number => (source.startsWith('\ufeff') ? 1 : 0);

/** How many UTF-16 units the first `amount` units of `text` take. Undefined if there are fewer. */
export function lengthOf(text: string, amount: number, unit: Unit): number | undefined {
  if (unit === 'utf16') return amount <= text.length ? amount : undefined;
  let [length, left] = [0, amount];
  for (const character of text) {
    if (left <= 0) break;
    left -= unit === 'byte' ? Buffer.byteLength(character) : 1;
    length += character.length;
  }
  return left === 0 ? length : undefined;
}

/** Lines and columns count from 1, and the line after the last is the end of the text. */
export function offsetAt(
  { text: whole, starts }: Source,
  line: number,
  column: number | 'end',
  unit: Unit,
  /** Where the columns of the first line begin. */
  origin = 0,
): number | undefined {
  const start = line === 1 ? origin : starts[line - 1];
  if (start === undefined) return line === starts.length + 1 && column === 1 ? whole.length : undefined;
  const text = whole.slice(start, starts[line]);
  const length = column === 'end' ? text.replace(/\r?\n$/, '').length : lengthOf(text, column - 1, unit);
  return length === undefined ? undefined : start + length;
}

/** The last line that a range has text on. One that ends in column 1 stops short of that line. */
export const lastLine = (line = 0, endLine = line, endColumn?: number): number =>
  Math.max(line, endColumn === 1 ? endLine - 1 : endLine);
