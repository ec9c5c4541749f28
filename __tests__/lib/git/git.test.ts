import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { diffCommits, diffTexts, findGitRoot, hasCommit, openGit } from '../../../src/lib/git/git.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';
import { cloneOf, gitFolderState, opinionatedEnv } from './clones.js';

const lines = Array.from({ length: 30 }, (_, n) => (n % 5 ? `line ${n}\n` : '\n')).join('');

function forkedRepo() {
  const repo = scratchRepo({ 'src/é.txt': lines, 'old.md': 'Some words.\n', 'notes.md': 'a\n' });
  repo.git('switch', '-qc', 'feature');
  const head = repo.commit({
    'src/é.txt': lines.replace('line 1\n', 'one\n').replace('line 28', 'late'),
    'old.md': null,
    'new.md': 'Some words.\n',
    'notes.md': 'b\n',
  });
  repo.git('switch', '-q', 'main');
  return { repo, head, base: repo.commit({ 'later.txt': 'main moved on\n' }) };
}

test('finds the root from a subfolder and in a worktree, and none outside a repository', () => {
  const repo = scratchRepo({ 'a/b/c.txt': '' });
  const worktree = scratchDir();
  repo.git('worktree', 'add', '-q', '--detach', worktree);
  expect(findGitRoot(join(repo.root, 'a/b'))).toBe(repo.root);
  expect(findGitRoot(join(worktree, 'a'))).toBe(worktree);
  expect(openGit(scratchDir({ '.git/stray': '' }), cleanEnv)).toBeUndefined();
});

test("run passes input on, and rejects with git's own words", async () => {
  const git = openGit(scratchRepo().root, cleanEnv);
  expect(await git.run(['stripspace'], { stdin: 'word  \n\n' })).toBe('word\n');
  await expect(git.run(['cat-file', '-p', 'nothing'])).rejects.toThrow('Not a valid object name nothing');
});

test('hasCommit knows commits only, and takes no ref for an option', async () => {
  const repo = scratchRepo();
  const git = openGit(repo.root, cleanEnv);
  expect(await hasCommit(git, repo.commit())).toBe(true);
  for (const ref of ['1'.repeat(40), 'HEAD^{tree}', '--all', '^HEAD', ''])
    expect(await hasCommit(git, ref)).toBe(false);
  expect(await diffCommits(git, '--output=written', 'HEAD')).toBeUndefined();
  expect(existsSync(join(repo.root, 'written'))).toBe(false);
});

test("a repository that another user owns is refused, with git's remedy", async () => {
  const git = openGit(scratchRepo().root, { ...cleanEnv, GIT_TEST_ASSUME_DIFFERENT_OWNER: '1' });
  await expect(diffCommits(git, 'main', 'main')).rejects.toThrow(/dubious ownership.*safe\.directory/s);
});

describe('diffCommits', () => {
  test("goes from the merge base, whatever the user's settings", async () => {
    const { repo, base, head } = forkedRepo();
    const files = await diffCommits(openGit(repo.root, cleanEnv), base, head);
    expect(files.map((file) => file.filename)).toEqual(['new.md', 'notes.md', 'src/é.txt']);
    expect(await diffCommits(openGit(join(repo.root, 'src'), opinionatedEnv(cleanEnv)), base, head)).toEqual(
      files,
    );
  });

  test.each([
    ['one of the commits', ['--depth=1']],
    ['the merge base', ['--depth=1', '--no-single-branch']],
    ['the contents', ['--filter=blob:none']],
  ])('is undefined, and fetches nothing, when a clone lacks %s', async (_, flags) => {
    const { repo, base, head } = forkedRepo();
    const { root } = cloneOf(repo, ...flags);
    const before = gitFolderState(root);
    expect(await diffCommits(openGit(root, cleanEnv), base, head)).toBeUndefined();
    expect(gitFolderState(root)).toEqual(before);
  });
});

test('diffTexts rebuilds a patch, and tells binary and unchanged files apart', async () => {
  const env = opinionatedEnv(cleanEnv);
  expect(await diffTexts(Buffer.from('a\nb\n'), Buffer.from('a\nc\n'), env)).toEqual({
    patch: '@@ -1,2 +1,2 @@\n a\n-b\n+c',
    additions: 1,
    deletions: 1,
  });
  expect(await diffTexts(undefined, Buffer.from([0, 1]), env)).toEqual({
    kind: 'binary',
    additions: 0,
    deletions: 0,
  });
  expect(await diffTexts(undefined, Buffer.from(''), env)).toEqual({ additions: 0, deletions: 0 });
});
