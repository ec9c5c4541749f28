/** The implementations of `Tree`, a read-only view of files: on disk, in a commit, or in memory. */
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, posix, relative, sep } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { UserError } from '../domain/problem.js';
import type { Tree } from '../domain/tree.js';
import { ignoreErrorCodes } from '../os/files.js';
import { Semaphore } from '../util/semaphore.js';
import { once, unique } from '../util/values.js';
import { GitError, resolveCommit, type Git } from './git.js';

/**
 * A path in the form that trees use, `''` for the root. Undefined if it is absolute, outside the root or under
 * `.git`.
 */
export function normalizePath(path: string): string | undefined {
  if (isAbsolute(path) || path.includes('\0')) return undefined;
  const segments = posix
    .normalize(path.replaceAll(sep, '/'))
    .split('/')
    .filter((segment) => segment !== '' && segment !== '.');
  const isForbidden = (segment: string): boolean => segment === '..' || segment.toLowerCase() === '.git';
  return segments.some(isForbidden) ? undefined : segments.join('/');
}

/** `normalizePath` for an absolute path, relative to `root`. */
export const pathWithin = (root: string, absolute: string): string | undefined =>
  normalizePath(relative(root, absolute));

/** The server's state folder holds other people's chats and requests. */
export const isServerStatePath = (path: string): boolean => /(^|[\\/])\.visor[\\/]state([\\/]|$)/i.test(path);

/** `read` refuses more than this, which is also the most that GitHub takes in a push. */
export const MAX_FILE_BYTES = 100 * 2 ** 20;
/** `readAll` gives no bytes for a larger file. */
const MAX_BULK_FILE_BYTES = 10 * 2 ** 20;

export class FileTooLargeError extends UserError {}

export function checkFileSize(path: string, size: number, maxBytes = MAX_FILE_BYTES): void {
  if (size <= maxBytes) return;
  throw new FileTooLargeError(
    `${path} is larger than ${maxBytes / 2 ** 20} MiB, which is too large to read.`,
  );
}

/** Collects the keys of concurrent calls into one `load`, whose result they all get. One `load` runs at a time. */
export function batchCalls<Result>(
  load: (keys: string[]) => Promise<Result>,
): (key: string) => Promise<Result> {
  let waiting: { keys: Set<string>; result: Promise<Result> } | undefined;
  let previous: Promise<unknown> = Promise.resolve();
  return (key) => {
    if (!waiting) {
      const keys = new Set<string>();
      const result = Promise.allSettled([previous, setImmediate()]).then(() => {
        waiting = undefined;
        return load([...keys]);
      });
      waiting = { keys, result };
      previous = result;
    }
    waiting.keys.add(key);
    return waiting.result;
  };
}

/** Splits `items` into consecutive groups that weigh at most `limit`. A heavier item gets its own group. */
function* chunkByWeight<T>(items: T[], limit: number, weigh: (item: T) => number = () => 1): Generator<T[]> {
  let chunk: T[] = [];
  let weight = 0;
  for (const item of items) {
    if (chunk.length > 0 && weight + weigh(item) > limit) {
      yield chunk;
      [chunk, weight] = [[], 0];
    }
    chunk.push(item);
    weight += weigh(item);
  }
  if (chunk.length > 0) yield chunk;
}

/** The paths that may be read. The value is true if the path is already known to be a regular file. */
type Listing = Map<string, boolean>;

/** A regular file inside the root, after all links are followed. */
interface ResolvedFile {
  path: string;
  absolute: string;
  size: number;
}

const MAX_OPEN_FILES = 32;
/** With more paths than this, listing all files is cheaper and avoids the limit on command-line length. */
const MAX_PATHSPECS = 50;
const NOT_FOUND_CODES = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'];
const ACCESS_DENIED_CODES = ['EACCES', 'EPERM'];
const PRIVATE_NAME = /^(node_modules|\.git|\.envrc|.*\.env|\.env\.(?!(example|sample|template)$).*)$/i;
/** The paths to hide outside a repository, where there are no ignore rules. */
export const isPrivatePath = (path: string): boolean =>
  isServerStatePath(path) || path.split('/').some((name) => PRIVATE_NAME.test(name));

