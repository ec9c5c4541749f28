import { readFileSync } from 'node:fs';
import { formatCost } from '../../src/review/report/wording.js';
import { openScene, startModel } from '../support/action-scene.js';
import { runConfig, visor } from '../support/cli.js';

const ASK = { type: 'ai', prompt: 'Say hello.' };
const REPLY = { text: 'Hello.', usage: { input: 1000, output: 100, cached: 0 } };

test('a model without a price has an unknown cost everywhere', async () => {
  const scene = await openScene();
  const { env } = await startModel();
  const { outputs, summary } = await scene.run({ env, inputs: { 'ai-model': 'house-model' } });
  expect(outputs['cost-usd']).toBe('unknown');
  for (const text of [scene.comment(), summary]) expect(text).toMatch(/ tokens.* · cost unknown/);

  const { cwd, steps } = await runConfig(
    { ai_model: 'house-model', task_tracking: true, steps: { ask: ASK } },
    { env: (await startModel(() => REPLY)).env },
  );
  expect(steps.ask.costUsd).toBeNull();
  expect((await visor(['tasks', 'stats'], { cwd })).stdout).toMatch(/Cost +1 run of unknown cost/);
});

test.each([
  ['a nested workflow', { type: 'workflow', workflow: 'inner' }],
  ['a workflow in a hook', { type: 'noop', on_init: { run: [{ workflow: 'inner' }] } }],
  ['a step in a hook', { type: 'noop', on_init: { run: ['spare'] } }],
  ['a workflow as a tool', { type: 'script', tools: [{ workflow: 'inner' }], content: 'return inner({})' }],
])('the tokens of %s are counted once', async (_, outer) => {
  const model = await startModel(() => REPLY);
  const { cwd, steps } = await runConfig(
    { imports: ['./inner.yaml'], task_tracking: true, steps: { outer, spare: ASK } },
    {
      args: ['--check', 'outer'],
      env: model.env,
      files: { 'inner.yaml': JSON.stringify({ id: 'inner', name: 'Inner', steps: { ask: ASK } }) },
    },
  );
  expect(model.requests).toHaveLength(1);
  expect(steps.outer.tokens).toEqual({ ...REPLY.usage, cacheWrite: 0 });
  const [record] = JSON.parse((await visor(['tasks', 'list', '--json'], { cwd })).stdout);
  expect(record.usage).toMatchObject(REPLY.usage);
});

test('a priced review has one cost in the output, the report, the footer and the summary', async () => {
  const scene = await openScene();
  const { env } = await startModel();
  const { outputs, summary } = await scene.run({ env });
  const { costUsd, tokens, steps } = JSON.parse(readFileSync(outputs['report-file'], 'utf8'));
  expect(outputs['cost-usd']).toMatch(/^0\.0*[1-9]\d*$/);
  expect(costUsd).toBe(Number(outputs['cost-usd']));
  expect(steps.reduce((total, step) => total + (step.costUsd ?? 0), 0)).toBeCloseTo(costUsd, 8);
  expect(Object.keys(tokens)).toEqual(['input', 'output', 'cached', 'cacheWrite']);
  for (const text of [scene.comment(), summary]) expect(text).toContain(` · ${formatCost(costUsd)}`);

  const command = await scene.say('/visor describe', { env });
  expect(Number(command.outputs['cost-usd'])).toBeGreaterThan(0);
});

test('the terminal and the run records show the cost at the price in the config', async () => {
  const { env } = await startModel(() => REPLY);
  const models = { house: { price: { input: 100, output: 200 } } };
  const { cwd } = await runConfig(
    { ai_model: 'house', models, task_tracking: true, steps: { ask: ASK } },
    { env },
  );
  const print = async (...args) => (await visor(args, { cwd, env })).stdout;
  expect(await print()).toMatch(/ 1,100 tokens, \$0\.12\n$/);
  expect(await print('tasks', 'list')).toContain(' $0.12 ');
  expect(await print('tasks', 'stats')).toMatch(/Cost +\$0\.24/);
});
