/**
 * The hashes by which a lens knows what it has read. A file must be read again when its patch or its rules change,
 * or the patch of a changed file that it depends on.
 */
import type { Coverage } from '../../lib/domain/coverage.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { hashOf } from '../../lib/util/hashes.js';
import { groupBy } from '../../lib/util/values.js';
import type { CodeIndex } from '../code/code-index.js';
import type { DiffPart, RowRange } from '../input/bundles.js';
import { coverageOf, patchHash, type ReviewInput } from '../input/review-input.js';

export interface ReadHashes {
  /**
   * What to store for a file that was read whole. A finding is often about how other files use its own, so with a
   * finding the hash also covers the files that depend on this one.
   */
  of(file: ChangedFile, hasFinding: boolean): string;
  isKnown(file: ChangedFile, hasFinding: boolean, stored: Set<string>): boolean;
  /** What to store for a part of a file that was not read to its end. */
  ofRows(file: ChangedFile, range: RowRange): string;
  knownRows(file: ChangedFile, stored: Set<string>): RowRange[];
  /** The changed files that this one depends on, and those that depend on it. */
  linkedTo(path: string): string[];
}

/** Without `code`, no file is linked to another. */
export async function readHashes(
  { reviewable, rules }: ReviewInput,
  code: CodeIndex | undefined,
): Promise<ReadHashes> {
  const dependencies = (await code?.dependencies()) ?? new Map<string, string[]>();
  const edges = [...dependencies].flatMap(([user, used]) => used.map((path) => ({ user, path })));
  const users = groupBy(edges, ({ path }) => path);
  const own = new Map(reviewable.map((file) => [file.filename, patchHash(file, rules)]));
  const linkedTo = (path: string): string[] => [
    ...(dependencies.get(path) ?? []),
    ...(users.get(path) ?? []).map(({ user }) => user),
  ];

  function of({ filename }: ChangedFile, hasFinding: boolean): string {
    const linked = hasFinding ? linkedTo(filename) : (dependencies.get(filename) ?? []);
    const hash = own.get(filename) ?? '';
    return linked.length > 0 ? hashOf(hash, linked.map((path) => own.get(path)).sort()) : hash;
  }

  const partsByStored = new WeakMap<Set<string>, Map<string, string[]>>();
  function knownRows(file: ChangedFile, stored: Set<string>): RowRange[] {
    const parts =
      partsByStored.get(stored) ??
      groupBy(
        [...stored].filter((entry) => entry.includes('@')),
        (entry) => entry.split('@')[0] ?? '',
      );
    partsByStored.set(stored, parts);
    return (parts.get(of(file, false)) ?? []).map((entry) => {
      const [, start, end] = entry.split('@');
      return { start: Number(start), end: Number(end) };
    });
  }

  return {
    of,
    isKnown: (file, hasFinding, stored) =>
      stored.has(of(file, true)) || (!hasFinding && stored.has(of(file, false))),
    ofRows: (file, { start, end }) => `${of(file, false)}@${start}@${end}`,
    knownRows,
    linkedTo,
  };
}

export const rowsOf = ({ start, rows }: DiffPart): RowRange => ({ start, end: start + rows.length });

/** The coverage of a lens that does not run now, from the hashes that it stored. */
export function coverageOfCache(
  input: ReviewInput,
  hashes: ReadHashes,
  step: string,
  patches: string[],
): Coverage {
  const stored = new Set(patches);
  const reason = `changed since \`${step}\` last ran; comment \`/review\` to have it read`;
  // Version 1.0 stored the hash of the patch alone.
  const unread = input.reviewable.filter(
    (file) => !hashes.isKnown(file, false, stored) && !stored.has(patchHash(file, input.rules)),
  );
  return coverageOf(
    input,
    new Set(),
    unread.map(({ filename }) => ({ file: filename, reason })),
  );
}
