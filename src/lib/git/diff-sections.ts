import type { ChangedFile } from '../domain/diff.js';
import { parseHunkHeader, type HunkHeader } from '../domain/hunks.js';
import { truncate } from '../util/text.js';
import { parseLabel, sharedPath, splitNames, unquote } from './diff-paths.js';

export interface RawHunk extends HunkHeader {
  header: string;
  /** Each begins with its sign. A "No newline" marker stays in the entry of the line that it is about. */
  rows: string[];
}

/** One file in one commit. A side has no path when the file does not exist there. */
export interface Section {
  /** Where the section begins in the diff, counting from 1. */
  line: number;
  oldPath?: string;
  newPath?: string;
  copiedFrom?: string;
  oldMode?: string;
  newMode?: string;
  oldBlob?: string;
  newBlob?: string;
  binary?: boolean;
  hunks: RawHunk[];
}

interface Cursor {
  rows: string[];
  at: number;
}

export const SUBMODULE_MODE = '160000';
/** Room for two of the longest paths. */
const MAX_NOTICE_LENGTH = 10_000;
const GIT_FIELD =
  /^(old mode|new mode|new file mode|deleted file mode|(?:rename|copy) (?:from|to)|(?:dis)?similarity index|index) (.*)$/s;

export const diffError = (line: number, message: string): Error =>
  new Error(`Line ${line} of the diff: ${message}`);

export function modeChange({ oldPath, newPath, oldMode, newMode }: Section): ChangedFile['mode'] {
  const differs = oldPath && newPath && oldMode && newMode && oldMode !== newMode;
  return differs ? { from: oldMode, to: newMode } : undefined;
}

export function readSections(rows: string[]): Section[] {
  const cursor: Cursor = { rows, at: 0 };
  const sections: Section[] = [];
  const newRoot = findNewRoot(rows);
  let inMailText = false;

  while (cursor.at < rows.length) {
    const row = peek(cursor);
    if (row.startsWith('diff --git ')) {
      inMailText = false;
      sections.push(readGitSection(cursor));
    } else if (/^diff --(cc|combined) /.test(row)) {
      throw diffError(
        cursor.at + 1,
        'this is the combined diff of a merge. Compare it with one parent, as `git show --first-parent` does.',
      );
    } else if (inMailText || /^From [0-9a-f]{40,64} /.test(row)) {
      inMailText = true;
      cursor.at++;
    } else if (atLabels(cursor) && peek(cursor, 2).startsWith('@@')) {
      sections.push(readPlainSection(cursor));
    } else if (parseHunkHeader(row)) {
      throw diffError(cursor.at + 1, 'this hunk has no "---" and "+++" lines above it to name its file.');
    } else {
      const notice = readNotice(row, newRoot);
      cursor.at++;
      if (notice) sections.push({ line: cursor.at, hunks: [], ...notice });
    }
  }
  return sections;
}

const peek = ({ rows, at }: Cursor, ahead = 0): string => rows[at + ahead] ?? '';

const atLabels = (cursor: Cursor): boolean =>
  peek(cursor).startsWith('--- ') && peek(cursor, 1).startsWith('+++ ');

function readLabels(cursor: Cursor): [ReturnType<typeof parseLabel>, ReturnType<typeof parseLabel>] {
  cursor.at += 2;
  return [parseLabel(peek(cursor, -2).slice(4)), parseLabel(peek(cursor, -1).slice(4))];
}

function readGitSection(cursor: Cursor): Section {
  const line = cursor.at + 1;
  let [oldName, newName] = splitNames(peek(cursor).slice('diff --git '.length));
  const fields: Record<string, string> = {};
  for (cursor.at++; GIT_FIELD.test(peek(cursor)); cursor.at++) {
    const [, key = '', value = ''] = GIT_FIELD.exec(peek(cursor)) ?? [];
    fields[key] = unquote(value);
  }
  const binary = /^(Binary files |GIT binary patch)/.test(peek(cursor));
  if (binary) cursor.at++;

  let [isAdded, isRemoved] = ['new file mode' in fields, 'deleted file mode' in fields];
  const hasLabels = atLabels(cursor);
  if (hasLabels) {
    const [before, after] = readLabels(cursor);
    isAdded ||= before.name === '/dev/null';
    isRemoved ||= after.name === '/dev/null';
    if (!isAdded) oldName = before.name;
    if (!isRemoved) newName = after.name;
  }
  const path = sharedPath(oldName, newName);
  const hunks = readHunks(cursor, path);
  const isEdited = 'index' in fields && !binary && !isAdded && !isRemoved;
  if (hunks.length === 0 && (hasLabels || isEdited)) {
    throw diffError(line, `the changes to ${path} are missing. The diff seems to be cut off.`);
  }

  const [, oldBlob, newBlob, mode] = /^(\w+)\.\.(\w+)(?: (\d+))?/.exec(fields.index ?? '') ?? [];
  return {
    line,
    oldPath: isAdded || 'copy from' in fields ? undefined : (fields['rename from'] ?? path),
    newPath: isRemoved ? undefined : (fields['rename to'] ?? fields['copy to'] ?? path),
    copiedFrom: fields['copy from'],
    oldMode: fields['old mode'] ?? fields['deleted file mode'] ?? mode,
    newMode: fields['new mode'] ?? fields['new file mode'] ?? mode,
    oldBlob,
    newBlob,
    binary,
    hunks,
  };
}

