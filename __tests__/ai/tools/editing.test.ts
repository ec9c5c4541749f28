import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { editingTools } from '../../../src/ai/tools/editing.js';
import { openGit } from '../../../src/lib/git/git.js';
import { workingTree } from '../../../src/lib/git/trees.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';

function toolsIn(root) {
  const git = openGit(root, cleanEnv);
  const [edit, write] = editingTools({
    baseDir: root,
    folders: [{ path: root, git, tree: workingTree(root, git) }],
  });
  const { signal } = new AbortController();
  return {
    edit: (file_path, old_string, new_string, more = {}) =>
      edit.call({ file_path, old_string, new_string, ...more }, signal),
    write: (file_path, content) => write.call({ file_path, content }, signal),
    read: (path) => readFileSync(join(root, path), 'utf8'),
  };
}

test.each([
  ['a (b)\nc\n', '(b)', '$& $1', 'a $& $1\nc\n'],
  ['a\nb\n', 'a\n', '', 'b\n'],
  ['\ufeffa\r\nb\r\nc\r\n', 'a\nb', 'x\ny\nz', '\ufeffx\r\ny\r\nz\r\nc\r\n'],
  ['a\r\nb\nc\r\n', 'c', 'x\ny', 'a\r\nb\nx\r\ny\r\n'],
])('Edit changes only what it is asked to in %j', async (before, old, replacement, after) => {
  const { edit, read } = toolsIn(scratchDir({ a: before }));
  await edit('a', old, replacement);
  expect(read('a')).toBe(after);
});

test('Edit wants one match, unless told to replace all', async () => {
  const { edit, read } = toolsIn(scratchDir({ a: 'x x', latin: Buffer.from([0x78, 0xe9]) }));
  await expect(edit('a', 'y', 'z')).rejects.toThrow('is not in a');
  await expect(edit('a', 'x', 'z')).rejects.toThrow('occurs 2 times');
  await expect(edit('b', 'x', 'z')).rejects.toThrow('There is no file b');
  await expect(edit('latin', 'x', 'z')).rejects.toThrow('not UTF-8');
  await edit('a', 'x', 'z', { replace_all: true });
  expect(read('a')).toBe('z z');
});

test('edits made side by side all count', async () => {
  const { edit, read } = toolsIn(scratchDir({ a: 'one two' }));
  await Promise.all([edit('a', 'one', '1'), edit('a', 'two', '2')]);
  expect(read('a')).toBe('1 2');
});

test('Write makes folders, and keeps the endings of a file that it replaces', async () => {
  const { write, read } = toolsIn(scratchRepo({ old: 'a\r\n' }).root);
  await write('new/deep/file', 'a\n');
  await write('old', 'b\nc\n');
  expect([read('new/deep/file'), read('old')]).toEqual(['a\n', 'b\r\nc\r\n']);
});

describe.each([
  ['a repository', (files) => scratchRepo(files).root],
  ['a plain folder', scratchDir],
])('in %s', (_, make) => {
  const outside = scratchDir();
  const root = make({ '.gitignore': '.env\nnode_modules/\n', 'src/a': '' });
  symlinkSync(outside, join(root, 'out'));
  symlinkSync(join(outside, 'made'), join(root, 'broken'));
  symlinkSync('.env', join(root, 'alias'));
  const { write, read } = toolsIn(root);

  test.each([
    ...[join(outside, 'made'), 'out/made', 'absent/../out/made', 'broken', 'alias'],
    ...['.git/made', 'src/.GIT/made', '.env', 'node_modules/made', 'src', '.'],
  ])('Write refuses %s', async (path) => {
    await expect(write(path, 'x')).rejects.toThrow();
    expect(readdirSync(outside)).toEqual([]);
  });

  test('.gitignore can only ignore more', async () => {
    await expect(write('.gitignore', '')).rejects.toThrow('only get more patterns');
    await expect(write('src/.gitignore', '!.env')).rejects.toThrow('only get more patterns');
    await write('.gitignore', `${read('.gitignore')}build/\n`);
  });
});
