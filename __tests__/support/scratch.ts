import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { gitOutput, initRepository } from './git.js';
import { removeFolder } from './run-program.js';

const folders = [];
afterAll(() => folders.splice(0).forEach(removeFolder));

/** Nothing of the developer's own: no keys, no git settings, no CI variables. */
export const cleanEnv = {
  PATH: process.env.PATH,
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_CONFIG_NOSYSTEM: '1',
  GIT_AUTHOR_NAME: 'Test',
  GIT_AUTHOR_EMAIL: 'test@example.com',
  GIT_COMMITTER_NAME: 'Test',
  GIT_COMMITTER_EMAIL: 'test@example.com',
};

/** Writes `{path: content}` under `root`. A null content deletes the file. */
export function writeFiles(root, files) {
  for (const [path, content] of Object.entries(files)) {
    const target = join(root, path);
    mkdirSync(dirname(target), { recursive: true });
    if (content === null) rmSync(target);
    else writeFileSync(target, content);
  }
}

export function scratchDir(files = {}) {
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'visor-test-')));
  folders.push(root);
  writeFiles(root, files);
  return root;
}

/** A real repository on branch `main`, with `files` as its first commit. */
export function scratchRepo(files = {}) {
  const root = scratchDir();
  const git = (...args) => gitOutput(root, cleanEnv, args).toString();
  const commit = (changes = {}, message = 'Change') => {
    writeFiles(root, changes);
    git('add', '-A');
    git('commit', '-q', '--allow-empty', '-m', message);
    return git('rev-parse', 'HEAD').trim();
  };
  initRepository(root, 'main');
  commit(files, 'Start');
  return { root, git, commit, write: (changes) => writeFiles(root, changes) };
}
