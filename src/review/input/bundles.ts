/** Cuts a change into pieces that each fit one request, and keeps related files together. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import { estimateTokens } from '../../lib/util/text.js';
import { sum, unique } from '../../lib/util/values.js';
import { describeFileChange, numberedHunks } from './numbered-diff.js';
import { groupTag, textTag } from './prompt-text.js';

/** A file's diff, or some consecutive rows of it. */
export interface DiffPart {
  file: ChangedFile;
  rows: string[];
  /** The index of the first row among all of the file's rows. */
  start: number;
  isWhole: boolean;
  /** The rows are picked from all over the diff. */
  isOutline?: boolean;
  tokens: number;
}

export type Bundle = DiffPart[];

/** Row indexes, from `start` up to but not including `end`. */
export interface RowRange {
  start: number;
  end: number;
}

interface PlanOptions {
  keepsOrder?: boolean;
  /** The rows of a file that an earlier run has read. */
  readRows?: (file: ChangedFile) => RowRange[];
}

const TAG_TOKENS = 30;

export const sizeOf = (bundle: Bundle): number => sum(bundle.map((piece) => piece.tokens));

export const filesOf = (bundle: Bundle): ChangedFile[] => unique(bundle.map((piece) => piece.file));

export function planBundles(
  files: ChangedFile[],
  maxTokens: number,
  { keepsOrder, readRows }: PlanOptions = {},
): Bundle[] {
  const keyed = files.map((file) => ({ file, key: relatedFileKey(file.filename) }));
  if (!keepsOrder) keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  const pieces = keyed.flatMap(({ file }) => piecesOf(file, maxTokens, readRows?.(file) ?? []));
  // A file that is split comes last. It may exceed the token budget, and would otherwise starve the other files.
  pieces.sort((a, b) => Number(b.isWhole) - Number(a.isWhole));
  return pack(pieces, (piece) => piece.tokens, maxTokens);
}

/** Two smaller bundles, or undefined for a single row. */
export function halve(bundle: Bundle): Bundle[] | undefined {
  const [only] = bundle;
  if (bundle.length > 1) return halves(bundle, (piece) => piece.tokens);
  if (!only || only.rows.length < 2) return undefined;
  return toParts(only.file, halves(only.rows, rowTokens), only.start).map((part) => [part]);
}

export const wholeDiff = (file: ChangedFile): DiffPart => toPiece(file, numberedHunks(file).flat(), 0, true);

export interface CodeContext {
  /** What to show with one bundle of whole files, within `maxTokens`. `rows` has only the files that get more than their hunks. */
  contextFor(
    files: ChangedFile[],
    maxTokens: number,
  ): Promise<{ rows: Map<ChangedFile, string[]>; callSites: string }>;
}

/** Adds the functions around the hunks of the bundle's whole files, and finds the uses of what they change. */
export async function withContext(
  bundle: Bundle,
  code: CodeContext,
  maxTokens: number,
): Promise<{ bundle: Bundle; callSites: string }> {
  const { rows, callSites } = await code.contextFor(
    filesOf(bundle.filter(({ isWhole }) => isWhole)),
    maxTokens,
  );
  const widened = bundle.map((piece) => {
    const more = rows.get(piece.file);
    return more ? toPiece(piece.file, more, 0, true) : piece;
  });
  return { bundle: widened, callSites };
}

/** A file's share of an excerpt is never less than this. When there are too many files for that, the last are cut. */
const LEAST_EXCERPT_TOKENS = 120;

