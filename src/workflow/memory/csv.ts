/** The CSV format of a memory file. People edit it in spreadsheets, so reading accepts what spreadsheets write. */
import { CsvError, parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { truncate } from '../../lib/util/text.js';
import { groupBy, parseJson } from '../../lib/util/values.js';
import { DamagedFileError, ensureNamespace, type MemoryContents, type MemoryFormat } from './contents.js';

const COLUMNS = ['namespace', 'key', 'value', 'type'];
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?=[\r\n]|$)/i;
/** Also matches text that starts with apostrophes already, so that removing one always restores the text. */
const FORMULA_START = /^'*[\s=+\-@＝＋－＠]/;
/** Control characters and halves of surrogate pairs, which editors, git or UTF-8 can lose. */
const UNSAFE_CHARACTER = /[\p{Cc}\p{Cs}]/u;
const NUMBER = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;
const THOUSANDS = /^[-+]?[1-9]\d{0,2},\d{3}$/;

interface TypedCell {
  value: string;
  type: string;
}

interface Row {
  cells: string[];
  line: number;
}

export const csvFormat: MemoryFormat = {
  parse(text) {
    const { delimiter, rows } = readRows(text);
    const [header, ...body] = rows;
    const contents: MemoryContents = new Map();
    if (!header) return contents;
    const columnIndexes = findColumns(header);
    const items = body.map((row) => readEntry(row, columnIndexes, delimiter));
    for (const [namespace, inNamespace] of groupBy(items, (item) => item.namespace)) {
      for (const [key, sameKey] of groupBy(inNamespace, (item) => item.key)) {
        const values = sameKey.map((item) => item.value);
        ensureNamespace(contents, namespace).set(key, values.length > 1 ? values : values[0]);
      }
    }
    return contents;
  },

  write(contents) {
    const records = [...contents].flatMap(([namespace, entries]) =>
      [...entries].flatMap(([key, stored]) => {
        if (/\p{Cs}/u.test(`${namespace} ${key}`)) {
          throw new Error(
            `A CSV file cannot hold the memory key ${JSON.stringify(key)}: it has half a character.`,
          );
        }
        // Rows with the same key are read as a list, so a list of fewer than two items is written as JSON.
        const items = Array.isArray(stored) && stored.length > 1 ? stored : [stored];
        return items.map(toCell).map(({ value, type }) => [namespace, key, value, type].map(escapeFormula));
      }),
    );
    const quoteValues = (value: string, { index }: { index: number }) => ({
      value,
      quoted: index === COLUMNS.indexOf('value'),
    });
    return `${COLUMNS.join(',')}\n${stringify(records, { quoted_match: /[\s;]/, cast: { string: quoteValues } })}`;
  },
};

function readRows(source: string): { delimiter: string; rows: Row[] } {
  const text = source.replace(SEPARATOR_LINE, '');
  const headerLine = /^.*\w.*$/m.exec(text)?.[0] ?? '';
  const delimiter = SEPARATOR_LINE.exec(source)?.[1] ?? /[,;\t|]/.exec(headerLine)?.[0] ?? ',';
  const rows: Row[] = [];
  let line = 1;
  try {
    parse(text, {
      delimiter,
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      // Spaces at the edge of a cell are data, unless the header shows that the columns are padded.
      trim: headerLine.split(delimiter).some((name) => name !== name.trim()),
      on_record(cells: string[]) {
        if (cells.some((cell) => cell.trim() !== '')) rows.push({ cells, line });
        line += cells.join().split(/\r\n|\r|\n/).length;
        return null;
      },
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const cause =
      error.code === 'CSV_QUOTE_NOT_CLOSED' ? 'a quote is never closed' : 'a quote is out of place';
    throw new DamagedFileError(line, cause, 'Put the whole cell in quotes and double those inside it');
  }
  return { delimiter, rows };
}

function findColumns({ cells, line }: Row): number[] {
  const names = cells.map((cell) => cell.trim().toLowerCase());
  const missing = COLUMNS.find((column) => !names.includes(column));
  if (missing) {
    throw new DamagedFileError(
      line,
      `the header has no "${missing}" column`,
      `Begin the file with ${COLUMNS.join(',')}`,
    );
  }
  return COLUMNS.map((column) => names.indexOf(column));
}

function readEntry(
  { cells, line }: Row,
  columnIndexes: number[],
  delimiter: string,
): { namespace: string; key: string; value: unknown } {
  if (cells.some((cell, index) => cell.trim() !== '' && !columnIndexes.includes(index))) {
    const remedy = `Remove it, or put the value in quotes if it has a ${JSON.stringify(delimiter)}`;
    throw new DamagedFileError(
      line,
      'a cell is outside the four columns, where saving would lose it',
      remedy,
    );
  }
  const [namespace, key = '', value = '', type] = columnIndexes.map((index) =>
    unescapeFormula(cells[index] ?? ''),
  );
  if (!namespace || !type) {
    throw new DamagedFileError(
      line,
      `the row has no ${namespace ? 'type' : 'namespace'}`,
      'Complete the row',
    );
  }
  return { namespace, key, value: fromCell({ value, type }, line, delimiter) };
}

/** A leading apostrophe makes a spreadsheet show the cell as text instead of running it as a formula. */
const escapeFormula = (text: string): string => (FORMULA_START.test(text) ? `'${text}` : text);

const unescapeFormula = (cell: string): string =>
  cell.startsWith("'") && FORMULA_START.test(cell) ? cell.slice(1) : cell;

function toCell(value: unknown): TypedCell {
  if (typeof value !== 'string') return { value: JSON.stringify(value), type: typeof value };
  return UNSAFE_CHARACTER.test(value)
    ? { value: JSON.stringify(value), type: 'json' }
    : { value, type: 'string' };
}

function fromCell({ value, type }: TypedCell, line: number, delimiter: string): unknown {
  const text = value.trim();
  const invalidValue = (what: string, remedy: string): DamagedFileError =>
    new DamagedFileError(line, `the value "${truncate(value, 60)}" is not ${what}`, remedy);
  switch (type.trim().toLowerCase()) {
    case 'string':
      return value;
    case 'number': {
      // Spreadsheets use semicolons between cells where the comma is the decimal sign.
      // With any other delimiter, 1,234 could mean 1234 or 1.234, and is refused.
      const decimal = delimiter !== ';' && THOUSANDS.test(text) ? text : text.replace(',', '.');
      if (NUMBER.test(decimal) && Number.isFinite(Number(decimal))) return Number(decimal);
      throw invalidValue('plainly a number', 'Write it like 1234.5');
    }
    case 'boolean':
      if (/^(?:true|false)$/i.test(text)) return text.toLowerCase() === 'true';
      throw invalidValue('a boolean', 'Write true or false');
    case 'object':
    case 'json':
    case 'undefined': {
      const parsed = text === '' ? null : parseJson(text);
      if (parsed !== undefined) return parsed;
      throw invalidValue('JSON', 'Correct it or set its type to string');
    }
    default:
      throw new DamagedFileError(
        line,
        `"${truncate(type, 60)}" is not a type`,
        'Use string, number, boolean, object or json',
      );
  }
}
