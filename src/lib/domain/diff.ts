/** Changed files, and the parser for their patches. */

export type FileStatus = 'added' | 'modified' | 'removed' | 'renamed';

export interface ChangedFile {
  filename: string;
  previousFilename?: string;
  status: FileStatus;
  additions: number;
  deletions: number;
  changes: number;
  /** The hunks, from the first `@@`, as GitHub gives them. Absent when no line changed or the patch is not available. */
  patch?: string;
  /** Why there is no patch, if that is known. */
  whyUnread?: string;
  /** The patch was decoded from bytes that are not plain UTF-8, so committing a suggestion would corrupt the file. */
  decoded?: boolean;
  /** Set for what is not an ordinary text file. */
  kind?: 'binary' | 'submodule' | 'symlink';
  /** Git file modes, such as `100644`, when they differ. */
  mode?: { from: string; to: string };
}

/** GitHub's names for the two sides of a diff: the base is `LEFT`, the head is `RIGHT`. */
export type Side = 'LEFT' | 'RIGHT';

/** Lines count from 1. `text` has neither the leading sign nor the line ending. */
export interface DiffLine {
  kind: 'added' | 'removed' | 'context';
  text: string;
  oldLine?: number;
  newLine?: number;
  ending: '\n' | '\r\n' | '';
}

export interface Hunk {
  /** The enclosing function or section that git prints after the second `@@`. */
  heading: string;
  lines: DiffLine[];
}

/** Tells a binary file by its name, when its content is not available. */
export const BINARY_NAME =
  /\.(png|jpe?g|gif|webp|avif|ico|icns|bmp|tiff?|psd|pdf|zip|gz|tgz|bz2|xz|zst|7z|jar|war|whl|woff2?|ttf|otf|eot|mp[34]|mov|webm|wav|ogg|wasm|exe|dll|so|dylib|class|pyc|bin|sqlite3?|parquet|docx?|xlsx?|pptx?)$/i;

export interface HunkHeader {
  oldStart: number;
  oldCount: number;
  newStart: number;
  newCount: number;
  heading: string;
}

const HEADER = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@(.*)$/s;

export function parseHunkHeader(row: string): HunkHeader | undefined {
  const match = HEADER.exec(row);
  if (!match) return undefined;
  const [, oldStart, oldCount = '1', newStart, newCount = '1', heading = ''] = match;
  return {
    oldStart: Number(oldStart),
    oldCount: Number(oldCount),
    newStart: Number(newStart),
    newCount: Number(newCount),
    heading: heading.trim(),
  };
}

/** Accepts wrong counts in a header, because patches in fixtures are typed by hand. */
export function parseHunks(patch: string): Hunk[] {
  const hunks: Hunk[] = [];
  const rows = patch.split('\n');
  if (rows.at(-1) === '') rows.pop();
  let lines: DiffLine[] | undefined;
  let [oldLine, newLine, oldEnd] = [0, 0, 0];

  for (const row of rows) {
    const header = parseHunkHeader(row);
    const ending = row.endsWith('\r') ? '\r\n' : '\n';
    const content = ending === '\n' ? row : row.slice(0, -1);
    if (header) {
      lines = [];
      hunks.push({ heading: header.heading, lines });
      [oldLine, newLine, oldEnd] = [header.oldStart, header.newStart, header.oldStart + header.oldCount];
    } else if (!lines) {
      continue;
    } else if (row.startsWith('\\')) {
      removeEnding(lines.at(-1));
    } else if (row.startsWith('+')) {
      lines.push({ kind: 'added', newLine: newLine++, text: content.slice(1), ending });
    } else if (row.startsWith('-')) {
      lines.push({ kind: 'removed', oldLine: oldLine++, text: content.slice(1), ending });
    } else if (row.startsWith(' ') || oldLine < oldEnd) {
      // Editors and mail programs trim the space that marks a line of context.
      const text = row.startsWith(' ') ? content.slice(1) : content;
      lines.push({ kind: 'context', oldLine: oldLine++, newLine: newLine++, text, ending });
    }
  }
  return hunks;
}

function removeEnding(line: DiffLine | undefined): void {
  if (!line) return;
  // With no line feed after it, a carriage return is part of the text.
  if (line.ending === '\r\n') line.text += '\r';
  line.ending = '';
}

/** A parsed patch takes several times its size in memory, so an audit cannot keep them all. */
const FILES_KEPT = 50;
let parsed = new WeakMap<ChangedFile, Hunk[]>();
let kept = 0;

/** The result is shared between callers, who must not change it. */
export function hunksOf(file: ChangedFile): Hunk[] {
  const known = parsed.get(file);
  if (known) return known;
  if (++kept % FILES_KEPT === 0) parsed = new WeakMap();
  const hunks = parseHunks(file.patch ?? '');
  parsed.set(file, hunks);
  return hunks;
}

/** The exact content of an added file. Undefined for other files, and when its patch is missing or partial. */
export function wholeText(file: ChangedFile): string | undefined {
  if (file.status !== 'added' || file.patch === undefined) return undefined;
  const lines = hunksOf(file).flatMap((hunk) => hunk.lines);
  const isWhole =
    lines.length >= file.additions &&
    lines.every((line, index) => line.kind === 'added' && line.newLine === index + 1);
  return isWhole ? lines.map((line) => line.text + line.ending).join('') : undefined;
}
