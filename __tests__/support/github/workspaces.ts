import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { initRepository } from '../git.js';
import { removeFolder } from '../run-program.js';
import { runGit } from './git.js';
import { repoPage } from './shapes.js';

/** Removed when `github` closes. */
export function temporaryFolder(github) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'visor-runner-')));
  github.cleanups.push(() => removeFolder(folder));
  return folder;
}

export const emptyWorkspace = temporaryFolder;

function targetOf(github, pull, ref) {
  if (ref === 'base') {
    const branch = pull?.base.ref ?? github.defaultBranch;
    return { sha: pull?.base.sha ?? github.git.resolve(branch), tracking: `origin/${branch}`, branch };
  }
  const sha = { merge: pull.mergeCommit, head: pull.head.sha }[ref];
  if (!sha)
    throw new Error(`Pull request ${pull.number} has no ${ref} commit. Does it conflict with its base?`);
  return { sha, tracking: `pull/${pull.number}/${ref}` };
}

/** A workspace as actions/checkout leaves it. Without a pull request it holds the default branch. */
export function checkout(
  github,
  pull = undefined,
  { ref = pull ? 'merge' : 'base', shallow = true, persistCredentials = true } = {},
) {
  const workspace = emptyWorkspace(github);
  const { sha, tracking, branch } = targetOf(github, pull, ref);
  const origin = `[remote "origin"]\nurl = ${repoPage(github)}\nfetch = +refs/heads/*:refs/remotes/origin/*\n`;
  const basic = btoa(`x-access-token:${github.tokens.actions}`);
  const credentials = `[http "${github.url}/"]\nextraheader = AUTHORIZATION: basic ${basic}\n`;
  initRepository(workspace, 'master', origin + (persistCredentials ? credentials : ''));

  const wanted = `+${sha}:refs/remotes/${tracking}`;
  const history = branch ? [`^refs/heads/${branch}`] : [];
  // A fork's branch is in the same folder as ours, but would not be among origin's branches.
  if (pull?.fork && pull.head.ref !== pull.base.ref) history.push(`^refs/heads/${pull.head.ref}`);
  history.push('+refs/heads/*:refs/remotes/origin/*', '+refs/tags/*:refs/tags/*');
  // From disk, because the server cannot answer while this process waits for git.
  const git = (...args) => runGit(workspace, ...args);
  git(
    'fetch',
    '-q',
    '--no-tags',
    ...(shallow ? ['--depth=1', github.root] : [github.root, ...history]),
    wanted,
  );
  git('checkout', '-q', '--force', ...(branch ? ['-B', branch] : ['--detach']), `refs/remotes/${tracking}`);
  return workspace;
}
