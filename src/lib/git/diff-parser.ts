/** Splits a unified diff into one section per file and commit. Errors name the line of the diff that is wrong. */
import { posix } from 'node:path';
import type { ChangedFile } from '../domain/diff.js';
import { parseHunkHeader, type HunkHeader } from '../domain/diff.js';
import { truncate } from '../util/text.js';

export interface RawHunk extends HunkHeader {
  header: string;
  /** Each row starts with `+`, `-` or a space. A "No newline" marker is part of the row that it refers to. */
  rows: string[];
}

/** One file in one commit. A side has no path when the file does not exist there. */
export interface FileSection {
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

interface RowCursor {
  rows: string[];
  at: number;
}

export const SUBMODULE_MODE = '160000';
/** Long enough for two paths of the maximum length. */
const MAX_ONE_LINE_CHANGE_LENGTH = 10_000;
const EXTENDED_HEADER =
  /^(old mode|new mode|new file mode|deleted file mode|(?:rename|copy) (?:from|to)|(?:dis)?similarity index|index) (.*)$/s;

export const diffError = (line: number, message: string): Error =>
  new Error(`Line ${line} of the diff: ${message}`);

export function modeChange({ oldPath, newPath, oldMode, newMode }: FileSection): ChangedFile['mode'] {
  const differs = oldPath && newPath && oldMode && newMode && oldMode !== newMode;
  return differs ? { from: oldMode, to: newMode } : undefined;
}

export function readSections(rows: string[]): FileSection[] {
  const cursor: RowCursor = { rows, at: 0 };
  const sections: FileSection[] = [];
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
    } else if (atFileHeaders(cursor) && peek(cursor, 2).startsWith('@@')) {
      sections.push(readPlainSection(cursor));
    } else if (parseHunkHeader(row)) {
      throw diffError(cursor.at + 1, 'this hunk has no "---" and "+++" lines above it to name its file.');
    } else {
      const change = readOneLineChange(row, newRoot);
      cursor.at++;
      if (change) sections.push({ line: cursor.at, hunks: [], ...change });
    }
  }
  return sections;
}

const peek = ({ rows, at }: RowCursor, ahead = 0): string => rows[at + ahead] ?? '';

const atFileHeaders = (cursor: RowCursor): boolean =>
  peek(cursor).startsWith('--- ') && peek(cursor, 1).startsWith('+++ ');

function readFileHeaders(
  cursor: RowCursor,
): [ReturnType<typeof parseFileHeader>, ReturnType<typeof parseFileHeader>] {
  cursor.at += 2;
  return [parseFileHeader(peek(cursor, -2).slice(4)), parseFileHeader(peek(cursor, -1).slice(4))];
}

