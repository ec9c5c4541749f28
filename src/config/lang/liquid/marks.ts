import { Drop, toValue } from 'liquidjs';
import { isDictionary } from '../../../lib/util/values.js';
import type { DataPiece, Piece } from './pieces.js';

/**
 * A string that remembers how it was made, also through `assign` and `capture`. To Liquid's operators and
 * properties it is just the string.
 */
export class Marked extends Drop {
  readonly data: DataPiece;
  /** What `| raw` gives for a capture: its literal text is syntax, and its outputs are still data. */
  readonly captured?: Piece[];

  constructor(data: Omit<DataPiece, 'kind'>, captured?: Piece[]) {
    super();
    this.data = { ...data, kind: 'data' };
    this.captured = captured;
  }

  override valueOf(): string {
    return this.data.text;
  }

  toLiquid(): string {
    return this.data.text;
  }
}

/** The result of `| raw`. */
export class Raw extends Marked {}

export const unmarked = (value: unknown): unknown => (value instanceof Marked ? value.data.text : value);

export const isEscaped = (value: unknown): boolean =>
  value instanceof Marked && value.data.unescaped !== undefined;

export const unescaped = (value: unknown): unknown =>
  value instanceof Marked ? (value.data.unescaped ?? value.data.text) : value;

/** As LiquidJS prints a value, except that an object is JSON. */
export function toText(input: unknown): string {
  const value: unknown = toValue(input);
  if (value === undefined || value === null) return '';
  if (Array.isArray(value)) return value.map(toText).join('');
  if (value instanceof Date) return value.toJSON() ?? '';
  return isDictionary(value) ? JSON.stringify(value) : String(value);
}

export function shellWords(value: unknown): string[] | undefined {
  if (value instanceof Marked) return value.data.words;
  return Array.isArray(value) ? value.flat(Infinity).map(toText) : undefined;
}
