import { addUsage, costOf } from '../../../src/lib/domain/usage.js';
import { failureOf, rig, targetsFor, tool } from './rig.js';

const PRICE = { input: 2, output: 10, cache_read: 0.2, cache_write: 2.5 };
const read = tool('Read', async () => 'const line = 1;\n'.repeat(500));
const keepsReading = ({ mayCallTools }) => (mayCallTools ? { toolCalls: [{ name: 'Read' }] } : 'Done.');

test.each([
  [{ ANTHROPIC_API_KEY: 'k' }, {}],
  [{ GOOGLE_API_KEY: 'k' }, {}],
  [{ AWS_BEDROCK_API_KEY: 'k' }, {}],
  [{ AWS_BEDROCK_API_KEY: 'k', AWS_REGION: 'ap-south-1' }, {}],
  [{ OPENROUTER_API_KEY: 'k' }, {}],
  [{ OPENAI_API_KEY: 'k' }, { model: 'gpt-5' }],
  [{ OPENAI_BASE_URL: 'http://127.0.0.1:1' }, { model: 'claude-sonnet-5-5' }],
])('the catalogue knows the model of %j %j', async (env, choice) => {
  const { models } = await rig('anthropic', () => 'Fine.');
  const { contextTokens, price } = await models.describe(targetsFor(env, choice)[0]);
  expect(contextTokens).toBeGreaterThan(100_000);
  expect(price({ input: 1000, output: 1000, cached: 0 })).toBeGreaterThan(0);
});

test("the config's price wins, and cache reads cost less", async () => {
  const usage = { input: 1_000_000, cached: 500_000, cacheWrite: 0, output: 1000 };
  const limits = { models: { 'claude-sonnet-5-5': { price: { ...PRICE, input: 4 } } } };
  const { ask, usages } = await rig('anthropic', () => ({ text: 'Fine.', usage }), { limits });
  await ask();
  expect(usages[0].cost).toBeCloseTo(2 + 0.1 + 0.01);
});

test('an unknown price gives no cost, and a cap in dollars warns that it cannot count the model', async () => {
  const { ask, usages, logs } = await rig('anthropic', () => 'Fine.', {
    model: 'in-house',
    limits: { maxCost: 1 },
  });
  await ask();
  expect(costOf(usages[0])).toBeUndefined();
  expect(logs).toEqual([expect.stringMatching(/^warn: limits.max_cost cannot count in-house/)]);
});

test('parallel requests that each write all they may do not overshoot the cap in dollars', async () => {
  const respond = ({ maxOutputTokens }) => ({ text: 'Fine.', usage: { output: maxOutputTokens } });
  const limits = { maxCost: 0.5, models: { mine: { price: PRICE } } };
  const { ask, usages } = await rig('anthropic', respond, { model: 'mine', limits });
  await Promise.all([ask(), ask()]);
  expect(await failureOf(ask())).toMatchObject({ failure: 'budget', remedy: 'Raise limits.max_cost.' });
  expect(costOf(usages.reduce(addUsage))).toBeLessThanOrEqual(0.5);
});

test('cache reads count against the token budget by their price', async () => {
  const usage = { input: 50_000, cached: 49_000, cacheWrite: 0, output: 10 };
  const respond = ({ toolResults }) => ({
    usage,
    ...(toolResults.length < 15 ? { toolCalls: [{ name: 'Read' }] } : { text: 'Done.' }),
  });
  const { ask, requests } = await rig('anthropic', respond, { limits: { maxTokens: 300_000 } });
  expect((await ask({ tools: [read] })).text).toBe('Done.');
  expect(requests.map(({ mayCallTools }) => mayCallTools)).toEqual(Array(16).fill(true));
});

test.each([
  ['limits.max_tokens', { maxTokens: 200_000 }],
  ['limits.max_cost', { maxCost: 0.4, models: { mine: { price: PRICE } } }],
  ['its context', { models: { mine: { context: 16_000 } } }],
])('conversations that never stop calling tools all answer within %s', async (limit, limits) => {
  const { ask } = await rig('anthropic', keepsReading, {
    model: 'mine',
    limits,
    contextLimit: limits.models?.mine.context,
  });
  const limitations = new Set();
  const query = () => ({ tools: [read], onLimitation: (text) => limitations.add(text) });
  const answers = await Promise.all([ask(query()), ask(query()), ask(query()), ask(query())]);
  expect(answers.map(({ text }) => text)).toEqual(Array(4).fill('Done.'));
  expect([...limitations]).toEqual([expect.stringContaining(`to stay within ${limit}.`)]);
});

test('tool rounds end when their share of the budget is spent', async () => {
  const { ask, usages } = await rig('anthropic', keepsReading, { limits: { maxTokens: 1_000_000 } });
  await ask({ tools: [read], toolShare: { name: 'other steps', fraction: 0.02 } });
  expect(usages.length).toBeGreaterThan(3);
  expect(usages.reduce(addUsage).input).toBeLessThan(200_000);
});
