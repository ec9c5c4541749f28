import { stripVTControlCharacters } from 'node:util';
import type { ChangedFile, FileStatus } from '../domain/diff.js';
import { truncate } from '../util/text.js';
import { diffError, modeChange, readSections, SUBMODULE_MODE, type Section } from './diff-sections.js';
import { squashSections } from './diff-series.js';

/** A review takes over ten times a diff's size in memory. */
export const MAX_DIFF_LENGTH = 100 * 2 ** 20;

const KIND_BY_MODE: Record<string, ChangedFile['kind']> = {
  120000: 'symlink',
  [SUBMODULE_MODE]: 'submodule',
};

/** Reads what `git diff`, `git show`, `git format-patch` and `diff -u` print. Each file comes out once. */
export function parseGitDiff(text: string): ChangedFile[] {
  if (text.length > MAX_DIFF_LENGTH) {
    throw new Error(
      `The diff is larger than ${MAX_DIFF_LENGTH / 2 ** 20} MiB. Leave data and generated files out of it, or review it in parts.`,
    );
  }
  const rows = cleanRows(text);
  const sections = readSections(rows);
  const firstText = rows.findIndex((row) => row.trim() !== '');
  if (sections.length === 0 && firstText >= 0) {
    throw diffError(
      firstText + 1,
      `found "${truncate(rows[firstText] ?? '', 80)}" and no unified diff after it. ` +
        'Give the output of `git diff`, `git format-patch` or `diff -u`.',
    );
  }
  return squashSections(sections).map(toChangedFile);
}

/** Only headers show whether colours and carriage returns were added to the diff or belong to its files. */
function cleanRows(text: string): string[] {
  let rows = text.replace(/^\ufeff/, '').split(text.includes('\n') ? '\n' : '\r');
  if (rows.at(-1) === '') rows.pop();
  const isHeader = (row: string): boolean => /^(diff --git |@@ -\d)/.test(row);
  if (rows.some((row) => row.startsWith('\x1b[') && isHeader(stripVTControlCharacters(row)))) {
    rows = rows.map((row) => stripVTControlCharacters(row));
  }
  return rows.find(isHeader)?.endsWith('\r') ? rows.map((row) => row.replace(/\r$/, '')) : rows;
}

function toChangedFile(section: Section): ChangedFile {
  const { oldPath, newPath, hunks } = section;
  const rows = hunks.flatMap((hunk) => hunk.rows);
  const additions = rows.filter((row) => row[0] === '+').length;
  const deletions = rows.filter((row) => row[0] === '-').length;
  const status = statusOf(section);
  const previousFilename = status === 'renamed' ? oldPath : section.copiedFrom;
  const patch = hunks.flatMap((hunk) => [hunk.header, ...hunk.rows]).join('\n');
  const kind =
    KIND_BY_MODE[(newPath ? section.newMode : section.oldMode) ?? ''] ?? (section.binary && 'binary');
  const mode = modeChange(section);
  return {
    filename: newPath ?? oldPath ?? '',
    ...(previousFilename && { previousFilename }),
    status,
    additions,
    deletions,
    changes: additions + deletions,
    ...(patch && { patch }),
    ...(kind && { kind }),
    ...(mode && { mode }),
  };
}

function statusOf({ oldPath, newPath }: Section): FileStatus {
  if (oldPath === undefined) return 'added';
  if (newPath === undefined) return 'removed';
  return oldPath === newPath ? 'modified' : 'renamed';
}