/** The files on disk. Nothing is cached, because steps may write files while a run goes on. */
export function workingTree(root: string, git: Git | undefined): Tree {
  const openFiles = new Semaphore(MAX_OPEN_FILES);
  const listVisible = (paths: string[]): Promise<Listing> => {
    if (git) return listWithGit(git, root, paths.length > MAX_PATHSPECS ? [] : paths);
    const visible = paths.filter((path) => !isPrivatePath(path));
    return Promise.resolve(new Map(visible.map((path) => [path, true])));
  };
  const listVisibleBatched = batchCalls(listVisible);
  const bytesOf = ({ absolute }: ResolvedFile): Promise<Uint8Array> =>
    openFiles.use(() => readFile(absolute));
  const resolveAll = async (paths: string[]): Promise<(ResolvedFile | undefined)[]> =>
    Promise.all(paths.map((path) => resolveFile(root, path).catch(ignoreErrorCodes(...ACCESS_DENIED_CODES))));

  return {
    findWords: git && ((words, extensions) => grepWords(git, root, undefined, words, extensions)),

    async list() {
      const listing = await (git ? listWithGit(git, root, []) : listFolder(root, '', new Map()));
      const unverified = [...listing.keys()].filter((path) => !listing.get(path));
      const targets = await resolveAll(unverified);
      const refused = new Set(unverified.filter((_, index) => !listing.has(targets[index]?.path ?? '')));
      return [...listing.keys()].filter((path) => !refused.has(path)).sort();
    },

    async read(path, maxBytes) {
      const target = await resolveFile(root, path);
      if (!target || !(await listVisibleBatched(target.path)).has(target.path)) return undefined;
      checkFileSize(path, target.size, maxBytes);
      return bytesOf(target);
    },

    async *readAll(paths) {
      if (paths.length === 0) return;
      const targets = await resolveAll(paths);
      const listing = await listVisible(targets.flatMap((target) => target?.path ?? []));
      const files = paths.map((path, index) => ({ path, target: targets[index] }));
      for (const chunk of chunkByWeight(files, MAX_OPEN_FILES)) {
        yield* await Promise.all(
          chunk.map(async ({ path, target }) =>
            target && listing.has(target.path) && target.size <= MAX_BULK_FILE_BYTES
              ? {
                  path,
                  bytes: await bytesOf(target).catch(
                    ignoreErrorCodes(...NOT_FOUND_CODES, ...ACCESS_DENIED_CODES),
                  ),
                }
              : { path },
          ),
        );
      }
    },
  };
}

async function resolveFile(root: string, requested: string): Promise<ResolvedFile | undefined> {
  const relative = normalizePath(requested);
  if (!relative) return undefined;
  const follow = async (): Promise<ResolvedFile | undefined> => {
    const [realRoot, absolute] = await Promise.all([realpath(root), realpath(join(root, relative))]);
    const path = pathWithin(realRoot, absolute);
    if (!path) return undefined;
    const stats = await stat(absolute);
    return stats.isFile() ? { path, absolute, size: stats.size } : undefined;
  };
  return follow().catch(ignoreErrorCodes(...NOT_FOUND_CODES));
}

/** Tracked files and those that git does not ignore: all of them when `paths` is empty. */
async function listWithGit(git: Git, root: string, paths: string[]): Promise<Listing> {
  const flags = ['-z', '-t', '--stage', '--cached', '--deleted', '--others', '--exclude-standard'];
  const output = await git.run(['-C', root, '--literal-pathspecs', 'ls-files', ...flags, '--', ...paths]);
  const listing: Listing = new Map();
  for (const entry of output.split('\0')) {
    // "? path" is untracked. Otherwise "H mode id stage\tpath", which a deleted file repeats with R for H.
    const path = entry.slice(entry.startsWith('? ') ? 2 : entry.indexOf('\t') + 1);
    if (path && normalizePath(path) === path) listing.set(path, entry.startsWith('H 100'));
  }
  return listing;
}

async function listFolder(root: string, folder: string, listing: Listing): Promise<Listing> {
  const entries = await readdir(join(root, folder), { withFileTypes: true }).catch(
    ignoreErrorCodes(...NOT_FOUND_CODES, ...ACCESS_DENIED_CODES),
  );
  for (const entry of entries ?? []) {
    const path = posix.join(folder, entry.name);
    if (isPrivatePath(path)) continue;
    if (entry.isDirectory()) await listFolder(root, path, listing);
    else listing.set(path, entry.isFile());
  }
  return listing;
}

const BATCH_BYTES = 16 * 2 ** 20;
const OBJECT_ID = /^[0-9a-f]{40}([0-9a-f]{24})?$/;

