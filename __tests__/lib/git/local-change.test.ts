import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openGit } from '../../../src/lib/git/git.js';
import { localChange } from '../../../src/lib/git/local-change.js';
import { cleanEnv, scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';
import { cloneOf, gitFolderState, opinionatedEnv } from './clones.js';

const take = (root, mode, base = undefined, env = cleanEnv) =>
  localChange(openGit(root, env), { mode, base });
const statuses = ({ files }) => Object.fromEntries(files.map((file) => [file.filename, file.status]));

function featureRepo() {
  const repo = scratchRepo({ 'src/a.txt': 'one\n' });
  const fork = repo.git('rev-parse', 'HEAD').trim();
  repo.commit({ 'later.txt': 'main moved on\n' });
  repo.git('switch', '-qc', 'feature', fork);
  return { ...repo, fork, tip: repo.commit({ 'src/a.txt': 'two\n' }, 'Count to twö\n\nOne was too few.') };
}

describe('uncommitted', () => {
  test('takes staged, unstaged and new files, and writes nothing to the repository', async () => {
    const repo = scratchRepo({
      '.gitignore': '*.log\n',
      'src/staged.txt': 'a\n',
      'edited.md': 'a\n',
      'touched.png': '\0',
      'gone.txt': 'gone\n',
      'moved.txt': 'Moved without git.\n',
      folder: 'was a file\n',
    });
    repo.write({ 'src/staged.txt': 'b\n', folder: null });
    repo.git('add', 'src');
    repo.git('init', '-q', 'nested');
    repo.write({
      'edited.md': 'b\n',
      'touched.png': '\0',
      'gone.txt': null,
      'moved.txt': null,
      'there.txt': 'Moved without git.\n',
      'new "é"\t*.txt': 'new\n',
      'folder/empty': '',
      'debug.log': 'ignored\n',
    });
    symlinkSync('debug.log', join(repo.root, 'link'));
    const before = gitFolderState(repo.root);

    const change = await take(join(repo.root, 'src'), 'uncommitted');
    expect(statuses(change)).toEqual({
      'src/staged.txt': 'modified',
      'edited.md': 'modified',
      'gone.txt': 'removed',
      'there.txt': 'renamed',
      'new "é"\t*.txt': 'added',
      folder: 'removed',
      'folder/empty': 'added',
      link: 'added',
    });
    expect(change.files.find((file) => file.filename === 'link').kind).toBe('symlink');
    expect(await take(repo.root, 'uncommitted', undefined, opinionatedEnv(cleanEnv))).toEqual(change);
    expect(gitFolderState(repo.root)).toEqual(before);
  });

  test.each([['sha1'], ['sha256']])('works before the first commit of a %s repository', async (format) => {
    const root = scratchDir({ 'a.txt': 'a\n' });
    scratchRepo().git('init', '-q', '-b', 'trunk', `--object-format=${format}`, root);
    const change = await take(root, 'review');
    expect(change).toMatchObject({ description: 'uncommitted changes', head: 'trunk', headSha: undefined });
    expect(change.files).toMatchObject([{ filename: 'a.txt', status: 'added', patch: '@@ -0,0 +1 @@\n+a' }]);
  });

  test('takes thousands of new files, and one whose name is not UTF-8', async () => {
    const repo = scratchRepo();
    repo.write(Object.fromEntries(Array.from({ length: 3000 }, (_, n) => [`d${n % 10}/${n}.txt`, `${n}\n`])));
    writeFileSync(Buffer.from(`${repo.root}/caf\xe9`, 'latin1'), 'x\n');
    expect((await take(repo.root, 'uncommitted')).files).toHaveLength(3001);
  });

  test('shows the markers of a merge conflict', async () => {
    const repo = featureRepo();
    repo.git('switch', '-q', 'main');
    repo.commit({ 'src/a.txt': 'three\n' });
    expect(() => repo.git('merge', '-q', 'feature')).toThrow();
    expect((await take(repo.root, 'uncommitted')).files).toMatchObject([
      { patch: expect.stringContaining('+=======') },
    ]);
  });
});

describe('branch', () => {
  test('is the working tree against the merge base', async () => {
    const repo = featureRepo();
    repo.write({ 'new.txt': 'new\n' });
    const change = await take(repo.root, 'branch', undefined, opinionatedEnv(cleanEnv));
    expect(statuses(change)).toEqual({ 'src/a.txt': 'modified', 'new.txt': 'added' });
    expect(change).toMatchObject({
      description: 'feature against main',
      title: 'Count to twö',
      body: 'One was too few.',
      author: 'Test',
      base: 'main',
      head: 'feature',
      baseSha: repo.fork,
      headSha: repo.tip,
    });
  });

  test('on the base branch is the uncommitted changes, while a review takes unpushed commits too', async () => {
    const clone = cloneOf(scratchRepo({ 'a.txt': 'a\n' }));
    clone.write({ 'a.txt': 'b\n' });
    clone.git('commit', '-qam', 'Unpushed');
    expect(await take(clone.root, 'branch')).toMatchObject({ files: [], description: 'uncommitted changes' });
    expect((await take(clone.root, 'review')).description).toBe('main against origin/main');
  });

  test('works with a detached head in a worktree', async () => {
    const repo = featureRepo();
    const worktree = scratchDir();
    repo.git('worktree', 'add', '-q', '--detach', worktree);
    writeFiles(worktree, { 'new.txt': 'new\n' });
    const change = await take(worktree, 'branch');
    expect(change.description).toBe('HEAD against main');
    expect(statuses(change)).toEqual({ 'src/a.txt': 'modified', 'new.txt': 'added' });
  });

  test('prefers bases in order', async () => {
    const repo = featureRepo();
    const found = async () => (await take(repo.root, 'branch')).description.replace('feature against ', '');
    repo.git('branch', '-m', 'main', 'master');
    expect(await found()).toBe('master');
    for (const ref of [
      'heads/main',
      'remotes/origin/develop',
      'remotes/origin/master',
      'remotes/origin/main',
    ]) {
      repo.git('update-ref', `refs/${ref}`, repo.fork);
      expect(await found()).toBe(ref.replace(/^\w+\//, ''));
    }
    repo.git('update-ref', 'refs/remotes/origin/trunk', repo.fork);
    repo.git('remote', 'set-head', 'origin', 'trunk');
    expect(await take(repo.root, 'branch')).toMatchObject({
      description: 'feature against origin/trunk',
      base: 'trunk',
    });
  });
});

describe('review', () => {
  test('takes the branch, else uncommitted changes, else the last commit', async () => {
    const repo = featureRepo();
    repo.commit({ 'b.txt': 'b\n' }, 'Add b');
    expect(await take(repo.root, 'review')).toMatchObject({
      description: 'feature against main',
      body: '- Count to twö\n- Add b',
    });

    repo.git('switch', '-qc', 'fresh', 'main');
    repo.write({ 'new.txt': 'new\n' });
    expect((await take(repo.root, 'review')).description).toBe('uncommitted changes');

    repo.write({ 'new.txt': null });
    const change = await take(repo.root, 'review');
    expect(change).toMatchObject({
      description: `the last commit (${change.headSha.slice(0, 7)})`,
      baseSha: repo.fork,
    });
    expect(statuses(change)).toEqual({ 'later.txt': 'added' });
  });

  test('takes a root commit whole', async () => {
    expect(statuses(await take(scratchRepo({ 'a.txt': 'a\n' }).root, 'review'))).toEqual({
      'a.txt': 'added',
    });
  });

  test('does not mistake the tip of a shallow clone for a root', async () => {
    await expect(take(cloneOf(featureRepo(), '--depth=1').root, 'review')).rejects.toThrow(
      /shallow.*--unshallow/,
    );
  });

  test('says why it did not take the branch when history is missing', async () => {
    const clone = cloneOf(featureRepo(), '--depth=1', '--no-single-branch');
    clone.git('remote', 'set-head', 'origin', 'main');
    clone.write({ 'new.txt': 'new\n' });
    const { description } = await take(clone.root, 'review');
    expect(description).toBe('uncommitted changes, as feature shares no history with origin/main');
    await expect(take(clone.root, 'review', 'origin/main')).rejects.toThrow(/shares no history.*--unshallow/);
  });
});

describe('a named base', () => {
  test('may exist on the remote only', async () => {
    expect((await take(cloneOf(featureRepo()).root, 'review', 'main')).description).toBe(
      'feature against origin/main',
    );
  });

  test('is kept to when nothing differs', async () => {
    expect(await take(featureRepo().root, 'review', 'HEAD')).toMatchObject({
      files: [],
      description: 'feature against HEAD',
    });
  });

  test.each([['mian'], ['--all']])('%s is an error with a remedy', async (base) => {
    await expect(take(featureRepo().root, 'review', base)).rejects.toThrow(
      `"${base}" is not a branch, tag or commit`,
    );
  });
});

test('only its content makes a file binary, whatever .gitattributes says', async () => {
  const repo = scratchRepo({ 'edited.js': 'a\n', 'gone.js': 'gone\n', 'data.raw': 'a\0\0' });
  repo.write({
    '.gitattributes': '* -diff\n',
    'edited.js': 'b\n',
    'gone.js': null,
    'new é.js': 'new\n',
    'data.raw': 'b\0\0',
  });
  const shown = async () =>
    (await take(repo.root, 'review')).files.map((file) => [
      file.filename,
      file.kind ?? file.patch,
      file.changes,
    ]);
  const expected = [
    ['.gitattributes', '@@ -0,0 +1 @@\n+* -diff', 1],
    ['data.raw', 'binary', 0],
    ['edited.js', '@@ -1 +1 @@\n-a\n+b', 2],
    ['gone.js', '@@ -1 +0,0 @@\n-gone', 1],
    ['new é.js', '@@ -0,0 +1 @@\n+new', 1],
  ];
  expect(await shown()).toEqual(expected);
  repo.commit();
  expect(await shown()).toEqual(expected);
});
