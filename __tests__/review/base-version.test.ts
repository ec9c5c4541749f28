import { repositoryTools } from '../../src/ai/tools/repository.js';
import { textTree } from '../../src/lib/git/trees.js';
import { readBefore } from '../../src/review/input/base-version.js';
import { openChange } from '../../src/review/input/change.js';

const head = textTree({
  'edited.js': 'a\nB\nc\n',
  'new-name.js': 'x\n',
  'added.js': 'n\n',
  'same.js': 's\n',
  'emptied.js': '',
  'huge.js': 'h\n',
});
const tip = textTree({ 'edited.js': 'later\n', 'same.js': 'later\n', 'huge.js': 'later\n' });
const change = openChange(
  [
    {
      filename: 'edited.js',
      status: 'modified',
      changes: 3,
      patch: '@@ -2 +2 @@\n-b\n+B\n@@ -4 +3,0 @@\n-d',
    },
    {
      filename: 'new-name.js',
      previousFilename: 'old-name.js',
      status: 'renamed',
      changes: 1,
      patch: '@@ -1,2 +1 @@\n-w\n x',
    },
    { filename: 'gone.js', status: 'removed', changes: 1, patch: '@@ -1 +0,0 @@\n-g' },
    { filename: 'emptied.js', status: 'modified', changes: 1, patch: '@@ -1 +0,0 @@\n-e' },
    { filename: 'added.js', status: 'added', changes: 1, patch: '@@ -0,0 +1 @@\n+n' },
    { filename: 'huge.js', status: 'modified', changes: 9000 },
  ],
  head,
);
const [tool] = repositoryTools(head, {
  root: '/repo',
  extraRoots: [],
  readBefore: (path) => readBefore(change, tip, path, false),
});
const read = (path, version = 'base') => tool.call({ path, version }, new AbortController().signal);

test.each([
  ['edited.js', '1\ta\n2\tb\n3\tc\n4\td'],
  ['new-name.js', '1\tw\n2\tx'],
  ['old-name.js', '1\tw\n2\tx'],
  ['gone.js', '1\tg'],
  ['emptied.js', '1\te'],
  ['same.js', '1\ts'],
  ['huge.js', expect.stringMatching(/^\[From the base branch.*\n1\tlater$/)],
])('Read gives %s as it was before the change', async (path, text) => expect(await read(path)).toEqual(text));

test('Read says why there is no such version', async () => {
  await expect(read('added.js')).rejects.toThrow('the change adds it');
  await expect(read('never.js')).rejects.toThrow('There was no file never.js');
  await expect(read('same.js', 'v2')).rejects.toThrow('must be head or base');
});
