/** What a scan rule receives and returns, and how both versions of a file are rebuilt from its patch. */
import type { ChangedFile, Hunk } from '../../lib/domain/diff.js';
import { hunksOf, wholeText } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { splitLines } from '../../lib/util/text.js';
import { once, sum } from '../../lib/util/values.js';

/** A finding without the file and rule id, which `scan` adds. */
export interface RuleFinding extends Omit<Finding, 'file' | 'ruleId'> {
  /** Values to mask. They go into `ScanResult.secrets` and never into the finding. */
  secrets?: string[];
}

/** `owner` is the repository's, if that is known. */
export type ScanRule = (
  file: ScannedFile,
  repository: { owner?: string },
) => RuleFinding[] | Promise<RuleFinding[]>;

/** Consecutive lines of the new file, the first of which is number `firstLine`. */
export interface Excerpt {
  firstLine: number;
  lines: string[];
}

export interface ScannedFile {
  path: string;
  isNew: boolean;
  hunks: Hunk[];
  /** The text of each added line, by its number. */
  added: Map<number, string>;
  /** What the patch shows of the new file. */
  patchExcerpts: Excerpt[];
  /** The whole file before and after the change, if available. May read the file. */
  versions(): Promise<Versions | undefined>;
  /** The whole new file as one excerpt if available, or else `patchExcerpts`. May read the file. */
  fullestExcerpts(): Promise<Excerpt[]>;
}

export function toScannedFile(file: ChangedFile, read: () => Promise<string | undefined>): ScannedFile {
  const hunks = hunksOf(file);
  const isNew = file.status === 'added';
  const added = new Map<number, string>();
  const patchExcerpts: Excerpt[] = [];
  for (const hunk of hunks) {
    const firstLine = hunk.lines.find((line) => line.kind !== 'removed')?.newLine;
    if (firstLine) patchExcerpts.push({ firstLine, lines: hunkLines(hunk, 'after') });
    for (const { kind, newLine, text } of hunk.lines)
      if (kind === 'added' && newLine) added.set(newLine, text);
  }

  const versions = once(async () => {
    const text = wholeText(file) ?? (await read());
    return text === undefined ? undefined : versionsOf(text, hunks);
  });
  const fullestExcerpts = async (): Promise<Excerpt[]> => {
    const whole = await versions();
    return whole ? [{ firstLine: 1, lines: whole.after }] : patchExcerpts;
  };
  return { path: file.filename, isNew, hunks, added, patchExcerpts, versions, fullestExcerpts };
}

export function addsLine(file: ScannedFile, pattern: RegExp): boolean {
  for (const text of file.added.values()) if (pattern.test(text)) return true;
  return false;
}

/** A file's lines on both sides of a change, without endings or a byte-order mark. */
interface Versions {
  before: string[];
  after: string[];
}

type Version = keyof Versions;

/** One hunk: its lines in each version, and where they start there, counting from 0. */
type HunkSides = Record<Version, { start: number; lines: string[] }>;

export function hunkLines(hunk: Hunk, version: Version): string[] {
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
  const edits = toHunkSides(hunks);
  const agrees = (version: Version): boolean =>
    edits.every(({ [version]: part }) => part.lines.every((line, at) => lines[part.start + at] === line));
  const size = (version: Version): number => sum(edits.map((edit) => edit[version].lines.length));

  // When lines are only appended or only cut off, the longer version agrees with both sides.
  const candidates: Version[] = size('before') > size('after') ? ['before', 'after'] : ['after', 'before'];
  const version = candidates.find(agrees);
  if (!version) return undefined;
  return version === 'after'
    ? { before: applyHunks(lines, edits, 'after', 'before'), after: lines }
    : { before: lines, after: applyHunks(lines, edits, 'before', 'after') };
}

function toHunkSides(hunks: Hunk[]): HunkSides[] {
  let growth = 0;
  return hunks.map((hunk) => {
    const [before, after] = [hunkLines(hunk, 'before'), hunkLines(hunk, 'after')];
    const oldLine = hunk.lines.find((line) => line.kind !== 'added')?.oldLine;
    const start = (oldLine ?? (hunk.lines[0]?.newLine ?? 1) - growth) - 1;
    const edit = { before: { start, lines: before }, after: { start: start + growth, lines: after } };
    growth += after.length - before.length;
    return edit;
  });
}

function applyHunks(lines: string[], edits: HunkSides[], from: Version, to: Version): string[] {
  const parts: string[][] = [];
  let next = 0;
  for (const edit of edits) {
    parts.push(lines.slice(next, edit[from].start), edit[to].lines);
    next = edit[from].start + edit[from].lines.length;
  }
  return [...parts, lines.slice(next)].flat();
}
