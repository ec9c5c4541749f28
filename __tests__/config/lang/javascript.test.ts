import { readFileSync } from 'node:fs';
import { evaluate, findSyntaxError, JavaScriptError } from '../../../src/config/lang/javascript.js';

const cases: { name: string; code: string; expected: unknown }[] = JSON.parse(
  readFileSync(new URL('cases/javascript.json', import.meta.url), 'utf8'),
);

describe('ordinary JavaScript', () => {
  test.each(cases)('$name', async ({ code, expected }) => {
    expect(findSyntaxError(code)).toBeUndefined();
    expect(await evaluate(code, {})).toEqual(expected);
  });
});

describe('the value of a script', () => {
  test.each<[string, unknown]>([
    ['1 +\n2', 3],
    ['true\n  && false; // why', false],
    ['{a: 1}', { a: 1 }],
    ['// first\n{ a: 1, b: 2 }; /* last */', { a: 1, b: 2 }],
    ['{}', {}],
    ['(1) + (2)', 3],
    ["'text'", 'text'],
    ['/b/.test("abc")', true],
    ['function () { return 4 }()', 4],
    ['function twice(n) { return 2 * n }\ntwice(4)', 8],
    ['const a = 2;\n({ a });;', { a: 2 }],
    ['const a = 2\na + 1\nfunction unused() {}', 3],
    ['if (1 > 2) { "a" } else"b"', 'b'],
    ['try { JSON.parse("{") } catch { "bad" }', 'bad'],
    ['{ const a = 1; return a }', 1],
    ['const a = 1', undefined],
    ['', undefined],
    ['// nothing', undefined],
    ['await Promise.resolve(5)', 5],
    ['(async () => { await null; return 6 })()', 6],
    ['undeclared = 7; undeclared', 7],
    ['null', null],
    ['[NaN, { a: -Infinity }]', [NaN, { a: -Infinity }]],
    ['({ a: undefined, b() {}, c: [undefined] })', { c: [null] }],
    ['new Date(0)', '1970-01-01T00:00:00.000Z'],
    ['[new RangeError("far")]', [{ name: 'RangeError', message: 'far' }]],
    ['[new Set([1]), new Map([["a", 2]]), 3n, 2n ** 64n]', [[1], { a: 2 }, 3, '18446744073709551616']],
    ['"a\\0b\\ud800"', 'a\0b\ud800'],
  ])('%j', async (source, expected) => {
    expect(findSyntaxError(source)).toBeUndefined();
    expect(await evaluate(source, {})).toStrictEqual(expected);
  });

  test('a __proto__ key is only a key', async () => {
    const data = JSON.parse('{"__proto__": {"polluted": true}}');
    const result = await evaluate('[data, data.polluted ?? NaN]', { data });
    expect(JSON.stringify(result)).toBe('[{"__proto__":{"polluted":true}},null]');
    expect(result).not.toHaveProperty('0.polluted');
    expect({}).not.toHaveProperty('polluted');
  });
});

describe('errors', () => {
  test.each<[string, string, number | undefined]>([
    ['const a = {};\n\na.b.x', "TypeError: cannot read property 'x' of undefined", 3],
    ['function f() {\n  throw new Error("no");\n}\nf()', 'Error: no', 2],
    ['await null;\nmissing()', "ReferenceError: 'missing' is not defined", 2],
    ['1;\nany([1], 5)', 'TypeError: not a function', 2],
    ['throw "plain"', 'plain', undefined],
    ['throw { code: 4 }', '{"code":4}', undefined],
    ['const a = {}; a.a = a; throw a', 'The script threw a value that cannot be shown.', undefined],
    ['new Promise(() => {})', 'The script waits for a promise that can never settle.', undefined],
    [
      'const a = []; a.push(a); a',
      'TypeError: the result contains itself (a circular reference), so it cannot be returned',
      undefined,
    ],
  ])('%j', async (source, message, line) => {
    const error = await evaluate(source, {}).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(JavaScriptError);
    expect(error).toMatchObject({ message, line });
  });

  test.each<[string, number]>([
    ['const a = 1;\nconst = 2;\na', 2],
    ['{\n  a: 1,\n  b: 2,\n  c: ?\n}', 4],
    ['return [\n1,\n2 3]', 3],
    ['let a;\nlet a;', 2],
    ['a &&', 1],
  ])('%j does not parse', async (source, line) => {
    const problem = { message: expect.stringMatching(/^SyntaxError: /), line };
    expect(findSyntaxError(source)).toEqual(problem);
    await expect(evaluate(source, {})).rejects.toMatchObject(problem);
  });

  test('an unfinished script is reported at its last line', () => {
    expect(findSyntaxError('if (a) {\n  b\n')).toEqual({
      message: 'SyntaxError: Unexpected end of input',
      line: 2,
    });
  });

  test('checking the syntax runs nothing', () => {
    expect(findSyntaxError('for (;;);')).toBeUndefined();
  });
});

