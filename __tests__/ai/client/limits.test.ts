import { setImmediate } from 'node:timers/promises';
import type { ModelQuery } from '../../../src/ai/client/types.js';
import { totalTokens } from '../../../src/lib/domain/usage.js';
import { systemClock } from '../../../src/lib/util/clock.js';
import { sum } from '../../../src/lib/util/values.js';
import { inTurn } from '../../support/model-server.js';
import { barrier, failureOf, latch, rig, tool } from './rig.js';

const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));
const LONG_PREFIX = 'const line = 1;\n'.repeat(2000);
const lens = (index: number, prefix = LONG_PREFIX): Partial<ModelQuery> => ({
  messages: [{ role: 'user', prefix, text: `Lens ${index}` }],
});

test('concurrency caps the requests in flight', async () => {
  const meet = barrier(2);
  const { ask, server } = await rig('openai', () => meet().then(() => 'Fine.'), {
    limits: { concurrency: 2 },
  });
  await Promise.all(times(6, () => ask()));
  expect(server.peakConcurrency).toBe(2);
});

test('a question that waits for its turn can be aborted', async () => {
  const [arrived, released] = [latch(), latch()];
  const respond = () => {
    arrived.open();
    return released.opened.then(() => 'Fine.');
  };
  const { ask, requests } = await rig('openai', respond, { limits: { concurrency: 1 } });
  const first = ask();
  await arrived.opened;
  const signal = AbortSignal.timeout(20);
  await expect(ask({ signal })).rejects.toMatchObject({ name: 'TimeoutError' });
  released.open();
  await Promise.all([first, ask()]);
  expect(requests).toHaveLength(2);
});

test('questions queued behind a wrong key make no request', async () => {
  const options = { limits: { concurrency: 1 }, env: { OPENAI_API_KEY: 'wrong' } };
  const { ask, requests } = await rig('openai', () => 'Fine.', options);
  await Promise.all(times(4, () => failureOf(ask())));
  expect(requests).toHaveLength(1);
});

test('parallel requests that each write all they may do not overshoot the budget', async () => {
  const { ask, usages } = await rig(
    'openai',
    ({ maxOutputTokens }) => ({ text: 'Fine.', usage: { output: maxOutputTokens } }),
    {
      limits: { maxTokens: 80_000 },
    },
  );
  const outcomes = await Promise.all(
    times(5, () =>
      ask().then(
        ({ text }) => text,
        ({ failure }) => failure,
      ),
    ),
  );
  expect(outcomes).toEqual(['Fine.', 'Fine.', 'Fine.', 'budget', 'budget']);
  expect(sum(usages.map(totalTokens))).toBeLessThanOrEqual(80_000);
});

test('a small budget serves many small requests, which wait for each other', async () => {
  const { ask, requests } = await rig('anthropic', inTurn({ status: 500 }, 'Fine.'), {
    limits: { maxTokens: 20_000 },
  });
  await Promise.all(times(8, () => ask()));
  expect(Math.max(...requests.map(({ maxOutputTokens = Infinity }) => maxOutputTokens))).toBeLessThan(20_000);
});

test('a request that cannot fit is never sent', async () => {
  const { ask, requests } = await rig('anthropic', () => 'Fine.', { limits: { maxTokens: 5000 } });
  expect(await failureOf(ask(lens(0)))).toMatchObject({
    failure: 'budget',
    remedy: 'Raise limits.max_tokens.',
  });
  expect(requests).toEqual([]);
});

test("the next turn is reckoned from the provider's count of the last", async () => {
  const reply = { toolCalls: [{ name: 'Read' }], usage: { input: 12_000 } };
  const { ask, requests } = await rig('anthropic', () => reply, { limits: { maxTokens: 20_000 } });
  expect((await failureOf(ask({ tools: [tool('Read', async () => 'text')] }))).failure).toBe('budget');
  expect(requests).toHaveLength(1);
});

test('a reply that the budget cut short is blamed on the budget', async () => {
  const { ask } = await rig('anthropic', () => ({ text: 'So', stop: 'length' }), {
    limits: { maxTokens: 5000 },
  });
  expect((await failureOf(ask())).failure).toBe('budget');
});

describe("Anthropic's cache", () => {
  test('lenses wait until the first response has begun, not until it ends', async () => {
    const meet = barrier(4);
    const { ask, usages, requests } = await rig('anthropic', () => ({ text: 'Fine.', finishAfter: meet() }));
    await Promise.all(times(4, (index) => ask(lens(index))));
    expect(requests.map(({ prefix }) => prefix)).toEqual(times(4, () => LONG_PREFIX));
    expect(usages.filter(({ cached }) => cached > 0)).toHaveLength(3);
  });

  test('they go anyway when it has not begun after a minute', async () => {
    const meet = barrier(3);
    const setTimeout = (ms, expire) => systemClock.setTimeout(ms === 60_000 ? 1 : ms, expire);
    const { ask, server } = await rig('anthropic', () => meet().then(() => 'Fine.'), { setTimeout });
    await Promise.all(times(3, (index) => ask(lens(index))));
    expect(server.peakConcurrency).toBe(3);
  });

  test('when the first request fails, one other writes the cache for the rest', async () => {
    const { ask, usages } = await rig('anthropic', inTurn({ status: 529 }, 'Fine.'));
    await Promise.all(times(4, (index) => ask(lens(index))));
    expect(usages.filter(({ cached }) => cached > 0)).toHaveLength(3);
  });

  test('a first request with no shared prefix writes nothing to it', async () => {
    const { ask, requests } = await rig('anthropic', () => 'Fine.');
    await ask({ messages: [{ role: 'user', text: LONG_PREFIX }], tools: [tool('Read', async () => 'text')] });
    expect(JSON.stringify(requests[0].body)).not.toContain('cache_control');
  });

  test('the marks follow a growing conversation and never number more than four', async () => {
    const { ask, requests } = await rig('anthropic', ({ toolResults }) =>
      toolResults.length < 3 ? { toolCalls: [{ name: 'Read' }] } : 'Fine.',
    );
    const earlier = times(4, (index) => lens(index, 'Context').messages ?? []).flat();
    await ask({ messages: earlier, tools: [tool('Read', async () => 'text')] });
    expect(requests.map(({ rejection }) => rejection)).toEqual(times(4, () => undefined));
    expect(JSON.stringify(requests[3]?.body.messages)).toMatch(
      /"cache_control":\{"type":"ephemeral"\}\}\]\}\]$/,
    );
  });
});

test('more than ten questions can wait on one signal without a warning', async () => {
  const warnings: Error[] = [];
  const note = (warning: Error) => warnings.push(warning);
  const { ask } = await rig('openai', () => 'Fine.', { limits: { concurrency: 1 } });
  const { signal } = new AbortController();
  process.on('warning', note);
  await Promise.all(times(12, () => ask({ signal }))).finally(() => process.off('warning', note));
  expect(warnings).toEqual([]);
});

test('after a rate limit, fewer requests are in flight', async () => {
  const all = barrier(8);
  let [arrived, inFlight, peak] = [0, 0, 0];
  const { ask } = await rig('anthropic', async () => {
    if (++arrived <= 8) return all().then(() => ({ status: 429 }));
    peak = Math.max(peak, ++inFlight);
    await setImmediate();
    inFlight--;
    return 'Fine.';
  });
  await Promise.all(times(8, () => ask()));
  expect(peak).toBeLessThan(5);
});
