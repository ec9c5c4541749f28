import { inTurn } from '../../support/model-server.js';
import { failureOf, rig, tool } from './rig.js';

const words = (count) => ({ messages: [{ role: 'user', text: 'identifier '.repeat(count) }] });
const counting = (input, cached = 0) => inTurn({ text: 'Fine.', usage: { input, cached } });

describe('a prompt that the server cut', () => {
  test.each([
    ['to fewer tokens than it has words', 20_000, 3000],
    ['to its context size', 3000, 4096],
    ['to half its context size', 1500, 2050],
  ])('is found when cut %s, and not sent again', async (_, count, input) => {
    const { ask, requests } = await rig('openai', counting(input));
    expect((await failureOf(ask(words(count)))).remedy).toContain('OLLAMA_CONTEXT_LENGTH');
    expect((await failureOf(ask(words(count)))).failure).toBe('prompt-too-long');
    expect(requests).toHaveLength(1);
  });

  test.each([
    ['an efficient tokenizer', 3000, 3100, 0],
    ['a placeholder count', 20_000, 10, 0],
    ['a gateway that leaves out cached tokens', 20_000, 3000, 19_000],
  ])('is not suspected of %s', async (_, count, input, cached) => {
    const { ask } = await rig('openai', counting(input, cached));
    expect((await ask(words(count))).text).toBe('Fine.');
  });
});

test.each([
  ['<think>Hm.</think>Fine.', 'Fine.'],
  ['\n<thinking>\nIt prints "</thinking>" here.\n</thinking>\n\nFine.', 'Fine.'],
  ['<think>One.</think><think>Two.</think>Fine.', 'Fine.'],
  ['The template opened the tag.\n</think>\n\nFine.', 'Fine.'],
  ['<think>Hm.</think>It strips `</think>`.', 'It strips `</think>`.'],
  ['Write:\n<think>\nx\n</think>\nand so on.', 'Write:\n<think>\nx\n</think>\nand so on.'],
])('the answer in %j is %j', async (reply, answer) => {
  const { ask } = await rig('openai', () => reply);
  expect((await ask()).text).toBe(answer);
});

test('reasoning that never ends is no answer', async () => {
  const { ask } = await rig('openai', () => '<think>It looks fine so far');
  expect((await failureOf(ask())).message).toContain('empty reply');
});

test('a refusal names its category, and the fallback is asked', async () => {
  const first = await rig('anthropic', () => ({ stop: 'refusal' }));
  const second = await rig('google', () => 'Fine.');
  expect((await first.ask({ targets: [...first.targets, ...second.targets] })).text).toBe('Fine.');
  expect(first.requests).toHaveLength(1);
  expect(first.logs).toEqual([expect.stringMatching(/refused to answer \(category: cyber\)\. Falling back/)]);
});

test('reasoning that is switched off for the tools is reported', async () => {
  const { ask } = await rig('openai', () => 'Fine.', { chatOnly: true });
  const limitations = [];
  await ask({ tools: [tool('Read', () => '')], onLimitation: (text) => limitations.push(text) });
  expect(limitations).toEqual([expect.stringContaining('with its reasoning off')]);
});

test.each([
  ['40', [40_000], 2],
  ['86400', [], 1],
])('Retry-After: %s leads to the waits %j', async (seconds, waits, count) => {
  const reply = inTurn({ status: 429, headers: { 'retry-after': seconds } }, 'Fine.');
  const slept = [];
  const { ask, requests } = await rig('anthropic', reply, { sleep: async (ms) => void slept.push(ms) });
  await ask().catch(() => undefined);
  expect([slept, requests.length]).toEqual([waits, count]);
});
