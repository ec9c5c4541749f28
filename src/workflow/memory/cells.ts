import { truncate } from '../../lib/util/text.js';
import { parseJson } from '../../lib/util/values.js';
import { Damage } from './contents.js';

export interface TypedCell {
  value: string;
  type: string;
}

/** Apostrophes that were there already count too, so that removing one gives the text back. */
const FORMULA_START = /^'*[\s=+\-@＝＋－＠]/;
/** Control characters and halves of surrogate pairs, which editors, git and UTF-8 do not all keep. */
const FRAGILE = /[\p{Cc}\p{Cs}]/u;
const NUMBER = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const THOUSANDS = /^[-+]?[1-9]\d{0,2},\d{3}$/;

/** A leading apostrophe makes a spreadsheet show a cell as text, where it would compute it. */
export const guard = (text: string): string => (FORMULA_START.test(text) ? `'${text}` : text);

export const unguard = (cell: string): string =>
  cell.startsWith("'") && FORMULA_START.test(cell) ? cell.slice(1) : cell;

export function toCell(value: unknown): TypedCell {
  if (typeof value !== 'string') return { value: JSON.stringify(value), type: typeof value };
  return FRAGILE.test(value) ? { value: JSON.stringify(value), type: 'json' } : { value, type: 'string' };
}

export function fromCell({ value, type }: TypedCell, line: number, delimiter: string): unknown {
  const text = value.trim();
  const notA = (what: string, remedy: string): Damage =>
    new Damage(line, `the value "${truncate(value, 60)}" is not ${what}`, remedy);
  switch (type.trim().toLowerCase()) {
    case 'string':
      return value;
    case 'number': {
      // Spreadsheets divide cells by semicolons where the comma is the decimal sign. Elsewhere 1,234 could be either.
      const decimal = delimiter !== ';' && THOUSANDS.test(text) ? text : text.replace(',', '.');
      if (NUMBER.test(decimal) && Number.isFinite(Number(decimal))) return Number(decimal);
      throw notA('plainly a number', 'Write it like 1234.5');
    }
    case 'boolean':
      if (/^(?:true|false)$/i.test(text)) return text.toLowerCase() === 'true';
      throw notA('a boolean', 'Write true or false');
    case 'object':
    case 'json':
    case 'undefined': {
      const parsed = text === '' ? null : parseJson(text);
      if (parsed !== undefined) return parsed;
      throw notA('JSON', 'Correct it or set its type to string');
    }
    default:
      throw new Damage(
        line,
        `"${truncate(type, 60)}" is not a type`,
        'Use string, number, boolean, object or json',
      );
  }
}
