/** Turns the text of a diff into changed files. Several commits to the same file are combined into one patch. */
import { stripVTControlCharacters } from 'node:util';
import type { ChangedFile, FileStatus } from '../domain/diff.js';
import { truncate } from '../util/text.js';
import {
  diffError,
  modeChange,
  readSections,
  SUBMODULE_MODE,
  type FileSection,
  type RawHunk,
} from './diff-parser.js';

/** A review takes over ten times a diff's size in memory. */
export const MAX_DIFF_LENGTH = 100 * 2 ** 20;

const KIND_BY_MODE: Record<string, ChangedFile['kind']> = {
  120000: 'symlink',
  [SUBMODULE_MODE]: 'submodule',
};

/** Parses the output of `git diff`, `git show`, `git format-patch` or `diff -u`. Returns each file once. */
export function parseGitDiff(text: string): ChangedFile[] {
  if (text.length > MAX_DIFF_LENGTH) {
    throw new Error(
      `The diff is larger than ${MAX_DIFF_LENGTH / 2 ** 20} MiB. Leave data and generated files out of it, or review it in parts.`,
    );
  }
  const rows = splitDiffRows(text);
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

/** Strips colours and carriage returns only if the headers have them too. Otherwise they are file content. */
function splitDiffRows(text: string): string[] {
  let rows = text.replace(/^\ufeff/, '').split(text.includes('\n') ? '\n' : '\r');
  if (rows.at(-1) === '') rows.pop();
  const isHeader = (row: string): boolean => /^(diff --git |@@ -\d)/.test(row);
  if (rows.some((row) => row.startsWith('\x1b[') && isHeader(stripVTControlCharacters(row)))) {
    rows = rows.map((row) => stripVTControlCharacters(row));
  }
  return rows.find(isHeader)?.endsWith('\r') ? rows.map((row) => row.replace(/\r$/, '')) : rows;
}

function toChangedFile(section: FileSection): ChangedFile {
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

function statusOf({ oldPath, newPath }: FileSection): FileStatus {
  if (oldPath === undefined) return 'added';
  if (newPath === undefined) return 'removed';
  return oldPath === newPath ? 'modified' : 'renamed';
}

/**
 * Combines the sections so that each file has one. A file appears twice when several commits change it, or when its
 * type changes, which git writes as a removal and an addition.
 */
function squashSections(sections: FileSection[]): FileSection[] {
  const byPath = new Map<string | undefined, FileSection>();
  for (const section of sections) {
    const key = section.oldPath ?? section.newPath;
    const earlier = byPath.get(key);
    const joined = earlier ? joinSections(earlier, section) : section;
    const path = joined.newPath ?? joined.oldPath;
    if (path !== key) byPath.delete(key);
    if (path !== key && byPath.has(path)) throw outOfOrderError(section);
    if (path !== undefined && !(earlier && isNoChange(joined))) byPath.set(path, joined);
    else byPath.delete(key);
  }
  return [...byPath.values()];
}

const outOfOrderError = ({ line, oldPath, newPath }: FileSection): Error =>
  diffError(
    line,
    `${newPath ?? oldPath} appears again, and this change does not follow from the one above. ` +
      'Give the commits oldest first, or one diff such as `git diff main...HEAD`.',
  );

const isNoChange = (section: FileSection): boolean =>
  section.oldPath === section.newPath && !section.hunks.length && !section.binary && !modeChange(section);

function joinSections(first: FileSection, second: FileSection): FileSection {
  const [firstResult, secondBase] = [first.newBlob ?? '', second.oldBlob ?? ''];
  const follows =
    first.newPath === second.oldPath &&
    (firstResult.startsWith(secondBase) || secondBase.startsWith(firstResult));
  const binary = first.binary || second.binary;
  const hunks = binary ? [] : composeHunks(first.hunks, second.hunks);
  if (!follows || !hunks) throw outOfOrderError(second);
  return {
    ...first,
    newPath: second.newPath,
    oldMode: first.oldMode ?? second.oldMode,
    newMode: second.newMode ?? first.newMode,
    newBlob: second.newBlob ?? first.newBlob,
    binary,
    hunks,
  };
}

/** One line of the middle version: the file after the first patch and before the second. */
interface MiddleLine {
  /** The rows directly above this line that the first patch removed or the second patch added. */
  above: string[];
  text?: string;
  addedByFirst?: boolean;
  removedBySecond?: boolean;
}

/** Combines two consecutive patches into one. Undefined if they disagree about the middle version. */
function composeHunks(first: RawHunk[], second: RawHunk[]): RawHunk[] | undefined {
  const middle = new Map<number, MiddleLine>();
  const record = (hunk: RawHunk, start: number, count: number, absentSign: string): boolean => {
    // An empty range is numbered by the line before it.
    let number = count === 0 ? start + 1 : start;
    for (const row of hunk.rows) {
      const line = middle.get(number) ?? { above: [] };
      middle.set(number, line);
      if (row[0] === absentSign) {
        line.above.push(row);
        continue;
      }
      if ((line.text ??= row.slice(1)) !== row.slice(1)) return false;
      line.addedByFirst ||= row[0] === '+';
      line.removedBySecond ||= row[0] === '-';
      number++;
    }
    return true;
  };
  const agree =
    first.every((hunk) => record(hunk, hunk.newStart, hunk.newCount, '-')) &&
    second.every((hunk) => record(hunk, hunk.oldStart, hunk.oldCount, '+'));
  return agree ? buildHunks(middle) : undefined;
}

function buildHunks(middle: Map<number, MiddleLine>): RawHunk[] {
  const runs: { oldLine: number; newLine: number; rows: string[] }[] = [];
  let [oldLine, newLine, next] = [1, 1, 1];
  for (const [number, line] of [...middle].sort(([a], [b]) => a - b)) {
    oldLine += number - next;
    newLine += number - next;
    if (number > next || runs.length === 0) runs.push({ oldLine, newLine, rows: [] });
    for (const row of [...line.above, ...rowForLine(line)]) {
      runs.at(-1)?.rows.push(row);
      if (row[0] !== '+') oldLine++;
      if (row[0] !== '-') newLine++;
    }
    next = line.text === undefined ? number : number + 1;
  }
  return runs
    .map((run) => toHunk(run.oldLine, run.newLine, normalizeRows(run.rows)))
    .filter((hunk) => hunk.rows.some((row) => row[0] !== ' '));
}

function rowForLine({ text, addedByFirst, removedBySecond }: MiddleLine): string[] {
  if (text === undefined || (addedByFirst && removedBySecond)) return [];
  return [`${addedByFirst ? '+' : removedBySecond ? '-' : ' '}${text}`];
}

/** Puts removals before additions, as git does. A line that was removed and added again becomes context. */
function normalizeRows(rows: string[]): string[] {
  const parts: string[][] = [];
  let removed: string[] = [];
  let added: string[] = [];
  const closeBlock = (): void => {
    let same = 0;
    while (same < removed.length && removed[same]?.slice(1) === added[same]?.slice(1)) same++;
    const restored = removed.slice(0, same).map((row) => ` ${row.slice(1)}`);
    parts.push(restored, removed.slice(same), added.slice(same));
    [removed, added] = [[], []];
  };
  for (const row of rows) {
    if (row[0] === '-') removed.push(row);
    else if (row[0] === '+') added.push(row);
    else {
      closeBlock();
      parts.push([row]);
    }
  }
  closeBlock();
  return parts.flat();
}

function toHunk(oldLine: number, newLine: number, rows: string[]): RawHunk {
  const oldCount = rows.filter((row) => row[0] !== '+').length;
  const newCount = rows.filter((row) => row[0] !== '-').length;
  const [oldStart, newStart] = [oldCount ? oldLine : oldLine - 1, newCount ? newLine : newLine - 1];
  const header = `@@ -${oldStart},${oldCount} +${newStart},${newCount} @@`;
  return { oldStart, oldCount, newStart, newCount, heading: '', header, rows };
}