/** A hunk's heading says where its lines are. Imports and closing brackets say nothing. */
const CHANGED_ROW =
  /^ *\d* ([+-])(\s*)(?!\s|[\])};,]*$|(?:import|from|use|using|#include|package) |\} from )/;

/** The changed rows that say most about a diff, in their order: added before removed, and outer before nested. */
function outlineRows(rows: string[], maxTokens: number): string[] {
  const ranked = rows.flatMap((row, index) => {
    const [, sign, indent = ''] = CHANGED_ROW.exec(row) ?? [];
    if (!sign) return row.startsWith('@@ ') ? [{ index, row, rank: 1 }] : [];
    return [{ index, row, rank: indent.replaceAll('\t', '    ').length + (sign === '-' ? 5 : 0) }];
  });
  return ranked
    .sort((a, b) => a.rank - b.rank)
    .filter(({ row }) => (maxTokens -= rowTokens(row)) >= 0)
    .sort((a, b) => a.index - b.index)
    .map(({ row }) => row);
}

/** An outline of every file's diff, to describe a change by. Small files stay whole, and the rest share what is left. */
export function excerptOf(files: ChangedFile[], maxTokens: number): Bundle {
  const diffs = files.map(wholeDiff);
  let room = maxTokens;
  const excerpts = new Map(
    diffs
      .toSorted((a, b) => a.tokens - b.tokens)
      .map((diff, index) => {
        const share = Math.max(LEAST_EXCERPT_TOKENS, room / (diffs.length - index));
        const forRows = share - toPiece(diff.file, [], 0, false).tokens;
        const excerpt =
          diff.tokens <= share
            ? diff
            : { ...toPiece(diff.file, outlineRows(diff.rows, forRows), 0, false), isOutline: true };
        room -= excerpt.tokens;
        return [diff, excerpt];
      }),
  );
  return (
    pack(
      diffs.map((diff) => excerpts.get(diff) ?? diff),
      (piece) => piece.tokens,
      maxTokens,
    )[0] ?? []
  );
}

export function describeBundle(bundle: Bundle, note = ''): string {
  const files = bundle.map(({ file, rows, isWhole, isOutline }) => {
    const header = `diff --git a/${file.previousFilename ?? file.filename} b/${file.filename}`;
    const cut = isWhole
      ? []
      : [
          isOutline
            ? '[Cut to its main lines.]'
            : "[This is one part of the file's diff. The rest is cut from this request.]",
        ];
    return textTag('changed_file', [header, ...cut, ...rows].join('\n'), {
      path: file.filename,
      change: describeFileChange(file),
    });
  });
  return groupTag('full_diff', [...files, note]);
}

/** Sorts a test beside the code that it tests, and a header beside its source. */
function relatedFileKey(path: string): string {
  const folders = path.split('/');
  const name = (folders.pop() ?? '').replace(/^test_|([._-](test|spec)|Tests?)?\.[^.]+$/g, '');
  const plain = folders.filter((folder) => !/^(src|lib|main|tests?|__tests__|specs?|include)$/.test(folder));
  return `${plain.join('/')}\0${name}\0${path}`;
}

const rowTokens = (row: string): number => estimateTokens(row) + 1;

function toPiece(file: ChangedFile, rows: string[], start: number, isWhole: boolean): DiffPart {
  const tokens = estimateTokens(rows.join('\n')) + 3 * estimateTokens(file.filename) + TAG_TOKENS;
  return { file, rows, start, isWhole, tokens };
}

/** Consecutive parts of a file, the first of which begins at row `start`. */
function toParts(file: ChangedFile, parts: string[][], start: number): DiffPart[] {
  let end = start;
  return parts.map((rows) => toPiece(file, rows, (end += rows.length) - rows.length, false));
}

function piecesOf(file: ChangedFile, maxTokens: number, read: RowRange[]): DiffPart[] {
  const hunks = numberedHunks(file);
  const whole = toPiece(file, hunks.flat(), 0, true);
  const room = Math.max(maxTokens - toPiece(file, [], 0, false).tokens, maxTokens / 2);
  if (read.length > 0) {
    return gapsBetween(read, whole.rows.length).flatMap(({ start, end }) =>
      toParts(file, pack(whole.rows.slice(start, end), rowTokens, room), start),
    );
  }
  if (whole.tokens <= maxTokens || whole.rows.length === 0) return [whole];
  const runs = hunks.flatMap((rows) => pack(rows, rowTokens, room));
  return toParts(
    file,
    pack(runs, (rows) => sum(rows.map(rowTokens)), room).map((part) => part.flat()),
    0,
  );
}

function gapsBetween(ranges: RowRange[], length: number): RowRange[] {
  const gaps: RowRange[] = [];
  let next = 0;
  for (const { start, end } of [
    ...ranges.toSorted((a, b) => a.start - b.start),
    { start: length, end: length },
  ]) {
    if (start > next) gaps.push({ start: next, end: start });
    next = Math.max(next, end);
  }
  return gaps;
}

/** Consecutive items in groups of at most `limit`. An item over the limit stands alone. */
function pack<T>(items: T[], size: (item: T) => number, limit: number): T[][] {
  const groups: T[][] = [];
  let room = -1;
  for (const item of items) {
    const needed = size(item);
    if (needed > room) {
      groups.push([]);
      room = limit;
    }
    groups.at(-1)?.push(item);
    room -= needed;
  }
  return groups;
}

function halves<T>(items: T[], size: (item: T) => number): T[][] {
  let left = sum(items.map(size)) / 2;
  const middle = Math.max(
    1,
    items.findIndex((item) => (left -= size(item)) < 0),
  );
  return [items.slice(0, middle), items.slice(middle)];
}
