import { mkdirSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { initRepository } from '../git.js';
import { removeFolder } from '../run-program.js';
import { runGit } from './git.js';
import { repoPage } from './shapes.js';
import { jobToken, revisionOf } from './triggers.js';

/** Removed when `github` closes. */
export function temporaryFolder(github) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'visor-runner-')));
  github.cleanups.push(() => removeFolder(folder));
  return folder;
}

export const emptyWorkspace = temporaryFolder;

/** `name` is a branch, a whole ref or a commit id, as the input `ref` of actions/checkout is. */
function revisionNamed({ git }, name) {
  const ref = [name, `refs/heads/${name}`, `refs/tags/${name}`].find(
    (each) => each.startsWith('refs/') && git.ref(each),
  );
  const sha = git.resolve(ref ?? name);
  if (!sha) throw new Error(`There is no commit at ${name}. Does a pull request conflict with its base?`);
  return { ref, sha };
}

/** Does what actions/checkout does. A `depth` of 0 fetches every branch whole. */
function checkOutRevision(
  github,
  { ref = '', sha },
  {
    workspace = emptyWorkspace(github),
    path = '.',
    shallow = true,
    depth = Number(shallow),
    persistCredentials = true,
    token = github.tokens.actions,
  },
) {
  const folder = join(workspace, path);
  mkdirSync(folder, { recursive: true });
  const origin = `[remote "origin"]\nurl = ${repoPage(github)}\nfetch = +refs/heads/*:refs/remotes/origin/*\n`;
  const credentials = `[http "${github.url}/"]\nextraheader = AUTHORIZATION: basic ${btoa(`x-access-token:${token}`)}\n`;
  initRepository(folder, 'master', origin + (persistCredentials ? credentials : ''));

  const branch = /^refs\/heads\/(.*)/.exec(ref)?.[1];
  const tracking = ref
    .replace('refs/heads/', 'refs/remotes/origin/')
    .replace(/^refs\/pull\//, 'refs/remotes/pull/');
  // A fork's branch is in the same folder as ours, but would not be among origin's branches.
  const forks = github.issues.filter((pull) => pull.fork && pull.head.ref !== pull.base.ref);
  const history = [
    ...[branch, ...forks.map((pull) => pull.head.ref)].filter(Boolean).map((name) => `^refs/heads/${name}`),
    '+refs/heads/*:refs/remotes/origin/*',
    '+refs/tags/*:refs/tags/*',
  ];
  // From disk, because the server cannot answer while this process waits for git.
  const source = depth > 0 ? [`--depth=${depth}`, github.root] : [github.root, ...history];
  runGit(folder, 'fetch', '-q', '--no-tags', ...source, tracking ? `+${sha}:${tracking}` : sha);
  runGit(folder, 'checkout', '-q', '--force', ...(branch ? ['-B', branch] : ['--detach']), tracking || sha);
  return workspace;
}

/** The workspace after actions/checkout in a job for `event`. With `path`, the repository is in that subfolder. */
export const checkoutFor = (github, event, { ref = undefined, ...options } = {}) =>
  checkOutRevision(github, ref ? revisionNamed(github, ref) : revisionOf(github, event), {
    token: jobToken(github, event),
    ...options,
  });

/** A workspace with the `merge`, `head` or `base` of a pull request. Without one it holds the default branch. */
export function checkout(github, pull = undefined, { ref = pull ? 'merge' : 'base', ...options } = {}) {
  const name = ref === 'base' ? (pull?.base.ref ?? github.defaultBranch) : `refs/pull/${pull.number}/${ref}`;
  return checkOutRevision(github, revisionNamed(github, name), options);
}
