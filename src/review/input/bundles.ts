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
  isWhole: boolean;
  tokens: number;
}

export type Bundle = DiffPart[];

const TAG_TOKENS = 30;

export const sizeOf = (bundle: Bundle): number => sum(bundle.map((piece) => piece.tokens));

export const filesOf = (bundle: Bundle): ChangedFile[] => unique(bundle.map((piece) => piece.file));

export function planBundles(files: ChangedFile[], maxTokens: number, { keepsOrder = false } = {}): Bundle[] {
  const keyed = files.map((file) => ({ file, key: relatedFileKey(file.filename) }));
  if (!keepsOrder) keyed.sort((a, b) => Number(a.key > b.key) - Number(a.key < b.key));
  const pieces = keyed.flatMap(({ file }) => piecesOf(file, maxTokens));
  // A file that is split comes last. It may exceed the token budget, and would otherwise starve the other files.
  pieces.sort((a, b) => Number(b.isWhole) - Number(a.isWhole));
  return pack(pieces, (piece) => piece.tokens, maxTokens);
}

/** Two smaller bundles, or undefined for a single row. */
export function halve(bundle: Bundle): Bundle[] | undefined {
  const [only] = bundle;
  if (bundle.length > 1) return halves(bundle, (piece) => piece.tokens);
  if (!only || only.rows.length < 2) return undefined;
  return halves(only.rows, rowTokens).map((rows) => [toPiece(only.file, rows, false)]);
}

export function describeBundle(bundle: Bundle, note = ''): string {
  const files = bundle.map(({ file, rows, isWhole }) => {
    const header = `diff --git a/${file.previousFilename ?? file.filename} b/${file.filename}`;
    const cut = isWhole ? [] : ["[This is one part of the file's diff. The rest is cut from this request.]"];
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

function toPiece(file: ChangedFile, rows: string[], isWhole: boolean): DiffPart {
  const tokens = estimateTokens(rows.join('\n')) + 3 * estimateTokens(file.filename) + TAG_TOKENS;
  return { file, rows, isWhole, tokens };
}

function piecesOf(file: ChangedFile, maxTokens: number): DiffPart[] {
  const hunks = numberedHunks(file);
  const whole = toPiece(file, hunks.flat(), true);
  if (whole.tokens <= maxTokens || whole.rows.length === 0) return [whole];
  const room = Math.max(maxTokens - toPiece(file, [], false).tokens, maxTokens / 2);
  const runs = hunks.flatMap((rows) => pack(rows, rowTokens, room));
  return pack(runs, (rows) => sum(rows.map(rowTokens)), room).map((part) =>
    toPiece(file, part.flat(), false),
  );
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