describe('built-in functions', () => {
  const issues = [{ severity: 'error', file: 'src/a.ts' }, { severity: 'info' }, null];

  test.each<[string, unknown]>([
    ['[always(), success(), failure()]', [true, true, false]],
    ['[contains("Hello", "ELL"), contains(["a", "b"], "a,B"), contains(null, "null")]', [true, true, false]],
    ['[startsWith("Fix: x", "fix"), endsWith(120, 20), endsWith("a", "b")]', [true, true, false]],
    ['["abc", [1], { a: 1, b: 2 }, 5, null].map(length)', [3, 1, 2, 0, 0]],
    ['[hasIssue(issues, "severity", "error"), hasIssueWith(issues, "severity", "ERROR")]', [true, false]],
    ['[countIssues(issues, "severity", "info"), countIssues(null, "a", 1)]', [1, 0]],
    ['[hasFileMatching(issues, "src/"), hasFileWith(issues, "lib/")]', [true, false]],
    ['[any, all, none, count].map((f) => f([1, 2], (n) => n > 1))', [true, false, false, 1]],
    ['[any, all, none, count].map((f) => f("no list", () => true))', [false, false, false, 0]],
    ['escapeXml(`<a b="c">&\'`)', '&lt;a b=&quot;c&quot;&gt;&amp;&apos;'],
    ['[btoa("né ✓"), atob(btoa("né ✓\\0")), atob("/w==")]', ['bsOpIOKckw==', 'né ✓\0', 'ÿ']],
    [
      'const a = { s: new Set([1]) }; a.a = a; const b = structuredClone(a); [b.a === b, b.s === a.s, b.s]',
      [true, false, [1]],
    ],
    ['(1234.5).toLocaleString("de-DE", { minimumFractionDigits: 2 })', '1.234,50'],
    ['new Date(0).toLocaleDateString("en-GB", { timeZone: "UTC", dateStyle: "long" })', '1 January 1970'],
    ['new Intl.DateTimeFormat("en-US", { timeZone: "Asia/Tokyo" }).format(new Date(0))', '1/1/1970'],
    [
      '[1, 2000].map(new Intl.NumberFormat("en-US", { style: "currency", currency: "USD" }).format)',
      ['$1.00', '$2,000.00'],
    ],
    [
      '["b", "a10", "B", "a2"].sort((a, b) => a.localeCompare(b, undefined, { numeric: true }))',
      ['a2', 'a10', 'b', 'B'],
    ],
    ['new Intl.ListFormat("en").format(["a", "b"])', 'a and b'],
    ['[...new Intl.Segmenter().segment("a👍🏽")].length', 2],
    ['try { new Intl.NumberFormat("no such") } catch (e) { e instanceof RangeError }', true],
  ])('%s', async (source, expected) => {
    expect(await evaluate(source, { issues })).toEqual(expected);
  });

  test('a variable hides a built-in function of its name', async () => {
    expect(await evaluate('[count, always()]', { count: 3, always: () => 'mine' })).toEqual([3, 'mine']);
  });

  test('console writes to the variable log, if there is one', async () => {
    const lines: unknown[] = [];
    await evaluate('console.warn("a", { b: 1 }); console.debug(2)', {
      log: (...args: unknown[]) => lines.push(args),
    });
    expect(lines).toEqual([['a', { b: 1 }], [2]]);
    expect(await evaluate('console.log("unheard"); 1', {})).toBe(1);
  });
});
