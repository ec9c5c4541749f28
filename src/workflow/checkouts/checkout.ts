/**
 * Checks a ref out into a folder, through a cache of bare clones. A checkout is a repository of its own, so it works
 * in a sandbox, and nothing that is done in it can change the cache.
 */
import { randomUUID } from 'node:crypto';
import { mkdir, mkdtemp, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { exists } from '../../lib/os/files.js';
import { sha256 } from '../../lib/util/hashes.js';
import type { Env } from '../../lib/util/values.js';
import type { Remote, WritableGit } from './remote.js';

interface CheckoutRequest {
  folder: string;
  url: string;
  ref: string;
  depth?: number;
  clean: boolean;
  cache?: string;
}

const COMMIT_ID = /^[\da-f]{4,40}$/i;
const FETCH = ['fetch', '--quiet', '--no-tags', '--no-recurse-submodules'];

const markerPath = (folder: string): string => join(folder, '.git', 'visor-checkout');

export const markAsCheckout = (folder: string, url: string): Promise<void> =>
  writeFile(markerPath(folder), url);

export const isCheckoutOf = async (folder: string, url: string): Promise<boolean> =>
  (await readFile(markerPath(folder), 'utf8').catch(() => undefined)) === url;

/** Resolves to the commit's id. A first checkout that fails leaves the folder as it was. */
export async function checkOut(git: WritableGit, request: CheckoutRequest): Promise<string> {
  const { folder, url } = request;
  if (await isCheckoutOf(folder, url)) return updateCheckout(git, request);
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
    return await updateCheckout(git, request);
  } catch (error) {
    const created = isNew ? [''] : await readdir(folder);
    await Promise.all(created.map((name) => rm(join(folder, name), { recursive: true, force: true })));
    throw error;
  }
}

async function updateCheckout(git: WritableGit, request: CheckoutRequest): Promise<string> {
  const { folder, url, ref, depth, clean, cache } = request;
  // Without --git-dir, git would skip a damaged `.git` and work on the repository around the folder.
  const inCheckout = (...args: string[]): Promise<string> =>
    git(folder, '--git-dir=.git', '--work-tree=.', ...args);
  const fullHistoryFlag = (await exists(join(folder, '.git', 'shallow')))
    ? '--unshallow'
    : '--update-shallow';

  async function fetchRef(): Promise<string> {
    const source = cache ? [cache, await refreshCache(git, cache, url, ref)] : [url, ref];
    await inCheckout(...FETCH, depth ? `--depth=${depth}` : fullHistoryFlag, '--', ...source);
    return inCheckout('rev-parse', '--verify', 'FETCH_HEAD^{commit}');
  }

  const commit = await fetchRef().catch(async (error: unknown) => {
    if (!COMMIT_ID.test(ref)) throw error;
    // No server knows a commit by a short id, and some give out only the tips of their refs.
    await inCheckout(
      ...FETCH,
      fullHistoryFlag,
      '--',
      url,
      '+refs/heads/*:refs/remotes/origin/*',
      '+refs/tags/*:refs/tags/*',
    );
    return inCheckout('rev-parse', '--verify', `${ref}^{commit}`).catch(() => Promise.reject(error));
  });
  await inCheckout('checkout', '--quiet', '--detach', ...(clean ? ['--force'] : []), commit);
  if (clean) await inCheckout('clean', '--quiet', '-ffdx');
  return commit;
}

const shortHash = (text: string): string => sha256(text).toString('hex').slice(0, 16);

/**
 * Resolves to the path of the remote's bare clone, which all of a user's runs share, or to undefined if none can be
 * made. It needs no lock: objects are only added, each fetch writes to a ref of its own, and no fetch has a depth.
 */
export async function openCloneCache(
  git: WritableGit,
  remote: Remote,
  env: Env,
): Promise<string | undefined> {
  const home = env.XDG_CACHE_HOME || (env.HOME && join(env.HOME, '.cache'));
  if (!home) return undefined;
  // Git does not ask the server for a commit that it has, so GitHub App installations must not share a cache.
  const installation = env.GITHUB_APP_INSTALLATION_ID ?? '';
  const cache = join(
    home,
    'visor',
    'repositories',
    `${remote.name}-${shortHash(installation + remote.url)}.git`,
  );
  // Creating fails in a read-only home, or if another process was quicker. Neither is an error.
  if (!(await exists(cache))) await Promise.allSettled([createCache(git, cache)]);
  return (await exists(join(cache, 'HEAD'))) ? cache : undefined;
}

async function createCache(git: WritableGit, cache: string): Promise<void> {
  await mkdir(dirname(cache), { recursive: true, mode: 0o700 });
  const temporaryFolder = await mkdtemp(`${cache}-`);
  try {
    await git(temporaryFolder, 'init', '--quiet', '--bare', '--template=');
    await rename(temporaryFolder, cache);
  } finally {
    await rm(temporaryFolder, { recursive: true, force: true });
  }
}

/** Brings `ref` up to date in the cache, and resolves to the name that it has there. */
async function refreshCache(git: WritableGit, cache: string, url: string, ref: string): Promise<string> {
  const inCache = (...args: string[]): Promise<string> => git(cache, '--git-dir=.', ...args);
  const [temporaryRef, cachedRef] = [`refs/arriving/${randomUUID()}`, `refs/cached/${shortHash(ref)}`];
  const flags = ['--quiet', '--no-tags', '--no-write-fetch-head', '--update-shallow'];
  await inCache('fetch', ...flags, '--', url, `${ref}:${temporaryRef}`);
  await inCache('update-ref', cachedRef, temporaryRef);
  await inCache('update-ref', '-d', temporaryRef);
  return cachedRef;
}
