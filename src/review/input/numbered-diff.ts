/** A file's diff as a model reads it: every line that the head has carries its number. */
import type { ChangedFile, DiffLine, Hunk } from '../../lib/domain/diff.js';
import { hunksOf } from '../../lib/domain/diff.js';
import { plural } from '../../lib/util/text.js';
import { cutTo } from './prompt-text.js';

const MAX_LINE_CHARS = { added: 16_000, removed: 2000, context: 2000 };
/** An embedded image or font, which nobody can review. */
const ENCODED_DATA = /(?<![A-Za-z\d+/=])[A-Za-z\d+/=]{1000}[A-Za-z\d+/=]*/g;
const MAX_DELETED_FILE_LINES = 400;
const SIGNS = { added: '+', removed: '-', context: ' ' };

const readableText = ({ kind, text }: DiffLine): string =>
  text.length > MAX_LINE_CHARS[kind]
    ? text.replace(ENCODED_DATA, (data) => `[${data.length} characters of encoded data are cut]`)
    : text;

/** Whether a line that the change adds is too long for the model to get all of it. */
export const isTooLongToShow = (line: DiffLine): boolean =>
  line.kind === 'added' && readableText(line).length > MAX_LINE_CHARS.added;

/** Whether encoded data is cut out of a line that the change adds. */
export const hasCutData = (line: DiffLine): boolean =>
  line.kind === 'added' && readableText(line) !== line.text;

export function numberedLine(line: DiffLine): string {
  const text = cutTo(readableText(line), MAX_LINE_CHARS[line.kind], ' ');
  return `${String(line.newLine ?? '').padStart(4)} ${SIGNS[line.kind]}${text}`;
}

/** A line of the head that is not part of the diff. */
export function surroundingLine(number: number, text: string, maxChars = MAX_LINE_CHARS.context): string {
  const readable = readableText({ kind: 'context', text, ending: '' });
  return `${String(number).padStart(4)} |${cutTo(readable, maxChars, ' ')}`;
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
export function describeFileChange(file: ChangedFile): string {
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
