/** The overview's table of what changed where. */
import { posix } from 'node:path';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { TextPart } from '../../lib/domain/text-parts.js';
import { codeSpan, safeCell } from '../../lib/markdown/markdown.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { groupBy, isDictionary, sum, toList } from '../../lib/util/values.js';
import { collapsed } from './blocks.js';
import { say } from './translations.js';

const MAX_ROWS = 20;
const MAX_CELL_CHARS = 300;

/** `described` are the model's rows. Without any, the table counts the changed lines of each file or folder. */
export function changesTable(
  described: unknown,
  files: ChangedFile[],
  language: string | undefined,
  mask: (text: string) => string,
): TextPart[] {
  const byModel = toList(described)
    .filter(isDictionary)
    .map(({ where, what }) => [String(where), String(what)]);
  const rows = byModel.length > 0 ? byModel : countedRows(files);
  const cell = (text = ''): string => truncate(oneLine(mask(text)), MAX_CELL_CHARS);
  const table = [
    `| ${say(language, 'Where')} | ${say(language, 'What')} |`,
    '| --- | --- |',
    // In a table, a bar ends the cell even inside a code span.
    ...rows
      .slice(0, MAX_ROWS)
      .map(([where, what]) => `| ${codeSpan(cell(where).replace(/[`|]/g, ''))} | ${safeCell(cell(what))} |`),
    ...(rows.length > MAX_ROWS ? [`| … | +${rows.length - MAX_ROWS} |`] : []),
  ];
  return [
    { text: `\n\n${collapsed(say(language, 'What changed where'), table.join('\n'))}`, authored: true },
  ];
}

function countedRows(files: ChangedFile[]): string[][] {
  const placeOf = ({ filename }: ChangedFile): string =>
    files.length > MAX_ROWS ? `${posix.dirname(filename)}/` : filename;
  return [...groupBy(files, placeOf)].map(([where, here]) => [
    where,
    `+${sum(here.map(({ additions }) => additions))} −${sum(here.map(({ deletions }) => deletions))}`,
  ]);
}
