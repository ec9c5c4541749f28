import { always, places, scanEdit, scanNew, text } from './scan-rig.js';

const fixes = async (path, content) =>
  (await scanNew(path, content)).findings.map(({ line, replacement }) => [line, replacement]);
const filler = (count, make = (n) => `step(${n});`) => Array.from({ length: count }, (_, n) => make(n));

describe('debugger', () => {
  test.each([
    ['a.js', 'go();\n  debugger;', [[2, '']]],
    ['a.ts', 'const a = b\ndebugger // why?\r', [[2, '']]],
    ['a.js', 'a(); debugger; b();', [[1, 'a(); b();']]],
    ['a.js', 'if (x) debugger;\nb();', [[1, undefined]]],
    ['a.js', 'if (x)\n  debugger;\nb();', [[2, undefined]]],
    ['a.js', 'switch (a) {\ncase 1:\n  debugger;\n}', [[3, '']]],
    ['a.js', 'const quote = /[`\'"]/;\nconst half = a / 2;\ndebugger;', [[3, '']]],
    ['a.js', 'const s = `${`}`}`;\ndebugger;', [[2, '']]],
    ['a.tsx', "const a = <p>It's {b}</p>;\ndebugger;", [[2, '']]],
    ['a.vue', '<p>\ndebugger\n</p>\n<script setup>\ndebugger\n</script>', [[5, '']]],
  ])('is found in %s: %j', async (path, content, expected) => {
    expect(await fixes(path, text(content))).toEqual(expected);
  });

  test.each([
    ['a.js', '// debugger;\n/*\ndebugger;\n*/'],
    ['a.js', 'log("debugger;", \'; debugger;\', /; debugger;/);'],
    ['a.js', 'const code = `\ndebugger;\n`;'],
    ['a.js', 'const a = contents.debugger;\nconst b = contents.\n  debugger;\nconst c = { debugger: 1 };'],
    ['a.jsx', 'const a = (\n<p>\n  debugger\n</p>\n);'],
    ['a.js', '// eslint-disable-next-line no-debugger\ndebugger;'],
    ['a.py', 'debugger'],
    ['README.md', 'debugger;'],
    ['vendor/a.js', 'debugger;'],
    ['test/fixtures/a.js', 'debugger;'],
  ])('is not found in %s: %j', async (path, content) => {
    expect(await fixes(path, text(content))).toEqual([]);
  });

  test.each([
    ['const code = `', '`;'],
    ['/*', '*/'],
  ])('is text after a %s that lies above the hunk', async (open, close) => {
    const edit = await scanEdit(
      'a.js',
      text(open, ...filler(9), close),
      text(open, ...filler(9), 'debugger;', close),
    );
    expect(edit).toEqual(always([]));
  });

  test('is found on the added line only', async () => {
    const edit = await scanEdit(
      'a.js',
      text(...filler(9), 'debugger;'),
      text(...filler(9), 'debugger;', 'go();', 'debugger;'),
    );
    expect(edit).toEqual(always(['debugger:12']));
  });
});

describe('focused tests', () => {
  test.each([
    ["  it.only('a', () => {", "  it('a', () => {"],
    ["\ufeffdescribe.only('a', () => {", "\ufeffdescribe('a', () => {"],
    ['test.describe.only(name, () => {', 'test.describe(name, () => {'],
    ["test.concurrent.only.each([1])('a', f);", "test.concurrent.each([1])('a', f);"],
    ['it.only.each`', 'it.each`'],
    ["fit('a, b', async () => {", "it('a, b', async () => {"],
    ['fdescribe(Cart.name, () => {', 'describe(Cart.name, () => {'],
  ])('%s', async (line, fixed) => {
    expect(await fixes('cart.spec.ts', text(line))).toEqual([[1, fixed]]);
  });

  test.each([
    ['a.test.js', "// it.only('a', f)\nlint(\"it.only('a', f)\");"],
    ['a.test.js', "model.fit('a', () => {});\nmodel\n  .fit('a', () => {});\nfit(xs, ys);\nfit('cover', 3);"],
    ['a.test.js', "import { fit } from './curve.js';\nfit('linear', (x) => x);"],
    ['a.test.js', "query.only('id');\nconst run = focused ? it.only : it;"],
    ['image.js', "fit('cover', () => {});"],
    ['test_a.py', "test.only('id')"],
  ])('are not found in %s: %j', async (path, content) => {
    expect(await fixes(path, text(content))).toEqual([]);
  });
});

describe('conflict markers', () => {
  const [start, middle, end] = [`${'<'.repeat(7)} HEAD`, '='.repeat(7), `${'>'.repeat(7)} coupons`];
  const conflict = [start, 'ours', middle, 'theirs', end];

  test.each([
    ['a.js', ['go();', ...conflict], [2]],
    ['a.py', [...conflict, ...conflict], [1, 6]],
    ['package.json', ['{', ...conflict, '}'], [2]],
    ['a.yml', ['a: 1', ...conflict], [2]],
    ['README.md', ['```', 'code', '```', ...conflict], [4]],
    ['a.c', ['go();', end], [2]],
    ['README.md', ['Install', middle, `${'>'.repeat(7)} deeply quoted`], []],
    ['git.md', ['````md', '```', ...conflict, '```', '````'], []],
    ['a.test.js', ['const sample = `', ...conflict, '`;'], []],
    ['a.py', ['SAMPLE = """', ...conflict, '"""'], []],
    ['prompt.yml.in', [`${'<'.repeat(7)} SEARCH`, middle, `${'>'.repeat(7)} REPLACE`], []],
    ['test/fixtures/merge.c', conflict, []],
  ])('%s %#', async (path, lines, expected) => {
    expect(places(await scanNew(path, text(...lines)))).toEqual(
      expected.map((line) => `conflict-marker:${line}`),
    );
  });

  test('one that git left inside a code fence is real', async () => {
    const edit = await scanEdit('README.md', text('```', 'ours', '```'), text('```', ...conflict, '```'));
    expect(edit).toEqual(always(['conflict-marker:2']));
  });

  test('one that spans two hunks is one finding', async () => {
    const edit = await scanEdit(
      'a.c',
      text(...filler(20)),
      text(start, ...filler(20), middle, 'theirs', end),
    );
    expect(edit).toEqual(always(['conflict-marker:1']));
  });
});

describe('bidirectional controls', () => {
  test.each([
    ['auth.js', 'if (role !== "user\u202e \u2066// admins\u2069 \u2066") {', 1],
    ['bank.py', "''' Take the money and \u2067''' ;return", 1],
    ['src/i18n/load.js', '/*\u202e } \u2066if (admin)\u2069 \u2066 begin */', 1],
    ['a.js', 'const mark = "\u200f\u200e";', 0],
    ['a.js', 'const hello = "\u202bשלום\u202c";', 0],
    ['a.js', 'const hello = `Hello \u2068${name}\u2069`;', 0],
    ['a.js', 'const control = /\\u202e/;', 0],
    ['locales/he.json', '{ "a": "\u202eabc" }', 0],
    ['notes.md', '\u202babc', 0],
  ])('%s %#', async (path, line, count) => {
    expect(places(await scanNew(path, text(line)))).toEqual(Array(count).fill('bidi-control:1'));
  });
});
