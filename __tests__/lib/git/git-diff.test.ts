import { spawnSync } from 'node:child_process';
import { chmodSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { wholeText } from '../../../src/lib/domain/diff.js';
import { parseGitDiff } from '../../../src/lib/git/git-diff.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';

const numbered = (count, word = 'line') => Array.from({ length: count }, (_, n) => `${word} ${n}\n`).join('');
const byName = (files) => Object.fromEntries(files.map(({ filename, ...rest }) => [filename, rest]));
const statuses = (files) => Object.fromEntries(files.map((file) => [file.filename, file.status]));
const unchanged = { additions: 0, deletions: 0, changes: 0 };
const plainDiff = (cwd, ...args) => spawnSync('diff', args, { cwd, env: cleanEnv, encoding: 'utf8' }).stdout;

describe('a commit with every kind of change', () => {
  let repo;
  let files;
  const diff = (...flags) => repo.git('diff', ...flags, 'HEAD~', 'HEAD');

  beforeAll(() => {
    repo = scratchRepo({
      'edit.txt': 'one\n\ntwo\n',
      'dos.txt': 'one\r\ntwo\r\n',
      'gone.txt': 'bye\n',
      'old name.txt': numbered(10, 'moved'),
      'é.txt': numbered(10, 'edited'),
      'run me.sh': 'true\n',
      'logo one.png': Buffer.from([0, 1, 2]),
      morph: 'a file\n',
    });
    repo.write({ morph: null });
    symlinkSync('edit.txt', join(repo.root, 'morph'));
    symlinkSync('dos.txt', join(repo.root, 'link'));
    chmodSync(join(repo.root, 'run me.sh'), 0o755);
    repo.git('clone', '-q', scratchRepo().root, 'vendor');
    repo.git('add', '--no-warn-embedded-repo', 'vendor');
    repo.commit(
      {
        'edit.txt': 'one\n\n-- two',
        'dos.txt': 'one\r\n2\r\n',
        'gone.txt': null,
        'old name.txt': null,
        'b/new name.txt': numbered(10, 'moved'),
        'é.txt': null,
        'say "è".txt': `${numbered(10, 'edited')}more\n`,
        'logo one.png': Buffer.from([0, 1, 3]),
        'a b/empty #1': '',
      },
      'Change things\n\n--- not a file\n+++ nor this\n@@ -1 +1 @@',
    );
    files = parseGitDiff(diff());
  });

  test('states each as what it is', () => {
    const counts = (additions, deletions) => ({ additions, deletions, changes: additions + deletions });
    const patch = expect.stringMatching(/^@@ /);
    expect(byName(files)).toStrictEqual({
      'edit.txt': {
        status: 'modified',
        ...counts(1, 1),
        patch: '@@ -1,3 +1,3 @@\n one\n \n-two\n+-- two\n\\ No newline at end of file',
      },
      'dos.txt': { status: 'modified', ...counts(1, 1), patch: '@@ -1,2 +1,2 @@\n one\r\n-two\r\n+2\r' },
      'gone.txt': { status: 'removed', ...counts(0, 1), patch },
      'b/new name.txt': { status: 'renamed', previousFilename: 'old name.txt', ...unchanged },
      'say "è".txt': { status: 'renamed', previousFilename: 'é.txt', ...counts(1, 0), patch },
      'run me.sh': { status: 'modified', mode: { from: '100644', to: '100755' }, ...unchanged },
      'logo one.png': { status: 'modified', kind: 'binary', ...unchanged },
      'a b/empty #1': { status: 'added', ...unchanged },
      link: { status: 'added', kind: 'symlink', ...counts(1, 0), patch },
      vendor: { status: 'added', kind: 'submodule', ...counts(1, 0), patch },
      morph: {
        status: 'modified',
        kind: 'symlink',
        mode: { from: '100644', to: '120000' },
        ...counts(1, 1),
        patch,
      },
    });
  });

  test.each([
    ['git show', () => repo.git('show', '--stat', '--patch')],
    ['git format-patch', () => repo.git('format-patch', '-1', '--stdout')],
    ['no prefixes', () => diff('--no-prefix')],
    ['other prefixes', () => diff('--src-prefix=i/', '--dst-prefix=w/')],
    ['colours', () => diff('--color=always')],
    ['unquoted accents', () => repo.git('-c', 'core.quotePath=false', 'diff', 'HEAD~', 'HEAD')],
    ['trimmed blank context', () => diff().replaceAll('\n \n', '\n\n')],
    ['CRLF and a byte-order mark from an editor', () => `\ufeff${diff().replaceAll('\n', '\r\n')}`],
    ['no final line feed', () => diff().slice(0, -1)],
  ])('reads the same from %s', (_, text) => {
    expect(parseGitDiff(text())).toEqual(files);
  });

  test('names a submodule that is shown as a log', () => {
    expect(byName(parseGitDiff(diff('--submodule=log'))).vendor).toMatchObject({
      status: 'added',
      kind: 'submodule',
    });
  });
});

test('a copy is an added file whose patch is against its source', () => {
  const repo = scratchRepo({ 'a.txt': numbered(20) });
  repo.commit({ 'b.txt': `${numbered(20)}more\n` });
  const [file] = parseGitDiff(repo.git('show', '--find-copies-harder'));
  expect(file).toMatchObject({ filename: 'b.txt', previousFilename: 'a.txt', status: 'added', additions: 1 });
  expect(wholeText(file)).toBeUndefined();
});

test('colour codes inside a file are kept', () => {
  const repo = scratchRepo();
  repo.commit({ 'log.txt': '\x1b[31mred\x1b[m\n' });
  expect(wholeText(parseGitDiff(repo.git('show'))[0])).toBe('\x1b[31mred\x1b[m\n');
});

describe('several commits', () => {
  test('become one change for each file', () => {
    const repo = scratchRepo({ 'old.txt': numbered(20), 'undone.txt': 'same\n' });
    repo.commit({
      'old.txt': `top\n${numbered(20)}`,
      'new.txt': 'a\n',
      'brief.txt': 'x\n',
      'undone.txt': 'other\n',
    });
    repo.commit({ 'old.txt': null, 'moved.txt': `top\n${numbered(20)}`, 'brief.txt': null });
    repo.commit({ 'moved.txt': `top\n${numbered(21)}`, 'new.txt': 'a\nb\n', 'undone.txt': 'same\n' });
    const files = parseGitDiff(repo.git('format-patch', '-3', '--stdout'));
    expect(statuses(files)).toEqual({ 'moved.txt': 'renamed', 'new.txt': 'added' });
    expect(byName(files)['moved.txt']).toMatchObject({
      previousFilename: 'old.txt',
      additions: 2,
      deletions: 0,
    });
    expect(wholeText(files.find((file) => file.status === 'added'))).toBe('a\nb\n');
  });

  test('are refused when the newest comes first', () => {
    const repo = scratchRepo({ 'a.txt': numbered(30) });
    repo.commit({ 'a.txt': numbered(31) });
    repo.commit({ 'a.txt': `top\n${numbered(31)}` });
    expect(() => parseGitDiff(repo.git('log', '-2', '-p'))).toThrow(/a\.txt appears again.*oldest first/);
  });
});

describe('plain diff', () => {
  const folders = () =>
    scratchDir({
      'old/src/a b.txt': 'one\n',
      'new/src/a b.txt': 'two\n',
      'old/src/gone.txt': 'x\n',
      'new/é.txt': 'y\n',
      'old/logo.png': Buffer.from([0, 1]),
      'new/logo.png': Buffer.from([0, 2]),
    });

  test.each([['-ru'], ['-ruN']])('%s names every file from the root of the folders', (flags) => {
    const root = folders();
    for (const pair of [
      ['old', 'new'],
      [join(root, 'old'), join(root, 'new/')],
    ]) {
      const files = parseGitDiff(plainDiff(root, flags, ...pair));
      expect(statuses(files)).toEqual({
        'src/a b.txt': 'modified',
        'src/gone.txt': 'removed',
        'é.txt': 'added',
        'logo.png': 'modified',
      });
      expect(byName(files)['logo.png'].kind).toBe('binary');
    }
  });

  test.each([['src/a.txt.orig'], ['backups/of/today/a.txt']])(
    'a file against %s keeps its own path',
    (copy) => {
      const root = scratchDir({ [copy]: 'one\n', 'src/a.txt': 'two\n' });
      expect(parseGitDiff(plainDiff(root, '-u', copy, 'src/a.txt'))).toMatchObject([
        { filename: 'src/a.txt', status: 'modified', patch: '@@ -1 +1 @@\n-one\n+two' },
      ]);
    },
  );
});

describe('what is not a whole diff', () => {
  const head = 'diff --git a/x b/x\nindex 1111111..2222222 100644\n--- a/x\n+++ b/x\n';

  test('one over the limit is refused', () => {
    expect(() => parseGitDiff('+'.repeat(100 * 2 ** 20 + 1))).toThrow('The diff is larger than 100 MiB.');
  });

  test('blank text is no change', () => expect(parseGitDiff(' \n\n')).toEqual([]));

  test.each([
    ['prose', '\nNot Found\n', /^Line 2 .*found "Not Found" and no unified diff/],
    ['a hunk cut short', `${head}@@ -1,3 +1,3 @@\n a\n-b\n`, /^Line 5 .*hunk of x.*cut off/],
    ['a hunk cut by the next file', `${head}@@ -1,2 +1,2 @@\n a\n${head}`, /^Line 5 .*cut off/],
    ['a hunk with extra lines', `${head}@@ -1 +1 @@\n-a\n+b\n+c\n`, /^Line 8 .*more lines/],
    ['a header with no hunk', head, /^Line 1 .*changes to x are missing/],
    ['a hunk header without numbers', `${head}@@\n-a\n`, /^Line 5 .*not a hunk header/],
    ['a hunk with no file', '@@ -1 +1 @@\n-a\n+b\n', /^Line 1 .*name its file/],
    ['a combined diff', 'commit 1\n\ndiff --cc x\n', /^Line 3 .*--first-parent/],
  ])('%s is an error with its line', (_, text, message) => {
    expect(() => parseGitDiff(text)).toThrow(message);
  });
});
