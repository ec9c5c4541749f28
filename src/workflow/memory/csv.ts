import { CsvError, parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { groupBy } from '../../lib/util/values.js';
import { fromCell, guard, toCell, unguard } from './cells.js';
import { Damage, entriesOf, type Contents, type Format } from './contents.js';

const COLUMNS = ['namespace', 'key', 'value', 'type'];
const SEPARATOR_LINE = /^"?sep=(.)"?[,;\t]*(?=[\r\n]|$)/i;

interface Row {
  cells: string[];
  line: number;
}

export const csv: Format = {
  parse(text) {
    const { delimiter, rows } = readRows(text);
    const [header, ...body] = rows;
    const contents: Contents = new Map();
    if (!header) return contents;
    const places = columnPlaces(header);
    const items = body.map((row) => readItem(row, places, delimiter));
    for (const [namespace, inNamespace] of groupBy(items, (item) => item.namespace)) {
      for (const [key, repeats] of groupBy(inNamespace, (item) => item.key)) {
        const values = repeats.map((item) => item.value);
        entriesOf(contents, namespace).set(key, values.length > 1 ? values : values[0]);
      }
    }
    return contents;
  },

  write(contents) {
    const records = [...contents].flatMap(([namespace, entries]) =>
      [...entries].flatMap(([key, held]) => {
        if (/\p{Cs}/u.test(`${namespace} ${key}`)) {
          throw new Error(
            `A CSV file cannot hold the memory key ${JSON.stringify(key)}: it has half a character.`,
          );
        }
        // Repeated rows make a list, so one with fewer than two items is written as JSON.
        const items = Array.isArray(held) && held.length > 1 ? held : [held];
        return items.map(toCell).map(({ value, type }) => [namespace, key, value, type].map(guard));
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
    throw new Damage(line, cause, 'Put the whole cell in quotes and double those inside it');
  }
  return { delimiter, rows };
}

function columnPlaces({ cells, line }: Row): number[] {
  const names = cells.map((cell) => cell.trim().toLowerCase());
  const missing = COLUMNS.find((column) => !names.includes(column));
  if (missing) {
    throw new Damage(
      line,
      `the header has no "${missing}" column`,
      `Begin the file with ${COLUMNS.join(',')}`,
    );
  }
  return COLUMNS.map((column) => names.indexOf(column));
}

function readItem(
  { cells, line }: Row,
  places: number[],
  delimiter: string,
): { namespace: string; key: string; value: unknown } {
  if (cells.some((cell, place) => cell.trim() !== '' && !places.includes(place))) {
    const remedy = `Remove it, or put the value in quotes if it has a ${JSON.stringify(delimiter)}`;
    throw new Damage(line, 'a cell is outside the four columns, where saving would lose it', remedy);
  }
  const [namespace, key = '', value = '', type] = places.map((place) => unguard(cells[place] ?? ''));
  if (!namespace || !type) {
    throw new Damage(line, `the row has no ${namespace ? 'type' : 'namespace'}`, 'Complete the row');
  }
  return { namespace, key, value: fromCell({ value, type }, line, delimiter) };
}
