import type { Hunk } from '../../lib/domain/diff.js';
import { splitLines } from '../../lib/util/text.js';
import { sum } from '../../lib/util/values.js';

/** A file's lines on both sides of a change, without endings or a byte-order mark. */
export interface Versions {
  before: string[];
  after: string[];
}

type Version = keyof Versions;

/** One hunk: its lines in each version, and where they start there, counting from 0. */
type Edit = Record<Version, { start: number; lines: string[] }>;

export function sideOf(hunk: Hunk, version: Version): string[] {
  const absent = version === 'before' ? 'added' : 'removed';
  return hunk.lines
    .filter((line) => line.kind !== absent)
    .map(({ text, oldLine, newLine }) =>
      (version === 'before' ? oldLine : newLine) === 1 ? text.replace(/^\ufeff/, '') : text,
    );
}

/** Both versions, given the text of either. Undefined when `text` does not agree with the patch. */
export function versionsOf(text: string, hunks: Hunk[]): Versions | undefined {
  const lines = text === '' ? [] : splitLines(text.replace(/^\ufeff/, ''));
  const edits = editsOf(hunks);
  const agrees = (version: Version): boolean =>
    edits.every(({ [version]: part }) => part.lines.every((line, at) => lines[part.start + at] === line));
  const size = (version: Version): number => sum(edits.map((edit) => edit[version].lines.length));

  // When lines are only appended or only cut off, the longer version agrees with both sides.
  const candidates: Version[] = size('before') > size('after') ? ['before', 'after'] : ['after', 'before'];
  const version = candidates.find(agrees);
  if (!version) return undefined;
  return version === 'after'
    ? { before: patched(lines, edits, 'after', 'before'), after: lines }
    : { before: lines, after: patched(lines, edits, 'before', 'after') };
}

function editsOf(hunks: Hunk[]): Edit[] {
  let growth = 0;
  return hunks.map((hunk) => {
    const [before, after] = [sideOf(hunk, 'before'), sideOf(hunk, 'after')];
    const oldLine = hunk.lines.find((line) => line.kind !== 'added')?.oldLine;
    const start = (oldLine ?? (hunk.lines[0]?.newLine ?? 1) - growth) - 1;
    const edit = { before: { start, lines: before }, after: { start: start + growth, lines: after } };
    growth += after.length - before.length;
    return edit;
  });
}

function patched(lines: string[], edits: Edit[], from: Version, to: Version): string[] {
  const parts: string[][] = [];
  let next = 0;
  for (const edit of edits) {
    parts.push(lines.slice(next, edit[from].start), edit[to].lines);
    next = edit[from].start + edit[from].lines.length;
  }
  return [...parts, lines.slice(next)].flat();
}
