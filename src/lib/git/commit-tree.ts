import type { Tree } from '../domain/tree.js';
import { once, unique } from '../util/values.js';
import { GitError, resolveCommit, type Git } from './git.js';
import { normalizePath } from './tree-paths.js';
import { batched, chunks, MAX_BULK_FILE_BYTES, MAX_FILE_BYTES, tooLarge } from './tree-reads.js';

const BATCH_BYTES = 16 * 2 ** 20;
const OBJECT_ID = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

export function commitTree(git: Git, sha: string): Tree {
  const blobIds = once(() => listBlobs(git, sha));
  const load = batched(async (ids) => {
    const sizes = await blobSizes(git, ids);
    return { sizes, blobs: await readSized(git, sizes, MAX_FILE_BYTES) };
  });
  return {
    list: async () => [...(await blobIds()).keys()],

    async read(path) {
      const id = (await blobIds()).get(normalizePath(path) ?? '');
      if (id === undefined) return undefined;
      const { sizes, blobs } = await load(id);
      if (!sizes.has(id))
        throw new Error(`This partial clone does not have the content of ${path} at ${sha}.`);
      if (!blobs.has(id)) throw tooLarge(path);
      return blobs.get(id);
    },

    async *readAll(paths) {
      const ids = await blobIds();
      const files = paths.map((path) => ({ path, id: ids.get(normalizePath(path) ?? '') ?? '' }));
      const sizes = await blobSizes(
        git,
        files.map(({ id }) => id),
      );
      for (const chunk of chunks(files, BATCH_BYTES, ({ id }) => sizes.get(id) ?? 0)) {
        const wanted = new Map(chunk.map(({ id }) => [id, sizes.get(id) ?? Infinity]));
        const blobs = await readSized(git, wanted, MAX_BULK_FILE_BYTES);
        for (const { path, id } of chunk) yield { path, bytes: blobs.get(id) };
      }
    },
  };
}

async function listBlobs(git: Git, ref: string): Promise<Map<string, string>> {
  const commit = OBJECT_ID.test(ref) ? ref : await resolveCommit(git, ref);
  if (!commit) throw new Error(`The repository has no commit "${ref}".`);
  const listing = await git.run(['ls-tree', '-r', '-z', commit]);
  const ids = new Map<string, string>();
  for (const entry of listing.split('\0')) {
    const [, id, path = ''] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
    if (id && normalizePath(path) === path) ids.set(path, id);
  }
  return ids;
}

/** Those of the blobs that the local object store has. Nothing is fetched. */
export const readBlobs = async (git: Git, shas: string[]): Promise<Map<string, Uint8Array>> =>
  readSized(git, await blobSizes(git, shas), MAX_FILE_BYTES);

const asLines = (ids: string[]): string => ids.map((id) => `${id}\n`).join('');

async function blobSizes(git: Git, shas: string[]): Promise<Map<string, number>> {
  const ids = unique(shas).filter((sha) => OBJECT_ID.test(sha));
  if (ids.length === 0) return new Map();
  const check = (stdin: string): Promise<string> =>
    git.run(['cat-file', '--batch-check', '--buffer'], { stdin });
  const listing = await check(asLines(ids)).catch(async (error: unknown) => {
    if (!(error instanceof GitError && error.lacksObjects)) throw error;
    // Some versions of cat-file give up at the first object that they may not fetch; rev-list skips those.
    const flags = ['--objects', '--no-object-names', '--no-walk', '--missing=allow-any', '--ignore-missing'];
    return check(await git.run(['rev-list', ...flags, '--stdin'], { stdin: asLines(ids) }));
  });
  return new Map(
    [...listing.matchAll(/^(\w+) blob (\d+)$/gm)].map(([, id = '', size]) => [id, Number(size)]),
  );
}

async function readSized(
  git: Git,
  sizes: Map<string, number>,
  maxBytes: number,
): Promise<Map<string, Uint8Array>> {
  const blobs = new Map<string, Uint8Array>();
  const wanted = [...sizes].filter(([, size]) => size <= maxBytes);
  for (const chunk of chunks(wanted, BATCH_BYTES, ([, size]) => size)) {
    const stdin = asLines(chunk.map(([id]) => id));
    const output = await git.runForBytes(['cat-file', '--batch', '--buffer'], { stdin });
    // Each object is a line that describes it, its bytes, and a line feed.
    let offset = 0;
    for (const [id, size] of chunk) {
      const start = output.indexOf('\n', offset) + 1;
      blobs.set(id, output.subarray(start, start + size));
      offset = start + size + 1;
    }
  }
  return blobs;
}
