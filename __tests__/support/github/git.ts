import { join } from 'node:path';
import { gitOutput } from '../git.js';
import { runProgram } from '../run-program.js';
import { parseDiff } from './diff.js';

export const gitEnv = {
  PATH: process.env.PATH,
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_AUTHOR_NAME: 'GitHub',
  GIT_AUTHOR_EMAIL: 'noreply@example.com',
  GIT_COMMITTER_NAME: 'GitHub',
  GIT_COMMITTER_EMAIL: 'noreply@example.com',
};

export const runGit = (cwd, ...args) => gitOutput(cwd, gitEnv, args);

/** Only for questions about object ids, whose answers never change. */
function cached(compute) {
  const answers = new Map();
  return (...ids) => {
    const key = ids.join(' ');
    if (!answers.has(key)) answers.set(key, compute(...ids));
    return answers.get(key);
  };
}

function parseTreeEntry(record) {
  const [, mode, type, sha, size, path] = /^(\d+) (\w+) (\w+) +(\S+)\t(.*)$/s.exec(record);
  return { path, mode, type, sha, ...(type === 'blob' && { size: Number(size) }) };
}

function parseCommit(record) {
  const [sha, tree, parents, name, email, date, ...message] = record.split('\n');
  return {
    sha,
    tree,
    parents: parents.split(' ').filter(Boolean),
    author: { name, email, date },
    message: message.join('\n').trimEnd(),
  };
}

export function openRepository(root) {
  const text = (...args) => runGit(root, ...args).toString();
  const records = (...args) =>
    text(...args)
      .split('\0')
      .filter(Boolean);
  const idOrNothing = (...args) => {
    const { status, stdout } = runProgram('git', args, { cwd: root, env: gitEnv });
    return status === 0 ? stdout.toString().trim() : undefined;
  };
  const lookUp = (ref, type) =>
    idOrNothing('rev-parse', '-q', '--verify', '--end-of-options', `${ref}^{${type}}`);
  const lookUpId = cached(lookUp);
  const log = (...args) =>
    records('log', '-z', '--format=%H%n%T%n%P%n%an%n%ae%n%aI%n%B', ...args).map(parseCommit);
  const commitTree = (tree, parents, message) =>
    text('commit-tree', tree, ...parents.flatMap((parent) => ['-p', parent]), '-m', message).trim();
  const writeBlob = (input) =>
    runProgram('git', ['hash-object', '-w', '--stdin'], { cwd: root, env: gitEnv, input })
      .stdout.toString()
      .trim();

  /** The tree of `base` with these entries. A null `sha` deletes one. */
  function writeTree(base, entries) {
    const env = { ...gitEnv, GIT_INDEX_FILE: join(root, '.git/github-index') };
    gitOutput(root, env, ['read-tree', base ?? '--empty']);
    for (const { path, mode, sha } of entries) {
      const change = sha === null ? ['--force-remove'] : ['--add', '--replace', '--cacheinfo', mode, sha];
      gitOutput(root, env, ['update-index', ...change, path]);
    }
    return gitOutput(root, env, ['write-tree']).toString().trim();
  }

  return {
    resolve: (ref, type = 'commit') => (/^[0-9a-f]{40}$/.test(ref) ? lookUpId : lookUp)(ref, type),
    ref: (name) => idOrNothing('show-ref', '--verify', '--hash', name),
    setRef: (name, sha) => text('update-ref', ...(sha ? [name, sha] : ['-d', name])),
    /** Keeps the working tree in step, should the branch be checked out. */
    advance(branch, sha) {
      if (idOrNothing('symbolic-ref', '-q', 'HEAD') === `refs/heads/${branch}`)
        text('reset', '-q', '--keep', sha);
      else text('update-ref', `refs/heads/${branch}`, sha);
      return sha;
    },
    commitTree,
    writeBlob,
    writeTree,
    /** A commit on `parent` that writes `{path: content}`, or deletes for a null content. It is on no branch. */
    commitFiles(parent, files, message) {
      const entries = Object.entries(files).map(([path, content]) => ({
        path,
        mode: '100644',
        sha: content === null ? null : writeBlob(content),
      }));
      return commitTree(writeTree(parent, entries), [parent], message);
    },
    mergeBase: cached((one, other) => idOrNothing('merge-base', one, other)),
    commit: cached((sha) => log('-1', sha)[0]),
    commits: cached((from, to) => log('--reverse', `${from}..${to}`)),
    history: cached((sha, path) => log(sha, '--', `:(literal)${path}`)),
    blob: cached((sha) => runGit(root, 'cat-file', 'blob', sha)),
    /** Every entry at any depth, by path. */
    tree: cached((sha) => {
      const entries = records('ls-tree', '-r', '-t', '-l', '-z', sha).map(parseTreeEntry);
      return new Map(entries.map((entry) => [entry.path, entry]));
    }),
    diff: cached((from, to) => {
      const diffTree = (...format) => text('diff-tree', '-r', '-M', '-l0', ...format, from, to);
      return parseDiff(diffTree('--raw', '-z'), diffTree('-p'));
    }),
    /** The test merge of a pull request, or null on a conflict. */
    merge: cached((base, head) => {
      const tree = idOrNothing('merge-tree', '--write-tree', base, head);
      if (!tree) return null;
      return commitTree(tree, [base, head], `Merge ${head} into ${base}`);
    }),
  };
}
