/** A notebook's change as a diff of its cells' source. Each line keeps the number that it has in the JSON file. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import { describeCell, isNotebook, notebookSource, type SourceLine } from '../../lib/util/notebook.js';
import { linesBefore } from './base-version.js';
import type { Change } from './change.js';

const CONTEXT_LINES = 5;
/** The largest table for the longest common subsequence. Beyond it, the differing part counts as replaced. */
const MAX_TABLE_SIZE = 16_000_000;
const NO_SOURCE_CHANGE = '@@ -0,0 +0,0 @@ only outputs or metadata changed; they are not shown';

/** An unchanged line has both. */
interface Row {
  before?: SourceLine;
  after?: SourceLine;
}

/** Undefined for another kind of file, and when a version is not available or does not parse. */
export async function asSourceDiff(file: ChangedFile, change: Change): Promise<ChangedFile | undefined> {
  if (!isNotebook(file.filename) || file.patch === undefined) return undefined;
  const [oldLines, newLines] = [await linesBefore(change, file), await change.headLines(file.filename)];
  if (!oldLines || !Array.isArray(newLines)) return undefined;
  const before = file.status === 'added' ? [] : notebookSource(oldLines);
  const after = file.status === 'removed' ? [] : notebookSource(newLines);
  if (!before || !after) return undefined;
  const rows = align(before, after);
  const additions = rows.filter((row) => !row.before).length;
  const deletions = rows.filter((row) => !row.after).length;
  const changes = Math.max(1, additions + deletions);
  return { ...file, patch: toPatch(rows) || NO_SOURCE_CHANGE, additions, deletions, changes };
}

function align(before: SourceLine[], after: SourceLine[]): Row[] {
  // A cell that changes its type starts or stops running, so its lines count as changed.
  const isSame = (a?: SourceLine, b?: SourceLine): boolean =>
    a?.text === b?.text && a?.cellType === b?.cellType;
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && isSame(before[start], after[start])) start++;
  while (start + end < shorter && isSame(before.at(-1 - end), after.at(-1 - end))) end++;
  const [oldEnd, newEnd] = [before.length - end, after.length - end];

  const width = newEnd - start + 1;
  const size = (oldEnd - start + 1) * width;
  const table = new Uint16Array(size <= MAX_TABLE_SIZE ? size : 0);
  const common = (i: number, j: number): number => table[(i - start) * width + j - start] ?? 0;
  for (let i = oldEnd - 1; i >= start && table.length > 0; i--)
    for (let j = newEnd - 1; j >= start; j--)
      table[(i - start) * width + j - start] = isSame(before[i], after[j])
        ? common(i + 1, j + 1) + 1
        : Math.max(common(i + 1, j), common(i, j + 1));

  const rows: Row[] = [];
  for (let [i, j] = [0, 0]; i < before.length || j < after.length;) {
    const [isOldDone, isNewDone] = [i >= oldEnd, j >= newEnd];
    if (isOldDone === isNewDone && isSame(before[i], after[j]))
      rows.push({ before: before[i++], after: after[j++] });
    else if (!isOldDone && (isNewDone || common(i + 1, j) >= common(i, j + 1)))
      rows.push({ before: before[i++] });
    else rows.push({ after: after[j++] });
  }
  return rows;
}

/** A hunk's lines are numbered in sequence, so a new hunk starts wherever the JSON has other lines in between. */
function toPatch(rows: Row[]): string {
  const isChanged = ({ before, after }: Row): boolean => !before || !after;
  const shown = rows.filter((_, index) =>
    rows.slice(Math.max(0, index - CONTEXT_LINES), index + CONTEXT_LINES + 1).some(isChanged),
  );
  const hunks: { before: SourceLine[]; after: SourceLine[]; texts: string[] }[] = [];
  const follows = (lines: SourceLine[], line?: SourceLine): boolean => {
    const last = lines.at(-1);
    return !line || !last || (line.number === last.number + 1 && line.cell === last.cell);
  };
  for (const { before, after } of shown) {
    let hunk = hunks.at(-1);
    if (!hunk || !follows(hunk.before, before) || !follows(hunk.after, after))
      hunks.push((hunk = { before: [], after: [], texts: [] }));
    if (before) hunk.before.push(before);
    if (after) hunk.after.push(after);
    hunk.texts.push(`${before && after ? ' ' : after ? '+' : '-'}${(after ?? before)?.text}`);
  }
  const range = (lines: SourceLine[]): string => `${lines[0]?.number ?? 0},${lines.length}`;
  return hunks
    .flatMap(({ before, after, texts }) => [
      `@@ -${range(before)} +${range(after)} @@ ${describeCell((after[0] ?? before[0]) as SourceLine)}`,
      ...texts,
    ])
    .join('\n');
}
