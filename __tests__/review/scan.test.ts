import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { hunksOf } from '../../src/lib/domain/diff.js';
import { parseGitDiff } from '../../src/lib/git/git-diff.js';
import { textTree } from '../../src/lib/git/trees.js';
import { scan } from '../../src/review/scan/scan.js';
import { versionsOf } from '../../src/review/scan/scanned-file.js';
import { addedFile, changeOf, places, scanNew, text } from './scan-rig.js';

test('the example patch has five true findings', async () => {
  const patch = readFileSync(new URL('../../examples/checkout.patch', import.meta.url), 'utf8');
  const { findings, secrets } = await scan(parseGitDiff(patch), { head: textTree({}) });
  expect(findings.map(({ severity, ruleId, file, line }) => `${severity} ${ruleId} ${file}:${line}`)).toEqual(
    [
      'critical workflow-injection .github/workflows/preview.yml:8',
      'critical secret src/db.js:4',
      'error invalid-json config/shop.json:4',
      'warning debugger src/checkout.js:6',
      'warning focused-test test/checkout.test.js:9',
    ],
  );
  expect(secrets).toHaveLength(1);
});

test('a rule can be turned off', async () => {
  const content = text("it.only('a', f);", 'debugger;');
  expect(places(await scanNew('a.js', content, { rules: { debugger: false } }))).toEqual(['focused-test:1']);
});

test('links, removed files and files without a patch are passed over', async () => {
  const file = addedFile('a.json', '../b.json');
  const files = [
    { ...file, kind: 'symlink' },
    { ...file, status: 'removed' },
    { ...file, patch: undefined },
  ];
  expect(places(await scan(files, { head: textTree({}) }))).toEqual([]);
});

describe('the tree', () => {
  function watched(files) {
    const tree = textTree(files);
    const calls = [];
    const read = (path) => (calls.push(path), tree.read(path));
    const readAll = (paths) => (calls.push(paths.length), tree.readAll(paths));
    return { calls, head: { ...tree, read, readAll } };
  }

  test('is read once for each file that needs it', async () => {
    const before = { 'plain.js': 'a();\n', 'stop.js': 'a();\n', 'a.json': '1\n' };
    const after = {
      'plain.js': 'b();\n',
      'stop.js': "debugger;\nit.only('a');\n",
      'a.json': '2\n',
      'new.yml': 'a: 1\n',
    };
    const { calls, head } = watched(after);
    await scan(changeOf(before, after), { head });
    expect(calls.sort()).toEqual(['a.json', 'stop.js']);
  });

  test('is asked for many JSON files in one go', async () => {
    const all = (content) => Object.fromEntries(Array.from({ length: 45 }, (_, n) => [`${n}.json`, content]));
    const { calls, head } = watched(all('[1\n'));
    const { findings } = await scan(changeOf(all('[1]\n'), all('[1\n')), { head });
    expect([findings.length, calls]).toEqual([45, [45]]);
  });

  test.each([
    ['fails', { ...textTree({}), read: () => Promise.reject(new Error('rate limit')) }],
    ['holds something else', textTree({ 'a.js': '/*\n\n\n*/\n' })],
  ])('is done without when it %s', async (_, head) => {
    const files = changeOf({ 'a.js': 'a();\n' }, { 'a.js': 'a();\ndebugger;\n' });
    expect(places(await scan(files, { head }))).toEqual(['debugger:2']);
  });

  test.each(['-U3', '-U0'])('yields both versions from either, with %s', (context) => {
    const picks = fc.subarray(Array.from('abcdefghijklmnopqrstuvwxyz'), { minLength: 1 });
    const pairs = fc.sample(fc.tuple(picks, picks), { numRuns: 60, seed: 1 });
    const side = (at) => Object.fromEntries(pairs.map((pair, n) => [n, text(...pair[at])]));
    for (const file of changeOf(side(0), side(1), context, '--no-renames')) {
      const [before, after] = pairs[file.filename];
      expect(versionsOf(text(...after), hunksOf(file))).toEqual({ before, after });
      expect(versionsOf(text(...before), hunksOf(file))).toEqual({ before, after });
    }
  });
});

describe("a team's patterns", () => {
  const files = ['a.ts', 'src/.b.ts', 'src/c.test.ts', 'd.md'].map((path) =>
    addedFile(path, text('ok', 'Console.log(1)')),
  );
  const search = (pattern, rules) =>
    scan(files, {
      head: textTree({}),
      rules,
      patterns: [{ id: 'no-log', regex: '(?i)console\\.log', ...pattern }],
    });

  test.each([
    [undefined, ['a.ts', 'd.md', 'src/.b.ts', 'src/c.test.ts']],
    ['src/**', ['src/.b.ts', 'src/c.test.ts']],
    [
      ['*.ts', '!*.test.ts'],
      ['a.ts', 'src/.b.ts'],
    ],
    ['!src/', ['a.ts', 'd.md']],
  ])('with paths %j', async (paths, expected) => {
    expect((await search({ paths })).findings.map(({ file }) => file)).toEqual(expected);
  });

  test('carry their message and severity, and can be turned off', async () => {
    const pattern = { paths: 'a.ts', message: 'Use the logger.', severity: 'error' };
    expect((await search(pattern)).findings).toEqual([
      {
        file: 'a.ts',
        line: 2,
        ruleId: 'no-log',
        message: 'Use the logger.',
        severity: 'error',
        category: 'style',
      },
    ]);
    expect((await search(pattern, { 'no-log': false })).findings).toEqual([]);
  });

  test('an invalid regex is named', async () => {
    await expect(search({ regex: '(' })).rejects.toThrow('The regex of scan pattern "no-log" is not valid.');
  });

  test('a regex that never ends is stopped', async () => {
    const patterns = [{ id: 'slow', regex: '^(a+)+$' }];
    await expect(scanNew('a.txt', text('b', `${'a'.repeat(60)}!`), { patterns })).rejects.toThrow(
      'Scan pattern "slow" was stopped after 2 seconds, at a.txt:2.',
    );
  });
});
