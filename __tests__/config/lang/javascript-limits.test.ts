import { evaluate } from '../../../src/config/lang/javascript.js';

const never = (): Promise<never> => new Promise(() => undefined);

describe('a runaway script fails alone', () => {
  test.each<[string, number, RegExp]>([
    ['for (;;);', 200, /time limit of 200 ms/],
    ['for (;;) await null', 200, /time limit/],
    ['/(a+)+$/.test("a".repeat(60) + "b")', 200, /time limit/],
    ['never()', 200, /time limit/],
    ['const f = () => f() + 1; f()', 30_000, /recursion/],
    ['const f = () => [1].map(f); f()', 30_000, /recursion/],
    ['JSON.parse("[".repeat(1e6))', 30_000, /recursion/],
    ['const all = []; for (;;) all.push(new Uint8Array(1e7))', 30_000, /memory limit of 256 MiB/],
    ['const all = []; for (;;) all.push({ text: "x".repeat(2000) })', 30_000, /memory limit/],
    ['let text = "x"; for (;;) text += text', 30_000, /memory limit/],
  ])('%s', async (source, timeoutMs, message) => {
    await expect(evaluate(source, { never }, { timeoutMs })).rejects.toThrow(message);
    expect(await evaluate('1 + 1', {})).toBe(2);
  });

  test('deep recursion that ends is fine', async () => {
    expect(await evaluate('const depth = (n) => (n ? depth(n - 1) + 1 : 0); depth(3000)', {})).toBe(3000);
  });
});

describe('scripts side by side', () => {
  test('each gets its own result', async () => {
    const numbers = Array.from({ length: 200 }, (_, n) => n);
    expect(await Promise.all(numbers.map((n) => evaluate('n', { n })))).toEqual(numbers);
  });

  test.each(['for (;;);', 'never()'])('%s holds up no other, and can be aborted', async (source) => {
    const controller = new AbortController();
    const stuck = evaluate(source, { never }, { signal: controller.signal, timeoutMs: Infinity });
    expect(await evaluate('1', {})).toBe(1);
    controller.abort('enough');
    await expect(stuck).rejects.toBe('enough');
  });

  test('a script that is aborted before its turn never runs', async () => {
    const calls: unknown[] = [];
    const variables = { note: () => calls.push(1) };
    await expect(evaluate('note()', variables, { signal: AbortSignal.abort('early') })).rejects.toBe('early');
    expect(calls).toEqual([]);
  });
});

describe('nothing outlives a script', () => {
  test('globals, variables and changes to built-ins are gone', async () => {
    const tamper = `
      leaked = secret; Array.prototype.map = null; Object.prototype.extra = 1; contains = null;
      Object.freeze(globalThis); Array.from({ length: 1e5 }, (_, n) => ({ n })).length`;
    const inspect = '[typeof leaked, typeof secret, typeof {}.extra, [1].map(String), contains("a", "a"), n]';
    for (const n of [1, 2, 3]) {
      await evaluate(tamper, { secret: 's' });
      expect(await evaluate(inspect, { n })).toEqual(['undefined', 'undefined', 'undefined', ['1'], true, n]);
    }
  });

  test('random numbers do not repeat', async () => {
    expect(await evaluate('Math.random()', {})).not.toBe(await evaluate('Math.random()', {}));
  });

  test('the host is out of reach', async () => {
    const source = '[typeof process, typeof require, f.constructor("return typeof process")()]';
    expect(await evaluate(source, { f: () => 1 })).toEqual(['undefined', 'undefined', 'undefined']);
  });
});
