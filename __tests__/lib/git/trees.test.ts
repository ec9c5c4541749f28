import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { openGit } from '../../../src/lib/git/git.js';
import { commitTree, normalizePath, readBlobs, textTree, workingTree } from '../../../src/lib/git/trees.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';
import { cloneOf, gitFolderState } from './clones.js';

const textOf = (bytes) => bytes && Buffer.from(bytes).toString();
const read = async (tree, path) => textOf(await tree.read(path));
async function readAll(tree, paths) {
  const entries = [];
  for await (const { path, bytes } of tree.readAll(paths)) entries.push([path, textOf(bytes)]);
  return entries;
}
const link = (root, links) =>
  Object.entries(links).forEach(([path, target]) => symlinkSync(target, join(root, path)));

test.each([
  ['./src//a.ts', 'src/a.ts'],
  ['src/../lib/', 'lib'],
  ['.', ''],
  ['.github/..x', '.github/..x'],
  ['src/../../a', undefined],
  ['/src/a.ts', undefined],
  ['.GIT/config', undefined],
  ['vendor/.git', undefined],
  ['a\0b', undefined],
])('normalizePath(%j) is %j', (path, expected) => expect(normalizePath(path)).toBe(expected));

describe.each([
  ['workingTree', (repo, git) => workingTree(repo.root, git)],
  ['commitTree', (_, git) => commitTree(git, 'HEAD')],
])('%s', (_, open) => {
  const files = { 'a/[id] é\n.txt': 'odd\r\n', ':x': 'colon', empty: '', 'z.bin': '\0\n\0', twin: 'colon' };

  test('lists and reads files exactly, in the order asked', async () => {
    const repo = scratchRepo(files);
    const tree = open(repo, openGit(repo.root, cleanEnv));
    expect(await tree.list()).toEqual(Object.keys(files).sort());
    expect(await readAll(tree, ['no', ...Object.keys(files)])).toEqual([
      ['no', undefined],
      ...Object.entries(files),
    ]);
    for (const [path, text] of Object.entries(files)) expect(await read(tree, `./${path}`)).toBe(text);
    for (const path of ['a', '', 'empty/x', '*', '.git/HEAD']) expect(await tree.read(path)).toBeUndefined();
  });

  test('a submodule is not a file', async () => {
    const repo = scratchRepo({ 'a.txt': '' });
    repo.git('clone', '-q', scratchRepo({ 'inner.txt': '' }).root, 'vendor');
    repo.git('add', '--no-warn-embedded-repo', 'vendor');
    repo.commit();
    const tree = open(repo, openGit(repo.root, cleanEnv));
    expect(await tree.list()).toEqual(['a.txt']);
    expect(await tree.read('vendor')).toBeUndefined();
  });

  test('reads side by side share their git processes', async () => {
    const many = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`${n}.txt`, `${n}`]));
    const repo = scratchRepo(many);
    const trace = join(scratchDir(), 'trace');
    const tree = open(repo, openGit(repo.root, { ...cleanEnv, GIT_TRACE: trace }));
    expect(await Promise.all(Object.keys(many).map((path) => read(tree, path)))).toEqual(Object.values(many));
    expect(readFileSync(trace, 'utf8').match(/built-in: git/g).length).toBeLessThan(10);
  });

  test('a very large file is left out of a bulk read, but can be read alone', async () => {
    const repo = scratchRepo({ big: 'x'.repeat(11 * 2 ** 20), small: 'y' });
    const tree = open(repo, openGit(repo.root, cleanEnv));
    expect(await readAll(tree, ['big', 'small'])).toEqual([
      ['big', undefined],
      ['small', 'y'],
    ]);
    expect((await tree.read('big')).length).toBe(11 * 2 ** 20);
  });
});

