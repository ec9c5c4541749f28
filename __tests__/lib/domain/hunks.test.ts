import { hunksOf, parseHunks, wholeText } from '../../../src/lib/domain/diff.js';

const added = (patch, additions) => ({
  filename: 'a.txt',
  status: 'added',
  additions,
  deletions: 0,
  changes: additions,
  patch,
});
const linesOf = (patch) => parseHunks(patch).flatMap((hunk) => hunk.lines);

test('numbers the lines of each side and keeps the heading', () => {
  expect(parseHunks('@@ -4,2 +7,2 @@ function pay() {\n keep\n-old\n+new\n@@ -20 +22,0 @@\n-gone')).toEqual([
    {
      heading: 'function pay() {',
      lines: [
        { kind: 'context', text: 'keep', oldLine: 4, newLine: 7, ending: '\n' },
        { kind: 'removed', text: 'old', oldLine: 5, ending: '\n' },
        { kind: 'added', text: 'new', newLine: 8, ending: '\n' },
      ],
    },
    { heading: '', lines: [{ kind: 'removed', text: 'gone', oldLine: 20, ending: '\n' }] },
  ]);
});

test('a final line feed on the patch changes nothing', () => {
  expect(parseHunks('@@ -1 +1 @@\n-a\n+b\n')).toEqual(parseHunks('@@ -1 +1 @@\n-a\n+b'));
});

test('tells CRLF, LF and no ending apart', () => {
  const patch = '@@ -1,2 +1,2 @@\n a\r\n-b\r\n\\ No newline at end of file\n+b\r';
  expect(linesOf(patch).map(({ text, ending }) => [text, ending])).toEqual([
    ['a', '\r\n'],
    ['b\r', ''],
    ['b', '\r\n'],
  ]);
});

test('a line of context counts even when its space was trimmed', () => {
  const lines = linesOf('@@ -1,3 +1,4 @@\n\n\r\nword\n+new\n\n\n');
  expect(lines.map(({ text, newLine }) => [text, newLine])).toEqual([
    ['', 1],
    ['', 2],
    ['word', 3],
    ['new', 4],
  ]);
});

test('content that looks like a header is content', () => {
  const lines = linesOf('--- a/x\n+++ b/x\n@@ -1,2 +1,2 @@\n--- a/y\n+++ b/y\n @@ -9 +9 @@');
  expect(lines.map(({ kind, text }) => [kind, text])).toEqual([
    ['removed', '-- a/y'],
    ['added', '++ b/y'],
    ['context', '@@ -9 +9 @@'],
  ]);
});

test('reads on past a count that is too low', () => {
  expect(linesOf('@@ -0,0 +1 @@\n+a\n+b').map((line) => line.newLine)).toEqual([1, 2]);
});

test('a file is parsed once, and has no hunks without a patch', () => {
  const file = added('@@ -0,0 +1 @@\n+a', 1);
  expect(hunksOf(file)).toBe(hunksOf(file));
  expect(hunksOf(added(undefined, 0))).toEqual([]);
});

describe('wholeText', () => {
  test('is exact', () => {
    expect(wholeText(added('@@ -0,0 +1,2 @@\n+a\r\n+b', 2))).toBe('a\r\nb\n');
    expect(wholeText(added('@@ -0,0 +1 @@\n+a\n\\ No newline at end of file', 1))).toBe('a');
  });

  test('is unknown when the patch does not hold the whole file', () => {
    expect(wholeText(added(undefined, 0))).toBeUndefined();
    expect(wholeText(added('@@ -0,0 +1,2 @@\n+a', 2))).toBeUndefined();
    expect(wholeText(added('@@ -0,0 +5 @@\n+a', 1))).toBeUndefined();
    expect(wholeText({ ...added('@@ -0,0 +1 @@\n+a', 1), status: 'modified' })).toBeUndefined();
  });
});
