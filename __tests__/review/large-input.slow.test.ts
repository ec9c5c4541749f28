/** Each input is large enough that quadratic work would take minutes, or a careless pattern overflow the stack. */
import { setFlagsFromString } from 'node:v8';
import { textTree } from '../../src/lib/git/trees.js';
import { finalizeFindings } from '../../src/review/findings/finalize.js';
import { mergeFindings } from '../../src/review/findings/merge.js';
import { describeBundle, planBundles } from '../../src/review/input/bundles.js';
import { openChange } from '../../src/review/input/change.js';
import { parseLearningsFile } from '../../src/review/input/learnings.js';
import { parse } from './linters-rig.js';
import { addedFile, places, scanNew } from './scan-rig.js';

// V8 stops optimising patterns once a process has compiled much code, and they then need far more stack.
beforeAll(() => setFlagsFromString('--no-regexp-optimization'));
afterAll(() => setFlagsFromString('--regexp-optimization'));

const COUNT = 20_000;
const many = (make) => Array.from({ length: COUNT }, (_, index) => make(index));

test('a fix on each line of a long file', async () => {
  const source = 'var a;\n'.repeat(COUNT);
  const messages = many((n) => ({ line: n + 1, fix: { range: [7 * n, 7 * n + 3], text: 'let' } }));
  const findings = await parse('eslint', [{ filePath: 'a.js', source, messages }], { 'a.js': source });
  expect(findings.map(({ line, replacement }) => `${line} ${replacement}`)).toEqual(
    many((n) => `${n + 1} let a;`),
  );

  const change = openChange([], textTree({ 'a.js': source }));
  const settled = await finalizeFindings(findings, change, { suppression: true, mask: (text) => text });
  expect(new Set(settled.findings.map(({ fingerprint }) => fingerprint)).size).toBe(COUNT);
});

test('findings on one minified line', () => {
  const findings = many((n) => ({ message: `v${n} is unused`, fingerprint: 'line:rule', steps: ['lint'] }));
  expect(mergeFindings([...findings, ...findings])).toHaveLength(COUNT);
});

test.each([
  ['backticks', 'a.md', `<<<<<<< a\n=======\n>>>>>>> b\n${'`'.repeat(1e6)}x\``, ['conflict-marker:1']],
  ['dashes', 'a.adoc', `<<<<<<< a\n=======\n>>>>>>> b\n${'-'.repeat(1e7)}`, ['conflict-marker:1']],
  ['token prefixes', 'a.env', 'glrt-'.repeat(500_000) + ';password='.repeat(100_000), []],
  ['key headers', 'a.py', `-----BEGIN PRIVATE KEY-----${'\n'.repeat(19_000)}.`.repeat(10), []],
])('a scan of %s', async (_, path, content, expected) => {
  expect(places(await scanNew(path, content))).toEqual(expected);
});

test.each([
  ['a.js', 'x = "DATA";\ny = `DATA`;\ndebugger;', ['debugger:3']],
  ['a.json', '{"a": "DATA",}', ['invalid-json:1']],
  ['.github/workflows/a.yml', 'name: "DATA"', []],
])('a scan of %s with a file embedded in a string', async (path, content, expected) => {
  expect(places(await scanNew(path, content.replaceAll('DATA', 'QUJD'.repeat(2_500_000))))).toEqual(expected);
});

test('tags that are opened and followed by white space', () => {
  const bundles = planBundles([addedFile('a.c', `<${' '.repeat(15_000)}x\n`.repeat(200))], Infinity);
  expect(bundles.map((bundle) => describeBundle(bundle).match(/ x$/gm).length)).toEqual([200]);
});

test.each(['<!--', '[path:', ','])('learnings full of %s', (unit) => {
  expect(parseLearningsFile(`Use cents.\npaths: ${unit.repeat(100_000)}`)).toMatchObject([
    { text: 'Use cents.' },
  ]);
});