function readGitSection(cursor: RowCursor): FileSection {
  const line = cursor.at + 1;
  let [oldName, newName] = splitGitHeaderNames(peek(cursor).slice('diff --git '.length));
  const fields: Record<string, string> = {};
  for (cursor.at++; EXTENDED_HEADER.test(peek(cursor)); cursor.at++) {
    const [, key = '', value = ''] = EXTENDED_HEADER.exec(peek(cursor)) ?? [];
    fields[key] = unquote(value);
  }
  const binary = /^(Binary files |GIT binary patch)/.test(peek(cursor));
  if (binary) cursor.at++;

  let [isAdded, isRemoved] = ['new file mode' in fields, 'deleted file mode' in fields];
  const hasFileHeaders = atFileHeaders(cursor);
  if (hasFileHeaders) {
    const [before, after] = readFileHeaders(cursor);
    isAdded ||= before.name === '/dev/null';
    isRemoved ||= after.name === '/dev/null';
    if (!isAdded) oldName = before.name;
    if (!isRemoved) newName = after.name;
  }
  const path = commonPath(oldName, newName);
  const hunks = readHunks(cursor, path);
  const isEdited = 'index' in fields && !binary && !isAdded && !isRemoved;
  if (hunks.length === 0 && (hasFileHeaders || isEdited)) {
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

function readPlainSection(cursor: RowCursor): FileSection {
  const line = cursor.at + 1;
  const [before, after] = readFileHeaders(cursor);
  const path = commonPath(before.name, after.name);
  const hunks = readHunks(cursor, path);
  const isAdded = before.name === '/dev/null' || (before.isEpoch && hunks[0]?.oldStart === 0);
  const isRemoved = after.name === '/dev/null' || (after.isEpoch && hunks[0]?.newStart === 0);
  return { line, oldPath: isAdded ? undefined : path, newPath: isRemoved ? undefined : path, hunks };
}

function readHunks(cursor: RowCursor, path: string): RawHunk[] {
  const hunks: RawHunk[] = [];
  while (peek(cursor).startsWith('@@')) hunks.push(readHunk(cursor, path));
  // "-- " starts the signature of an email, and "---" starts the next file.
  if (hunks.length > 0 && /^(\+|-(?!- ?$|--))/.test(peek(cursor))) {
    throw diffError(cursor.at + 1, `the hunk of ${path} has more lines than its "@@" header counts.`);
  }
  return hunks;
}

/** Only the header's counts distinguish a removed line `-- x` from a file header `--- x`, so they must be right. */
function readHunk(cursor: RowCursor, path: string): RawHunk {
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
  const at = rows.findIndex((_, index) => atFileHeaders({ rows, at: index }));
  if (at < 0) return undefined;
  const [before, after] = readFileHeaders({ rows, at });
  return after.name.slice(0, -commonPath(before.name, after.name).length);
}

/** Reads a change that the diff reports without content: "Binary files", "Submodule" or "Only in". */
function readOneLineChange(row: string, newRoot: string | undefined): Partial<FileSection> | undefined {
  if (row.length > MAX_ONE_LINE_CHANGE_LENGTH) return undefined;
  const [, oldName, newName] = /^Binary files (.+) and (.+) differ$/.exec(row) ?? [];
  if (oldName && newName) {
    const path = commonPath(unquote(oldName), unquote(newName));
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
  const rootDepth = newRoot.split('/').length - 1;
  return { oldPath: path.split('/').slice(rootDepth).join('/') };
}

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const QUOTED = /^"(?:[^"\\]|\\.)*"/s;

/** Undoes git's C-style quoting, in which an octal escape is one byte of UTF-8. */
function unquote(name: string): string {
  if (QUOTED.exec(name)?.[0] !== name) return name;
  const bytes = Buffer.from(name.slice(1, -1))
    .toString('latin1')
    .replace(/\\([0-7]{3}|.)/gs, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? code),
    );
  return Buffer.from(bytes, 'latin1').toString();
}

/** Parses the text after `--- ` or `+++ `: a name and an optional time. `diff -N` dates a missing file to 1970. */
function parseFileHeader(label: string): { name: string; isEpoch: boolean } {
  const end = label.search(/\t| \d{4}-\d\d-\d\d \d\d:\d\d:\d\d/);
  // Git puts a tab after a name that has spaces. Without that tab, trailing spaces were added by an editor.
  if (end < 0) return { name: unquote(label.trimEnd()), isEpoch: false };
  const name = label[end] === '\t' ? label.slice(0, end) : label.slice(0, end).trimEnd();
  return { name: unquote(name), isEpoch: Date.parse(label.slice(end).trim()) === 0 };
}

/** Splits what follows `diff --git `, where names with spaces are not quoted. */
function splitGitHeaderNames(pair: string): [string, string] {
  const middle = (pair.length - 1) / 2;
  const halvesAgree = pair[middle] === ' ' && pair[middle - 1] === pair.at(-1);
  const candidates = [
    QUOTED.exec(pair)?.[0].length ?? -1,
    pair.indexOf(' "'),
    halvesAgree ? middle : -1,
    pair.indexOf(' b/'),
    pair.indexOf(' '),
  ];
  const gap = candidates.find((index) => index >= 0);
  return gap === undefined ? [pair, pair] : [unquote(pair.slice(0, gap)), unquote(pair.slice(gap + 1))];
}

/** The file's path, without the prefixes (`a/`, `b/`) or folders in which the two names differ. */
function commonPath(oldName: string, newName: string): string {
  if (oldName === '/dev/null') return posix.normalize(newName.replace(/^b\//, ''));
  if (newName === '/dev/null') return posix.normalize(oldName.replace(/^a\//, ''));
  const prefixLength = oldName.startsWith('a/') && newName.startsWith('b/') ? 2 : 0;
  const segmentsOf = (name: string): string[] => posix.normalize(name.slice(prefixLength)).split('/');
  const [before, after] = [segmentsOf(oldName), segmentsOf(newName)];

  let shared = 0;
  while (shared < after.length && before.at(-1 - shared) === after.at(-1 - shared)) shared++;
  // As in `diff -u /tmp/backup/a.ts src/a.ts`, where `src` is part of the path.
  const isAgainstCopy = before.length !== after.length && shared < before.length && after[0] !== '';
  return (shared === 0 || isAgainstCopy ? after : after.slice(-shared)).join('/');
}
