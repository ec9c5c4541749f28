/** Files as they were before the change. The base tree cannot tell, since its branch may have moved on. */
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import { diffLines, type Change } from './change.js';

/** The head's lines with the patch undone. Undefined if the head or the patch is not available. */
export async function linesBefore(change: Change, file: ChangedFile): Promise<string[] | undefined> {
  if (file.kind || (file.patch === undefined && file.changes > 0)) return undefined;
  const head = await change.headLines(file.filename);
  return Array.isArray(head) ? undoPatch(file, head) : undefined;
}

export function undoPatch(file: ChangedFile, head: string[]): string[] {
  const lines = diffLines(file);
  const added = new Set(lines.flatMap(({ kind, newLine }) => (kind === 'added' ? newLine : [])));
  const removed = new Map(
    lines.flatMap(({ kind, oldLine, text }) => (kind === 'removed' ? [[oldLine, text]] : [])),
  );
  const isEmpty = head.length === 1 && head[0] === '' && !lines.some(({ newLine }) => newLine);
  const kept = isEmpty ? [] : head.filter((_, index) => !added.has(index + 1));
  let next = 0;
  return Array.from(
    { length: kept.length + removed.size },
    (_, index) => removed.get(index + 1) ?? kept[next++] ?? '',
  );
}

/** A renamed file is found by either name. `hasUnlistedFiles` says that `change` lacks some changed files. */
export async function readBefore(
  change: Change,
  base: Tree,
  path: string,
  hasUnlistedFiles: boolean,
): Promise<{ bytes?: Uint8Array; note?: string }> {
  const file =
    change.files.find(({ status, previousFilename }) => status === 'renamed' && previousFilename === path) ??
    change.byPath.get(path);
  if (!file && !hasUnlistedFiles) return { bytes: await change.head.read(path) };
  if (file?.status === 'added') throw new Error(`${path} has no base version: the change adds it.`);
  const lines = file && (await linesBefore(change, file));
  if (lines) return { bytes: Buffer.from(lines.map((line) => `${line}\n`).join('')) };
  return {
    bytes: await base.read(file?.previousFilename ?? path),
    note: '[From the base branch as it is now, which may be newer than the start of the change.]',
  };
}
