/**
 * One bare clone for each remote, shared by all of a user's runs. It needs no lock: objects are only added, each
 * fetch lands on a ref of its own, and no fetch with a depth comes here.
 */
import { randomUUID } from 'node:crypto';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Env } from '../../lib/util/values.js';
import { sha256 } from '../../lib/util/hashes.js';
import { exists } from '../../lib/os/real-path.js';
import type { FetchingGit } from './fetching-git.js';
import type { Remote } from './remote.js';

const nameFor = (text: string): string => sha256(text).toString('hex').slice(0, 16);

/** Undefined when there is no place for one. */
export async function openCache(git: FetchingGit, remote: Remote, env: Env): Promise<string | undefined> {
  const home = env.XDG_CACHE_HOME || (env.HOME && join(env.HOME, '.cache'));
  if (!home) return undefined;
  // Git asks no server for a commit that it has, so one installation must not find another's here.
  const owner = env.GITHUB_APP_INSTALLATION_ID ?? '';
  const cache = join(home, 'visor', 'repositories', `${remote.name}-${nameFor(owner + remote.url)}.git`);
  // A read-only home, or a rival that was quicker, is no reason to fail.
  if (!(await exists(cache))) await Promise.allSettled([create(git, cache)]);
  return (await exists(join(cache, 'HEAD'))) ? cache : undefined;
}

async function create(git: FetchingGit, cache: string): Promise<void> {
  await mkdir(dirname(cache), { recursive: true, mode: 0o700 });
  const draft = await mkdtemp(`${cache}-`);
  try {
    await git(draft, 'init', '--quiet', '--bare', '--template=');
    await rename(draft, cache);
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

/** Brings `ref` up to date in the cache, and resolves to the name that it has there. */
export async function refreshCache(
  git: FetchingGit,
  cache: string,
  url: string,
  ref: string,
): Promise<string> {
  const inCache = (...args: string[]): Promise<string> => git(cache, '--git-dir=.', ...args);
  const [arriving, kept] = [`refs/arriving/${randomUUID()}`, `refs/cached/${nameFor(ref)}`];
  const flags = ['--quiet', '--no-tags', '--no-write-fetch-head', '--update-shallow'];
  await inCache('fetch', ...flags, '--', url, `${ref}:${arriving}`);
  await inCache('update-ref', kept, arriving);
  await inCache('update-ref', '-d', arriving);
  return kept;
}