describe('workingTree', () => {
  test.each([
    ['with git', true],
    ['without git', false],
  ])('%s, yields nothing private or outside', async (_, useGit) => {
    const outside = scratchDir({ 'secret.txt': 'secret' });
    const repo = scratchRepo({
      '.gitignore': '.env\n.env.local\nnode_modules\n',
      'a.txt': 'a',
      '.env.example': '',
    });
    repo.write({ '.env': 'secret', 'app/.env.local': 'secret', 'node_modules/m/index.js': 'secret' });
    link(repo.root, {
      out: join(outside, 'secret.txt'),
      outdir: outside,
      meta: '.git',
      config: '.git/config',
      env: '.env',
      loop: 'loop',
      fine: 'a.txt',
    });
    repo.commit();
    const tree = workingTree(repo.root, useGit ? openGit(repo.root, cleanEnv) : undefined);

    const refused = [
      ...[
        'out',
        'outdir/secret.txt',
        'meta/config',
        'config',
        'env',
        'loop',
        '.env',
        'app/.env.local',
        '.git/config',
      ],
      ...[
        'node_modules/m/index.js',
        join(outside, 'secret.txt'),
        `../${outside.split('/').at(-1)}/secret.txt`,
      ],
    ];
    for (const path of refused) expect([path, await read(tree, path)]).toEqual([path, undefined]);
    expect(await readAll(tree, refused)).toEqual(refused.map((path) => [path, undefined]));
    expect(await tree.list()).toEqual(['.env.example', '.gitignore', 'a.txt', 'fine']);
    expect(await read(tree, 'fine')).toBe('a');
  });

  test('follows the disk as it changes, and keeps a tracked file that is also ignored', async () => {
    const repo = scratchRepo({ 'gone.txt': '', 'kept.log': 'kept' });
    const tree = workingTree(repo.root, openGit(repo.root, cleanEnv));
    await tree.list();
    repo.write({ 'gone.txt': null, 'new.txt': 'new', '.gitignore': '*.log' });
    expect(await tree.list()).toEqual(['.gitignore', 'kept.log', 'new.txt']);
    expect([await read(tree, 'new.txt'), await read(tree, 'kept.log')]).toEqual(['new', 'kept']);
  });

  test('may be one folder of a repository', async () => {
    const repo = scratchRepo({ '.gitignore': '*.log', 'app/a.txt': 'a', 'app/b.log': '' });
    const tree = workingTree(join(repo.root, 'app'), openGit(repo.root, cleanEnv));
    expect(await tree.list()).toEqual(['a.txt']);
    expect([await read(tree, 'a.txt'), await read(tree, '../.gitignore')]).toEqual(['a', undefined]);
  });
});

describe('commitTree', () => {
  test('reads its commit whatever is checked out, and a link as the text of its target', async () => {
    const repo = scratchRepo({ 'a.txt': 'old' });
    link(repo.root, { link: '../elsewhere' });
    const tree = commitTree(openGit(repo.root, cleanEnv), repo.commit());
    repo.commit({ 'a.txt': 'new' });
    expect([await read(tree, 'a.txt'), await read(tree, 'link')]).toEqual(['old', '../elsewhere']);
  });

  test.each([['1'.repeat(40)], ['--all']])('rejects when %s is no commit', async (sha) => {
    await expect(commitTree(openGit(scratchRepo().root, cleanEnv), sha).read('a.txt')).rejects.toThrow();
  });
});

test('a partial clone gives what it has and fetches nothing', async () => {
  const repo = scratchRepo({ 'a.txt': 'old', 'b.txt': 'same' });
  repo.commit({ 'a.txt': 'new' });
  const [old, same] = repo.git('rev-parse', 'HEAD~:a.txt', 'HEAD:b.txt').split('\n');
  const { root } = cloneOf(repo, '--filter=blob:none');
  const before = gitFolderState(root);
  const git = openGit(root, cleanEnv);

  const blobs = await readBlobs(git, [old, same, '1'.repeat(40), 'HEAD']);
  expect([...blobs].map(([sha, bytes]) => [sha, textOf(bytes)])).toEqual([[same, 'same']]);
  const tree = commitTree(git, 'HEAD~');
  expect(await readAll(tree, ['a.txt', 'b.txt'])).toEqual([
    ['a.txt', undefined],
    ['b.txt', 'same'],
  ]);
  await expect(tree.read('a.txt')).rejects.toThrow('partial clone');
  expect(gitFolderState(root)).toEqual(before);
});

test('textTree keeps the same rules', async () => {
  const tree = textTree({ './b.txt': 'b', 'a.txt': '', '../out': 'x', '.git/config': 'x' });
  expect(await tree.list()).toEqual(['a.txt', 'b.txt']);
  expect(await readAll(tree, ['b.txt', 'a.txt', 'constructor'])).toEqual([
    ['b.txt', 'b'],
    ['a.txt', ''],
    ['constructor', undefined],
  ]);
});
