import { diffError, modeChange, type RawHunk, type Section } from './diff-sections.js';

/**
 * One section for each file. A file appears twice when several commits change it, and when it changes type,
 * which git writes as a removal and an addition.
 */
export function squashSections(sections: Section[]): Section[] {
  const byPath = new Map<string | undefined, Section>();
  for (const section of sections) {
    const key = section.oldPath ?? section.newPath;
    const earlier = byPath.get(key);
    const joined = earlier ? joinSections(earlier, section) : section;
    const path = joined.newPath ?? joined.oldPath;
    if (path !== key) byPath.delete(key);
    if (path !== key && byPath.has(path)) throw outOfOrder(section);
    if (path !== undefined && !(earlier && isUndone(joined))) byPath.set(path, joined);
    else byPath.delete(key);
  }
  return [...byPath.values()];
}

const outOfOrder = ({ line, oldPath, newPath }: Section): Error =>
  diffError(
    line,
    `${newPath ?? oldPath} appears again, and this change does not follow from the one above. ` +
      'Give the commits oldest first, or one diff such as `git diff main...HEAD`.',
  );

const isUndone = (section: Section): boolean =>
  section.oldPath === section.newPath && !section.hunks.length && !section.binary && !modeChange(section);

function joinSections(first: Section, second: Section): Section {
  const [left, found] = [first.newBlob ?? '', second.oldBlob ?? ''];
  const follows = first.newPath === second.oldPath && (left.startsWith(found) || found.startsWith(left));
  const binary = first.binary || second.binary;
  const hunks = binary ? [] : composeHunks(first.hunks, second.hunks);
  if (!follows || !hunks) throw outOfOrder(second);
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

/** What two patches say about one line of the version between them. */
interface MiddleLine {
  /** Rows just above it that the middle version lacks: removed by the first patch, or added by the second. */
  above: string[];
  text?: string;
  addedByFirst?: boolean;
  removedBySecond?: boolean;
}

/** Undefined when the patches disagree about the version between them. */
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
  return agree ? hunksAround(middle) : undefined;
}

function hunksAround(middle: Map<number, MiddleLine>): RawHunk[] {
  const runs: { oldLine: number; newLine: number; rows: string[] }[] = [];
  let [oldLine, newLine, next] = [1, 1, 1];
  for (const [number, line] of [...middle].sort(([a], [b]) => a - b)) {
    oldLine += number - next;
    newLine += number - next;
    if (number > next || runs.length === 0) runs.push({ oldLine, newLine, rows: [] });
    for (const row of [...line.above, ...ownRow(line)]) {
      runs.at(-1)?.rows.push(row);
      if (row[0] !== '+') oldLine++;
      if (row[0] !== '-') newLine++;
    }
    next = line.text === undefined ? number : number + 1;
  }
  return runs
    .map((run) => toHunk(run.oldLine, run.newLine, tidy(run.rows)))
    .filter((hunk) => hunk.rows.some((row) => row[0] !== ' '));
}

function ownRow({ text, addedByFirst, removedBySecond }: MiddleLine): string[] {
  if (text === undefined || (addedByFirst && removedBySecond)) return [];
  return [`${addedByFirst ? '+' : removedBySecond ? '-' : ' '}${text}`];
}

/** Puts removals before additions, as git does, and makes context of a line that was removed and put back. */
function tidy(rows: string[]): string[] {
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
