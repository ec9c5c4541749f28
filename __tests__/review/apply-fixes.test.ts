import { applyFixes } from '../../src/review/findings/apply-fixes.js';

const fix = (line, replacement, more = {}) => ({ file: 'a', line, replacement, ...more });
const utf32 = (text) => Buffer.from(Uint32Array.from([...text], (point) => point.codePointAt(0)).buffer);

test.each([
  ['UTF-8', (text) => Buffer.from(text)],
  ['UTF-8 with a mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16BE without a mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ['UTF-32LE', (text) => utf32(`\ufeff${text}`)],
  ['UTF-32BE', (text) => utf32(`\ufeff${text}`).swap32()],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
])('%s keeps its encoding and its mixed line endings', (_, save) => {
  const fixes = [fix(4, 'end();\nmore();'), fix(1, 'thé();\ntwo();', { quote: 'café();' }), fix(3, '')];
  const { bytes } = applyFixes(save('café();\r\nkeep(é);\ngone();\r\nlast();'), fixes);
  expect(bytes).toEqual(save('thé();\r\ntwo();\r\nkeep(é);\nend();\r\nmore();'));
});

test.each([
  ['a\nb', fix(2, ''), 'a'],
  ['\ufeffa\n', fix(1, '\ufeffb', { quote: '\ufeffa' }), '\ufeffb\n'],
  ['a\nb\n', fix(1, '', { endLine: 2 }), ''],
  ['f("secret", 1)\n', fix(1, 'f()', { quote: 'f("***", 1)' }), 'f()\n'],
  ['f("secret", 1)\n', fix(1, 'f()', { quote: 'f("*…' }), 'f()\n'],
  ['/*** a */\n', fix(1, '/*** b */', { quote: '/*** a */' }), '/*** b */\n'],
])('%j with %j becomes %j', (before, finding, after) => {
  expect(applyFixes(Buffer.from(before), [finding]).bytes.toString()).toBe(after);
});

test.each([
  [fix(1, undefined), 'no replacement'],
  [fix(1, 'x', { side: 'LEFT' }), 'removed line'],
  [fix(0, 'x'), 'not in the file'],
  [fix(2, 'x', { endLine: 3 }), 'not in the file'],
  [fix(1, 'x', { quote: 'the' }), 'has changed'],
  [fix(2, 'x', { quote: 'g("***")' }), 'has changed'],
  [fix(2, 'g("***")', { quote: 'f("***")' }), 'masked secret'],
  [fix(1, 'thé'), 'changes nothing'],
  [fix(1, '茶'), 'cannot hold'],
])('%j is skipped: %s', (finding, reason) => {
  const bytes = Buffer.from('thé\nf("secret")\n', 'latin1');
  expect(applyFixes(bytes, [finding])).toEqual({
    bytes,
    applied: [],
    skipped: [{ finding, reason: expect.stringContaining(reason) }],
  });
});

test('the first of two overlapping fixes is applied, and an identical one counts as applied', () => {
  const fixes = [fix(1, 'x', { endLine: 2 }), fix(2, 'y'), fix(1, 'x', { endLine: 2 })];
  expect(applyFixes(Buffer.from('a\nb\nc\n'), fixes)).toEqual({
    bytes: Buffer.from('x\nc\n'),
    applied: [fixes[0], fixes[2]],
    skipped: [{ finding: fixes[1], reason: 'it overlaps another fix' }],
  });
});
