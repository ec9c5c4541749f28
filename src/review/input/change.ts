import type { ChangedFile, DiffLine } from '../../lib/domain/diff.js';
import { hunksOf, wholeText } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import { decodeText, looksBinary, splitLines } from '../../lib/util/text.js';

/** The changed files, with access to their full text at the head. */
export interface Change {
  files: ChangedFile[];
  byPath: Map<string, ChangedFile>;
  head: Tree;
  /** A file's lines at the head: `missing` if there is no such file, `unknown` if its text is not available. */
  headLines(path: string): Promise<string[] | 'missing' | 'unknown'>;
}

export function diffLines(file: ChangedFile | undefined): DiffLine[] {
  // A review calls this many times for each file, and `flatMap` is ten times slower.
  const lines: DiffLine[] = [];
  for (const hunk of file ? hunksOf(file) : []) for (const line of hunk.lines) lines.push(line);
  return lines;
}

export function openChange(files: ChangedFile[], head: Tree): Change {
  const byPath = new Map(files.map((file) => [file.filename, file]));
  const known = new Map<string, ReturnType<Change['headLines']>>();

  async function read(path: string): ReturnType<Change['headLines']> {
    const file = byPath.get(path);
    if (file?.status === 'removed') return [];
    const added = file && wholeText(file);
    if (added !== undefined) return splitLines(added);
    const bytes = await head.read(path).catch(() => null);
    if (bytes === undefined && !file) return 'missing';
    if (!bytes || looksBinary(bytes)) return 'unknown';
    const lines = splitLines(decodeText(bytes));
    // With `--diff`, the file on disk may be any version at all.
    const agrees = diffLines(file).every(
      ({ newLine, text }) => !newLine || lines[newLine - 1]?.trim() === text.trim(),
    );
    return agrees ? lines : 'unknown';
  }

  return {
    files,
    byPath,
    head,
    headLines(path) {
      const lines = known.get(path) ?? read(path);
      known.set(path, lines);
      return lines;
    },
  };
}

/** The head's lines by number: all of them if the file can be read, else those that the patch shows. */
export async function visibleLines(change: Change, path: string): Promise<Map<number, string>> {
  const lines = await change.headLines(path);
  if (Array.isArray(lines)) return new Map(lines.map((text, index) => [index + 1, text]));
  const shown = diffLines(change.byPath.get(path));
  return new Map(shown.flatMap(({ newLine, text }) => (newLine ? [[newLine, text]] : [])));
}
