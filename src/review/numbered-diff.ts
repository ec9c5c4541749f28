/** A file's diff as a model reads it: every line that the head has carries its number. */
import type { ChangedFile, DiffLine, Hunk } from '../core/diff.js';
import { hunksOf } from '../core/hunks.js';
import { plural } from '../core/text.js';

const MAX_LINE_CHARS = 4000;
const MAX_DELETED_FILE_LINES = 400;
const SIGNS = { added: '+', removed: '-', context: ' ' };

export function numberedLine({ kind, text, newLine }: DiffLine): string {
  const cut =
    text.length > MAX_LINE_CHARS ? ` [${text.length - MAX_LINE_CHARS} more characters are cut]` : '';
  return `${String(newLine ?? '').padStart(4)} ${SIGNS[kind]}${text.slice(0, MAX_LINE_CHARS)}${cut}`;
}

const numberedHunk = ({ heading, lines }: Hunk): string[] => [
  `@@ ${heading}`.trim(),
  ...lines.map(numberedLine),
];

/** The rows of each hunk. */
export function numberedHunks(file: ChangedFile): string[][] {
  const hunks = hunksOf(file).map(numberedHunk);
  const [rows = []] = hunks;
  const over = rows.length - 1 - MAX_DELETED_FILE_LINES;
  if (file.status !== 'removed' || over <= 0) return hunks;
  return [[...rows.slice(0, -over), `[${plural(over, 'more deleted line')} cut]`]];
}

/** What happened to the file, beyond its lines. */
export function whatHappened(file: ChangedFile): string {
  const { status, previousFilename, kind, mode, changes } = file;
  return [
    { added: 'added', modified: 'modified', removed: 'deleted', renamed: `renamed from ${previousFilename}` }[
      status
    ],
    kind === 'symlink' ? 'symbolic link' : kind,
    mode && `mode ${mode.from} to ${mode.to}`,
    !kind &&
      changes === 0 &&
      (status === 'added' || status === 'removed' ? 'empty file' : 'content unchanged'),
  ]
    .filter(Boolean)
    .join(', ');
}
