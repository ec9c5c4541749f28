/** Reads the source of a Jupyter notebook's cells, and where in the JSON file each line of it is. */
import { isDictionary } from './values.js';

export interface SourceLine {
  /** The line of the JSON file, counting from 1. Several source lines can share one. */
  number: number;
  text: string;
  /** Counts from 1. */
  cell: number;
  cellType: string;
}

const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],]/gs;
const EMBEDDED_IMAGE = /(data:image\/[\w.+-]+;base64,)[A-Za-z\d+/=]{100}[A-Za-z\d+/=]*/g;

export const isNotebook = (path: string): boolean => /\.ipynb$/i.test(path);

export const describeCell = ({ cell, cellType }: SourceLine): string => `cell ${cell}, ${cellType}`;

/** Undefined if the lines are no notebook of format 4. */
export function notebookSource(fileLines: string[]): SourceLine[] | undefined {
  try {
    const { cells } = JSON.parse(fileLines.join('\n')) as { cells?: unknown };
    if (!Array.isArray(cells) || !cells.every(isDictionary)) return undefined;
    const strings = sourceStrings(fileLines);
    // With a repeated key, the strings that were found are not those that Jupyter runs.
    const agrees = cells.every(
      ({ source }, index) =>
        [source ?? ''].flat().join('') === (strings[index] ?? []).map(({ text }) => text).join(''),
    );
    if (!agrees) return undefined;
    return cells.flatMap((cell, index) => {
      const cellType = /^\w{1,20}$/.exec(String(cell.cell_type))?.[0] ?? 'unknown';
      return toLines(strings[index] ?? []).map(({ number, text }) => ({
        number,
        text: cellType === 'markdown' ? text.replace(EMBEDDED_IMAGE, '$1[cut]') : text,
        cell: index + 1,
        cellType,
      }));
    });
  } catch {
    return undefined;
  }
}

type NumberedText = Pick<SourceLine, 'number' | 'text'>;

/** The strings under `cells[n].source` of valid JSON, by `n`. */
function sourceStrings(fileLines: string[]): NumberedText[][] {
  const byCell: NumberedText[][] = [];
  // For each open array its index, and for each open object its key, or undefined where a key comes next.
  const path: (string | number | undefined)[] = [];
  fileLines.forEach((line, index) => {
    for (const [token] of line.matchAll(JSON_TOKEN)) {
      const [top, cell, key] = path;
      const last = path.at(-1);
      if (token === '{' || token === '[') path.push(token === '[' ? 0 : undefined);
      else if (token === '}' || token === ']') path.pop();
      else if (token === ',') path[path.length - 1] = typeof last === 'number' ? last + 1 : undefined;
      else if (last === undefined) path[path.length - 1] = JSON.parse(token) as string;
      else if (top === 'cells' && typeof cell === 'number' && key === 'source')
        (byCell[cell] ??= []).push({ number: index + 1, text: JSON.parse(token) as string });
    }
  });
  return byCell;
}

/** A string usually is one line, but it may hold several, or part of one. */
function toLines(strings: NumberedText[]): NumberedText[] {
  const lines: NumberedText[] = [];
  for (const { number, text } of strings) {
    for (const piece of text.split(/(?<=\n)/).filter(Boolean)) {
      const last = lines.at(-1);
      if (last && !last.text.endsWith('\n')) last.text += piece;
      else lines.push({ number, text: piece });
    }
  }
  return lines.map(({ number, text }) => ({ number, text: text.replace(/\r?\n$/, '') }));
}