function readPlainSection(cursor: Cursor): Section {
  const line = cursor.at + 1;
  const [before, after] = readLabels(cursor);
  const path = sharedPath(before.name, after.name);
  const hunks = readHunks(cursor, path);
  const isAdded = before.name === '/dev/null' || (before.isEpoch && hunks[0]?.oldStart === 0);
  const isRemoved = after.name === '/dev/null' || (after.isEpoch && hunks[0]?.newStart === 0);
  return { line, oldPath: isAdded ? undefined : path, newPath: isRemoved ? undefined : path, hunks };
}

function readHunks(cursor: Cursor, path: string): RawHunk[] {
  const hunks: RawHunk[] = [];
  while (peek(cursor).startsWith('@@')) hunks.push(readHunk(cursor, path));
  // "-- " opens the signature of a mail, and "---" the next file.
  if (hunks.length > 0 && /^(\+|-(?!- ?$|--))/.test(peek(cursor))) {
    throw diffError(cursor.at + 1, `the hunk of ${path} has more lines than its "@@" header counts.`);
  }
  return hunks;
}

/** Only the counts tell a removed line `-- x` from the header `--- x`, so they must be right. */
function readHunk(cursor: Cursor, path: string): RawHunk {
  const [header, line] = [peek(cursor), ++cursor.at];
  const range = parseHunkHeader(header);
  if (!range) throw diffError(line, `"${truncate(header, 80)}" is not a hunk header like "@@ -1,4 +1,5 @@".`);

  const rows: string[] = [];
  let { oldCount, newCount } = range;
  while (oldCount > 0 || newCount > 0) {
    const found = cursor.rows[cursor.at++];
    const row = found === '' || found === '\r' ? ` ${found}` : (found ?? '');
    if (row[0] !== '+') oldCount--;
    if (row[0] !== '-') newCount--;
    if (!/^[ +-]/.test(row) || oldCount < 0 || newCount < 0) {
      throw diffError(
        line,
        `this hunk of ${path} does not have the lines that its header counts. The diff was cut off or edited.`,
      );
    }
    rows.push(peek(cursor).startsWith('\\') ? `${row}\n${cursor.rows[cursor.at++]}` : row);
  }
  return { ...range, header, rows };
}

/** The second folder given to `diff -r`, which tells what side an "Only in" line is about. */
function findNewRoot(rows: string[]): string | undefined {
  const at = rows.findIndex((_, index) => atLabels({ rows, at: index }));
  if (at < 0) return undefined;
  const [before, after] = readLabels({ rows, at });
  return after.name.slice(0, -sharedPath(before.name, after.name).length);
}

/** A change that is told in one line, with no content. */
function readNotice(row: string, newRoot: string | undefined): Partial<Section> | undefined {
  if (row.length > MAX_NOTICE_LENGTH) return undefined;
  const [, oldName, newName] = /^Binary files (.+) and (.+) differ$/.exec(row) ?? [];
  if (oldName && newName) {
    const path = sharedPath(unquote(oldName), unquote(newName));
    return { oldPath: path, newPath: path, binary: true };
  }
  const [, submodule] = /^Submodule (.+) [0-9a-f]{7,64}\.{2,3}[0-9a-f]{7,64}/.exec(row) ?? [];
  if (submodule) {
    return {
      oldPath: row.endsWith('(new submodule)') ? undefined : submodule,
      newPath: row.endsWith('(submodule deleted)') ? undefined : submodule,
      oldMode: SUBMODULE_MODE,
      newMode: SUBMODULE_MODE,
    };
  }
  const [, folder, name] = /^Only in (.+?)\/?: (.+)$/.exec(row) ?? [];
  if (!folder || !newRoot) return undefined;
  const path = `${folder}/${name}`;
  if (path.startsWith(newRoot)) return { newPath: path.slice(newRoot.length) };
  return {
    oldPath: path
      .split('/')
      .slice(newRoot.split('/').length - 1)
      .join('/'),
  };
}
