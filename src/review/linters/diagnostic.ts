/** What all report parsers share: the `Diagnostic` type, and conversions of a tool's positions and paths. */
import { posix } from 'node:path';
import type { Finding } from '../../lib/domain/issue.js';
import { percentDecode } from '../../lib/http/urls.js';

/** Replaces the UTF-16 units from `start` up to `end`. */
export interface TextEdit {
  start: number;
  end: number;
  text: string;
}

/** A file as the tool saw it, byte-order mark included. */
export interface SourceText {
  text: string;
  /** The offset of each line. */
  starts: number[];
}

/** What a tool reported, with `file` spelled as the tool spelled it. */
export interface Diagnostic extends Omit<Finding, 'replacement' | 'category'> {
  category?: string;
  /** The tool's fix as edits to the file's text. Undefined if it does not apply. */
  fix?: (source: SourceText) => (TextEdit | undefined)[] | undefined;
  /** `file` may be ordinary text that looks like a path, so the diagnostic counts only if that file exists. */
  mayNotBePath?: boolean;
}

/** Returns undefined if the text is not in the parser's format. */
export type ReportParser = (text: string) => Diagnostic[] | undefined;

export type ColumnUnit = 'utf16' | 'codePoint' | 'byte';

export const bomLength = (source: string): number => (source.startsWith('\ufeff') ? 1 : 0);

/** How many UTF-16 units the first `amount` units of `text` take. Undefined if there are fewer. */
export function utf16Length(text: string, amount: number, unit: ColumnUnit): number | undefined {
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
  { text: whole, starts }: SourceText,
  line: number,
  column: number | 'end',
  unit: ColumnUnit,
  /** Where the columns of the first line begin. */
  origin = 0,
): number | undefined {
  const start = line === 1 ? origin : starts[line - 1];
  if (start === undefined) return line === starts.length + 1 && column === 1 ? whole.length : undefined;
  const text = whole.slice(start, starts[line]);
  const length = column === 'end' ? text.replace(/\r?\n$/, '').length : utf16Length(text, column - 1, unit);
  return length === undefined ? undefined : start + length;
}

/** The last line that a range has text on. One that ends in column 1 stops short of that line. */
export const lastLineOfRange = (line = 0, endLine = line, endColumn?: number): number =>
  Math.max(line, endColumn === 1 ? endLine - 1 : endLine);

export const isAbsolutePath = (path: string): boolean => /^(?:[A-Za-z]:)?[/\\]/.test(path);

/** Uses `/` as the separator and a Windows drive as a top folder, so that paths from every system compare alike. */
function toPortablePath(path: string): string {
  const plain = path.startsWith('file:')
    ? percentDecode(path.replace(/^file:(?:\/\/(?:localhost)?)?/, ''))
    : path;
  return plain
    .replaceAll('\\', '/')
    .replace(/^\/?([a-z]):\//i, (_, drive: string) => `/${drive.toUpperCase()}:/`);
}

/** The path from `root` to what a tool in `cwd` calls `path`. Undefined if that lies outside. */
export function repositoryPath(path: string, root: string, cwd: string): string | undefined {
  const relative = posix.relative(
    toPortablePath(root),
    posix.resolve(toPortablePath(cwd), toPortablePath(path)),
  );
  return relative === '..' || relative.startsWith('../') ? undefined : relative;
}
