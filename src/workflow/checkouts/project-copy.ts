/** Copies the project into an isolated workspace. The copy is a clone: `git worktree add` would write to the project. */
import { cp, mkdir, readdir } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { openGit, resolveCommit } from '../../lib/git/git.js';
import { isServerStatePath } from '../../lib/git/trees.js';
import type { Env } from '../../lib/util/values.js';
import { checkOut, isCheckoutOf, markAsCheckout } from './checkout.js';
import { openWritableGit, withoutCredentials } from './remote.js';

/** Puts the project's `HEAD` into `folder`, with its branches and tags. A project with no commit is copied file by file. */
export async function copyProject(
  root: string,
  folder: string,
  env: Env,
  signal: AbortSignal,
): Promise<void> {
  const source = openGit(root, env);
  const commit = source && (await resolveCommit(source, 'HEAD'));
  const git = openWritableGit(env, signal);
  if (!source || !commit) return copyFiles(root, folder);
  if (await isCheckoutOf(folder, root)) {
    await checkOut(git, { folder, url: root, ref: 'HEAD', clean: false });
    return;
  }

  await mkdir(folder);
  const flags = ['--quiet', '--mirror', '--no-hardlinks', '--template=', '--origin=origin'];
  await git(folder, 'clone', ...flags, '--', root, '.git');
  const inCopy = (...args: string[]): Promise<string> => git(folder, '--git-dir=.git', ...args);
  await inCopy('config', 'core.bare', 'false');
  // With the remote of a mirror clone, a plain `git push` would overwrite the project's refs.
  await inCopy('config', '--remove-section', 'remote.origin');
  const origin = await source.tryRun(['config', '--get', 'remote.origin.url']);
  if (origin) await inCopy('remote', 'add', '--', 'origin', withoutCredentials(origin));
  await inCopy('checkout', '--quiet', '--force', '--detach', commit);
  await markAsCheckout(folder, root);
}

async function copyFiles(root: string, folder: string): Promise<void> {
  await mkdir(folder);
  for (const name of await readdir(root)) {
    const containsDestination = `${folder}${sep}`.startsWith(join(root, name, sep));
    if (!containsDestination)
      await cp(join(root, name), join(folder, name), {
        recursive: true,
        verbatimSymlinks: true,
        filter: (path) => !isServerStatePath(path),
      });
  }
}
