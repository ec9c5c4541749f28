/** A checkout is a repository of its own, so it works in a sandbox, and nothing done in it can reach the cache. */
import { mkdir, readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { exists } from '../../lib/os/real-path.js';
import { refreshCache } from './cache.js';
import type { FetchingGit } from './fetching-git.js';

export interface CheckoutRequest {
  folder: string;
  url: string;
  ref: string;
  depth?: number;
  clean: boolean;
  cache?: string;
}

const COMMIT_ID = /^[\da-f]{4,40}$/i;
const FETCH = ['fetch', '--quiet', '--no-tags', '--no-recurse-submodules'];

const markerOf = (folder: string): string => join(folder, '.git', 'visor-checkout');

export const markAsCheckout = (folder: string, url: string): Promise<void> =>
  writeFile(markerOf(folder), url);

export const isCheckoutOf = async (folder: string, url: string): Promise<boolean> =>
  (await readFile(markerOf(folder), 'utf8').catch(() => undefined)) === url;

/** Resolves to the commit's id. A first checkout that fails leaves the folder as it was. */
export async function checkOut(git: FetchingGit, request: CheckoutRequest): Promise<string> {
  const { folder, url } = request;
  if (await isCheckoutOf(folder, url)) return update(git, request);
  const isNew = (await mkdir(folder, { recursive: true })) !== undefined;
  if ((await readdir(folder)).length > 0) {
    throw new Error(
      `${folder} holds files, and is not a checkout that Visor made of this repository. Choose an empty folder.`,
    );
  }
  // Of two processes that found the folder empty, the second stops here.
  await mkdir(join(folder, '.git'));
  try {
    await git(folder, 'init', '--quiet', '--template=');
    await git(folder, 'remote', 'add', '--', 'origin', url);
    await markAsCheckout(folder, url);
    return await update(git, request);
  } catch (error) {
    const made = isNew ? [''] : await readdir(folder);
    await Promise.all(made.map((name) => rm(join(folder, name), { recursive: true, force: true })));
    throw error;
  }
}

async function update(git: FetchingGit, request: CheckoutRequest): Promise<string> {
  const { folder, url, ref, depth, clean, cache } = request;
  // Left to search, git would pass over a damaged `.git` and work on the repository around it.
  const here = (...args: string[]): Promise<string> =>
    git(folder, '--git-dir=.git', '--work-tree=.', ...args);
  const whole = (await exists(join(folder, '.git', 'shallow'))) ? '--unshallow' : '--update-shallow';

  async function fetchRef(): Promise<string> {
    const source = cache ? [cache, await refreshCache(git, cache, url, ref)] : [url, ref];
    await here(...FETCH, depth ? `--depth=${depth}` : whole, '--', ...source);
    return here('rev-parse', '--verify', 'FETCH_HEAD^{commit}');
  }

  const commit = await fetchRef().catch(async (error: unknown) => {
    if (!COMMIT_ID.test(ref)) throw error;
    // No server knows a commit by a short id, and some give out only the tips of their refs.
    await here(...FETCH, whole, '--', url, '+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*');
    return here('rev-parse', '--verify', `${ref}^{commit}`).catch(() => Promise.reject(error));
  });
  await here('checkout', '--quiet', '--detach', ...(clean ? ['--force'] : []), commit);
  if (clean) await here('clean', '--quiet', '-ffdx');
  return commit;
}
