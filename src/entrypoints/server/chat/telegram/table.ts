import type { Token } from 'markdown-it';
import { inlineSpans } from './inline.js';
import { spansToPlainText } from './spans.js';

/** A longer cell sticks out, rather than widening every row. */
const MAX_COLUMN_WIDTH = 40;

/** Telegram's HTML has no tables, so this lines one up for a fixed-width font. */
export function tableText(tokens: Token[]): string {
  const rows: string[][] = [];
  for (const token of tokens) {
    if (token.type === 'tr_open') rows.push([]);
    if (token.type === 'inline') rows.at(-1)?.push(spansToPlainText(inlineSpans(token.children ?? [])));
  }
  const [header = [], ...body] = rows;
  const widths = header.map((_, column) =>
    Math.min(
      MAX_COLUMN_WIDTH,
      rows.reduce((widest, row) => Math.max(widest, row[column]?.length ?? 0), 1),
    ),
  );
  const line = (cells: string[]): string =>
    cells
      .map((cell, column) => cell.padEnd(widths[column] ?? 0))
      .join(' | ')
      .trimEnd();
  return [header, widths.map((width) => '-'.repeat(width)), ...body].map(line).join('\n');
}