export function commitTree(git: Git, sha: string): Tree {
  const blobIds = once(() => listBlobs(git, sha));
  const checked = new Map<string, number>();
  const loadSizes = batchCalls((ids) => blobSizes(git, ids));
  const load = batchCalls((ids) =>
    readBlobsUpTo(git, new Map(ids.map((id) => [id, checked.get(id) ?? Infinity])), MAX_FILE_BYTES),
  );
  return {
    list: async () => [...(await blobIds()).keys()],

    findWords: async (words, extensions) =>
      grepWords(git, git.root, await commitOf(git, sha), words, extensions),

    async read(path, maxBytes) {
      const id = (await blobIds()).get(normalizePath(path) ?? '');
      if (id === undefined) return undefined;
      const size = (await loadSizes(id)).get(id);
      if (size === undefined)
        throw new Error(`This partial clone does not have the content of ${path} at ${sha}.`);
      checkFileSize(path, size, maxBytes);
      checked.set(id, size);
      return (await load(id)).get(id);
    },

    async *readAll(paths) {
      const ids = await blobIds();
      const files = paths.map((path) => ({ path, id: ids.get(normalizePath(path) ?? '') ?? '' }));
      const fileIds = files.map(({ id }) => id);
      const sizes = await blobSizes(git, fileIds);
      for (const chunk of chunkByWeight(files, BATCH_BYTES, ({ id }) => sizes.get(id) ?? 0)) {
        const wanted = new Map(chunk.map(({ id }) => [id, sizes.get(id) ?? Infinity]));
        const blobs = await readBlobsUpTo(git, wanted, MAX_BULK_FILE_BYTES);
        for (const { path, id } of chunk) yield { path, bytes: blobs.get(id) };
      }
    },
  };
}

async function commitOf(git: Git, ref: string): Promise<string> {
  const commit = OBJECT_ID.test(ref) ? ref : await resolveCommit(git, ref);
  if (!commit) throw new Error(`The repository has no commit "${ref}".`);
  return commit;
}

/** `Tree.findWords` in a commit, or else in the files under `root`. */
async function grepWords(
  git: Git,
  root: string,
  commit: string | undefined,
  words: string[],
  extensions: string[],
): Promise<Map<string, Set<string>>> {
  const found = new Map<string, Set<string>>();
  if (words.length === 0) return found;
  const flags = [
    '-z',
    '-o',
    '-w',
    '-I',
    '--no-color',
    '--no-line-number',
    '--no-column',
    '--no-full-name',
    '--no-recurse-submodules',
  ];
  const where = [commit ?? '--untracked', '--', ...extensions.map((extension) => `*.${extension}`)];
  const grep = (...patterns: string[]): Promise<string | undefined> =>
    git.tryRun(['-C', root, 'grep', ...flags, ...patterns, ...where]);
  // One Perl pattern is many times faster than a list of words, but git can be built without them.
  const output = await grep('-P', '-e', `\\b(?:${words.join('|').replaceAll('$', '\\$')})\\b`).catch(() =>
    grep('-F', ...words.flatMap((word) => ['-e', word])),
  );
  for (const [, name = '', word = ''] of (output ?? '').matchAll(/([^\0]+)\0(.*)\n?/g)) {
    const path = commit ? name.slice(commit.length + 1) : name;
    found.set(path, (found.get(path) ?? new Set<string>()).add(word));
  }
  return found;
}

async function listBlobs(git: Git, ref: string): Promise<Map<string, string>> {
  const listing = await git.run(['ls-tree', '-r', '-z', await commitOf(git, ref)]);
  const ids = new Map<string, string>();
  for (const entry of listing.split('\0')) {
    const [, id, path = ''] = /^\d+ blob (\w+)\t(.*)$/s.exec(entry) ?? [];
    if (id && normalizePath(path) === path) ids.set(path, id);
  }
  return ids;
}

/** Reads the blobs that the local object store has, and skips the rest. Nothing is fetched. */
export const readBlobs = async (git: Git, shas: string[]): Promise<Map<string, Uint8Array>> =>
  readBlobsUpTo(git, await blobSizes(git, shas), MAX_FILE_BYTES);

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

async function readBlobsUpTo(
  git: Git,
  sizes: Map<string, number>,
  maxBytes: number,
): Promise<Map<string, Uint8Array>> {
  const blobs = new Map<string, Uint8Array>();
  const wanted = [...sizes].filter(([, size]) => size <= maxBytes);
  for (const chunk of chunkByWeight(wanted, BATCH_BYTES, ([, size]) => size)) {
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

export function textTree(files: Record<string, string>): Tree {
  const texts = new Map<string, string>();
  for (const [name, text] of Object.entries(files)) {
    const path = normalizePath(name);
    if (path) texts.set(path, text);
  }
  const bytesOf = (path: string): Uint8Array | undefined => {
    const text = texts.get(normalizePath(path) ?? '');
    return text === undefined ? undefined : Buffer.from(text);
  };
  return {
    read: async (path) => bytesOf(path),
    list: async () => [...texts.keys()].sort(),
    async *readAll(paths) {
      for (const path of paths) yield { path, bytes: bytesOf(path) };
    },
  };
}
