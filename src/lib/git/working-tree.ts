import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import { Slots } from '../util/semaphore.js';
import type { Tree } from '../domain/tree.js';
import type { Git } from './git.js';
import { unless } from '../os/system-errors.js';
import { isServerState, normalizePath, pathWithin } from './tree-paths.js';
import { batched, chunks, MAX_BULK_FILE_BYTES, MAX_FILE_BYTES, tooLarge } from './tree-reads.js';

/** The paths that may be shown, each with whether it is already known to be a regular file. */
type Listing = Map<string, boolean>;

/** A regular file inside the root, after all links are followed. */
interface Target {
  path: string;
  absolute: string;
  size: number;
}

const OPEN_FILES = 32;
/** Past this many paths, listing everything is cheaper, and fits any command line. */
const MAX_PATHSPECS = 50;
const ABSENT = ['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG'];
const DENIED = ['EACCES', 'EPERM'];
const PRIVATE_NAME = /^(node_modules|\.git|\.envrc|.*\.env|\.env\.(?!(example|sample|template)$).*)$/i;
/** What stands in for ignore rules outside a repository. */
export const isPrivatePath = (path: string): boolean =>
  isServerState(path) || path.split('/').some((name) => PRIVATE_NAME.test(name));

/** The files on disk. Nothing is cached, because steps may write files while a run goes on. */
export function workingTree(root: string, git: Git | undefined): Tree {
  const slots = new Slots(OPEN_FILES);
  const listingOf = (paths: string[]): Promise<Listing> => {
    if (git) return listWithGit(git, root, paths.length > MAX_PATHSPECS ? [] : paths);
    const visible = paths.filter((path) => !isPrivatePath(path));
    return Promise.resolve(new Map(visible.map((path) => [path, true])));
  };
  const listingWith = batched(listingOf);
  const bytesOf = ({ absolute }: Target): Promise<Uint8Array> => slots.use(() => readFile(absolute));
  const locateAll = async (paths: string[]): Promise<(Target | undefined)[]> =>
    Promise.all(paths.map((path) => locate(root, path).catch(unless(...DENIED))));

  return {
    async list() {
      const listing = await (git ? listWithGit(git, root, []) : listFolder(root, '', new Map()));
      const doubtful = [...listing.keys()].filter((path) => !listing.get(path));
      const targets = await locateAll(doubtful);
      const refused = new Set(doubtful.filter((_, index) => !listing.has(targets[index]?.path ?? '')));
      return [...listing.keys()].filter((path) => !refused.has(path)).sort();
    },

    async read(path) {
      const target = await locate(root, path);
      if (!target || !(await listingWith(target.path)).has(target.path)) return undefined;
      if (target.size > MAX_FILE_BYTES) throw tooLarge(path);
      return bytesOf(target);
    },

    async *readAll(paths) {
      if (paths.length === 0) return;
      const targets = await locateAll(paths);
      const listing = await listingOf(targets.flatMap((target) => target?.path ?? []));
      const files = paths.map((path, index) => ({ path, target: targets[index] }));
      for (const chunk of chunks(files, OPEN_FILES)) {
        yield* await Promise.all(
          chunk.map(async ({ path, target }) =>
            target && listing.has(target.path) && target.size <= MAX_BULK_FILE_BYTES
              ? { path, bytes: await bytesOf(target).catch(unless(...ABSENT, ...DENIED)) }
              : { path },
          ),
        );
      }
    },
  };
}

async function locate(root: string, requested: string): Promise<Target | undefined> {
  const relative = normalizePath(requested);
  if (!relative) return undefined;
  const follow = async (): Promise<Target | undefined> => {
    const [realRoot, absolute] = await Promise.all([realpath(root), realpath(join(root, relative))]);
    const path = pathWithin(realRoot, absolute);
    if (!path) return undefined;
    const stats = await stat(absolute);
    return stats.isFile() ? { path, absolute, size: stats.size } : undefined;
  };
  return follow().catch(unless(...ABSENT));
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
    unless(...ABSENT, ...DENIED),
  );
  for (const entry of entries ?? []) {
    const path = posix.join(folder, entry.name);
    if (isPrivatePath(path)) continue;
    if (entry.isDirectory()) await listFolder(root, path, listing);
    else listing.set(path, entry.isFile());
  }
  return listing;
}
