import { setTimeout as sleep } from 'node:timers/promises';
import { evaluate, withText } from '../../../src/config/lang/javascript.js';
import { lazyRecord, withNonEnumerable } from '../../../src/lib/util/lazy-record.js';
import type { Dictionary } from '../../../src/lib/util/values.js';

const recordOf = (members: Dictionary, unlisted: Dictionary = {}): Dictionary =>
  lazyRecord(
    () => Object.keys(members),
    (key) => members[key] ?? unlisted[key],
  );

describe('variables', () => {
  test('a getter is read once, and only if the script gets to it', async () => {
    const reads: string[] = [];
    const variables = {
      get used() {
        return reads.push('used');
      },
      get unused() {
        return reads.push('unused');
      },
    };
    expect(await evaluate('used + used || unused', variables)).toBe(2);
    expect(reads).toEqual(['used']);
  });

  test.each<[string, unknown]>([
    ['const pr = 1, files = 2; let count = 3; pr + files + count', 6],
    ['const files = [...files, "b"]; files', ['a', 'b']],
    ['const pr = { next: pr.number + 1 }\npr.next', 8],
    ['pr = 2; pr', 2],
    ['[typeof nothing, typeof other]', ['undefined', 'undefined']],
    ['nothing', undefined],
    ['globalThis["p" + "r"].number', 7],
    [
      '[odd.when, odd.nan, odd.list[0] === undefined, "gone" in odd]',
      ['1970-01-01T00:00:00.000Z', NaN, true, true],
    ],
  ])('%s', async (source, expected) => {
    const odd = { when: new Date(0), nan: NaN, list: [undefined], gone: undefined };
    expect(await evaluate(source, { pr: { number: 7 }, files: ['a'], nothing: undefined, odd })).toEqual(
      expected,
    );
  });

  test('a script changes only its own copy', async () => {
    const list = [1];
    expect(await evaluate('list.push(2); list', { list })).toEqual([1, 2]);
    expect(list).toEqual([1]);
  });

  test('hidden members stay readable and hidden', async () => {
    const items = [1, 2];
    withNonEnumerable(items, { forEachItems: items, issues: [{ line: 3 }] });
    const source = 'const x = outputs.x; [x.forEachItems === x, items.issues[0].line, Object.keys(x), x]';
    expect(await evaluate(source, { items, outputs: recordOf({ x: items }) })).toEqual([
      true,
      3,
      ['0', '1'],
      [1, 2],
    ]);
  });

  test('megabytes go in and out', async () => {
    const rows = Array.from({ length: 20_000 }, (_, id) => ({ id, text: 'é'.repeat(200) }));
    expect(await evaluate('await null; rows', { rows })).toEqual(rows);
  });
});

describe('lazy records', () => {
  const history = recordOf({ a: [{ n: 0 }, { n: 1 }] });
  const outputs = recordOf({ a: { n: 1 }, b: 2 }, { history });

  test.each<[string, unknown]>([
    ['outputs.history.a.length', 2],
    ['[outputs.a === outputs.a, outputs.history === history]', [true, true]],
    ['outputs.b; outputs.history; Object.keys(outputs)', ['a', 'b']],
    ['Object.entries(outputs).flat()', ['a', { n: 1 }, 'b', 2]],
    ['({ ...outputs, c: 3 })', { a: { n: 1 }, b: 2, c: 3 }],
    ['const keys = []; for (const key in outputs) keys.push(key); keys', ['a', 'b']],
    ['["a" in outputs, "z" in outputs, outputs.hasOwnProperty("b")]', [true, false, true]],
    ['JSON.stringify(outputs)', '{"a":{"n":1},"b":2}'],
    ['outputs.c = 3; outputs.a.n++; delete outputs.b; outputs', { a: { n: 2 }, c: 3 }],
    ['outputs', { a: { n: 1 }, b: 2 }],
    ['[outputs.constructor === Object, outputs.__proto__ === Object.prototype]', [true, true]],
  ])('%s', async (source, expected) => {
    expect(await evaluate(source, { outputs, history })).toEqual(expected);
  });

  test('only the members in use are fetched', async () => {
    const reads: string[] = [];
    const record = lazyRecord(
      () => ['a', 'b'],
      (key) => reads.push(key),
    );
    await evaluate('record.b + record.b', { record });
    expect(reads).toEqual(['b']);
  });
});

describe('host functions', () => {
  const double = (n: number): Promise<number> => sleep(1, 2 * n);

  test('a call blocks, with or without await', async () => {
    const source =
      '[double(1), await double(2), [1, 2, 3].filter((n) => double(n) > 2).map((n) => double(n))]';
    expect(await evaluate(source, { double })).toEqual([2, 4, [4, 6]]);
  });

  test('a method keeps its object, and undefined stays undefined', async () => {
    const store = {
      prefix: 'p',
      describe(...args: unknown[]) {
        return [this.prefix, ...args.map((arg) => typeof arg)];
      },
    };
    const source = '[store.describe(undefined, null), tools.double(4)]';
    expect(await evaluate(source, { store, tools: recordOf({ double }) })).toEqual([
      ['p', 'undefined', 'object'],
      8,
    ]);
  });

  test('a rejection is thrown in the script', async () => {
    const variables = { fail: () => Promise.reject(new Error('refused')) };
    expect(await evaluate('try { fail() } catch (e) { e.message }', variables)).toBe('refused');
    await expect(evaluate('1;\nfail()', variables)).rejects.toMatchObject({
      message: 'Error: refused',
      line: 2,
    });
  });

  test('a host function can evaluate another script', async () => {
    const factorial = (n: number): Promise<unknown> =>
      evaluate('n < 2 ? 1 : n * factorial(n - 1)', { n, factorial });
    expect(await factorial(3)).toBe(6);
  });
});

describe('JSON output that is also text', () => {
  const variables = {
    object: withText({ n: 1, search: 'mine' }, '{ "n": 1, "search": "mine" }'),
    outputs: recordOf({ list: withText([1, 2], '[1, 2]') }),
    five: withText(5, '5'),
    yes: true,
  };

  test.each<[string, unknown]>([
    ['[object.n, object.search, object.link ?? null, JSON.parse(object).n]', [1, 'mine', null, 1]],
    ['[object.includes("mine"), object.match(/\\d/)[0], JSON.parse(object.trim()).n]', [true, '1', 1]],
    [
      '[`${outputs.list}`, String(outputs.list), outputs.list.split(",")]',
      ['[1, 2]', '[1, 2]', ['[1', ' 2]']],
    ],
    [
      '[Array.isArray(outputs.list), outputs.list.includes(2), outputs.list.map((n) => n + 1)]',
      [true, true, [2, 3]],
    ],
    ['[object, outputs.list]', [{ n: 1, search: 'mine' }, [1, 2]]],
    ['const keys = []; for (const key in object) keys.push(key); keys', ['n', 'search']],
    ['[parseInt(five.trim()), yes.trim(), JSON.parse(five), JSON.parse({ a: 1 })]', [5, 'true', 5, { a: 1 }]],
  ])('%s', async (source, expected) => {
    expect(await evaluate(source, variables)).toEqual(expected);
  });

  test('the marked value is a plain copy', () => {
    const original = [{ a: 1 }];
    expect(withText(original, 'text')).toStrictEqual(original);
    expect(withText(original, 'text')).not.toBe(original);
  });
});
