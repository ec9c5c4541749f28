import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { asksFor, LENS, openScene, startModel } from '../../support/action-scene.js';
import { pullRequestEvent } from '../../support/action.js';
import { runConfig, visor } from '../../support/cli.js';
import { SPAN_KIND, startCollector, STATUS_ERROR } from '../../support/otlp-server.js';
import { closedLater, linesOf, SECRET, startServer } from './rig.js';

const usingTool = ({ toolResults }) =>
  toolResults.length > 0
    ? { text: 'Hello.', usage: { input: 120, output: 7 } }
    : { toolCalls: [{ name: 'greet', args: {} }], usage: { input: 100, output: 5 } };

const WORK = {
  tools: { greet: { exec: 'echo hello' } },
  steps: {
    ask: { prompt: 'Greet.', ai_model: 'some-model', ai_custom_tools: ['greet'] },
    gate: { type: 'noop', depends_on: 'ask', fail_if: 'true' },
  },
};

describe('telemetry', () => {
  test('a run has a span for each step, model call and tool', async () => {
    const [collector, model] = [await closedLater(startCollector()), await startModel(usingTool)];
    const telemetry = { enabled: true, sink: 'otlp', otlp: { endpoint: collector.url } };
    await runConfig({ ...WORK, telemetry }, { env: model.env });

    const { spans } = collector;
    const parentOf = ({ parentSpanId }) => spans.find(({ spanId }) => spanId === parentSpanId)?.name;
    expect(spans.map((span) => [span.name, parentOf(span)])).toEqual([
      ['chat some-model', 'visor.check.ask'],
      ['execute_tool greet', 'visor.check.ask'],
      ['chat some-model', 'visor.check.ask'],
      ['visor.check.ask', 'visor.run'],
      ['visor.check.gate', 'visor.run'],
      ['visor.run', undefined],
    ]);
    expect(spans[2]).toMatchObject({
      kind: SPAN_KIND.client,
      attributes: {
        'gen_ai.provider.name': 'anthropic',
        'gen_ai.usage.input_tokens': 120,
        'gen_ai.usage.output_tokens': 7,
      },
    });
    expect(spans.slice(3).map(({ status }) => status.code === STATUS_ERROR)).toEqual([false, true, true]);
  });

  test('the Action sends them too', async () => {
    const collector = await closedLater(startCollector());
    const scene = await openScene({ config: { steps: { hello: { type: 'log', message: 'Hi.' } } } });
    const env = {
      VISOR_TELEMETRY_ENABLED: 'true',
      VISOR_TELEMETRY_SINK: 'otlp',
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
    };
    await scene.run({ env });
    expect(collector.spans).toMatchObject([
      { name: 'visor.check.hello' },
      { name: 'visor.run', attributes: { 'visor.event': 'pr_opened', 'visor.repository': 'acme/widgets' } },
    ]);
  });

  test('they go to a file by default, and with everything off nothing is written', async () => {
    const steps = { hello: { type: 'noop' } };
    const { cwd } = await runConfig({ steps, telemetry: { enabled: true } });
    const [file] = readdirSync(join(cwd, 'output/traces'));
    expect(linesOf(cwd, `output/traces/${file}`).map((line) => JSON.parse(line).name)).toEqual([
      'visor.check.hello',
      'visor.run',
    ]);
    expect(readdirSync((await runConfig({ steps })).cwd)).toEqual(['.visor.yaml']);
  });
});

describe('tasks', () => {
  test('a tracked run is listed, shown, counted and scored, with secrets masked', async () => {
    const model = await startModel((request) =>
      asksFor('score', request) ? { json: { score: 4, reason: 'Polite.' } } : usingTool(request),
    );
    const env = { ...model.env, DEPLOY_TOKEN: 'hush-hush-1234' };
    const config = { ...WORK, steps: { ask: WORK.steps.ask }, task_evaluate: { prompt: 'Mind manners.' } };
    const { cwd, exitCode } = await runConfig(config, { args: ['--message', 'Use hush-hush-1234'], env });
    const tasks = async (...args) => (await visor(['tasks', ...args], { cwd })).stdout;

    expect(exitCode).toBe(0);
    const [record] = JSON.parse(await tasks('list', '--json'));
    expect(record).toMatchObject({
      source: 'cli',
      message: 'Use ***',
      state: 'completed',
      result: 'Hello.',
      usage: { input: 220, output: 12 },
      evaluation: { score: 4, reason: 'Polite.' },
    });
    expect(model.requests.at(-1).system).toContain('Mind manners.');
    expect(await tasks()).toContain('Use ***');
    expect(await tasks('show', record.id)).toMatch(/Hello\..*Polite\.|Polite\..*Hello\./s);
    expect(JSON.parse(await tasks('stats', '--json'))).toMatchObject({ total: 1, meanScore: 4 });
  });

  test('`task_evaluate` that is not enabled tracks nothing', async () => {
    const { cwd } = await runConfig({ steps: { a: { type: 'noop' } }, task_evaluate: { enabled: false } });
    expect(JSON.parse((await visor(['tasks', 'list', '--json'], { cwd })).stdout)).toEqual([]);
  });

  test('a score that cannot be had changes no result', async () => {
    const run = await runConfig({ steps: { a: { type: 'noop' } }, task_evaluate: true });
    expect(run).toMatchObject({ exitCode: 0, stderr: expect.stringContaining('The run is not scored') });
  });

  test('--task-tracking records, and a test suite does not', async () => {
    const steps = {
      a: {
        type: 'script',
        content: "return schedule({ action: 'create', reminder_text: 'x', run_at: 'in 1 hour' })",
      },
    };
    const tests = {
      cases: [{ name: 'one', event: 'manual', expect: { calls: [{ step: 'a', exactly: 1 }] } }],
    };
    const { cwd } = await runConfig({ steps: {}, task_tracking: false });
    await runConfig({ steps, tests, task_tracking: true }, { cwd, args: ['--check', 'missing'] });
    expect((await visor(['test', '--config', '.visor.yaml'], { cwd })).exitCode).toBe(0);
    expect(existsSync(join(cwd, '.visor'))).toBe(false);
    await runConfig({ steps }, { cwd, args: ['--task-tracking'] });
    expect(JSON.parse((await visor(['tasks', 'list', '--json'], { cwd })).stdout)).toHaveLength(1);
  });
});

test("the page is behind its token, and shows a title's markup as text", async () => {
  const title = '<img src=x onerror=alert(1)> Fix';
  const { github, pull } = await openScene({ pull: { title } });
  const token = 'page-token-77aa';
  const env = {
    GITHUB_WEBHOOK_SECRET: SECRET,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.actions,
  };
  const server = await startServer(
    { steps: { lens: LENS } },
    { env: { ...env, ...(await startModel()).env, VISOR_DASHBOARD_TOKEN: token } },
  );
  await server.deliver(pullRequestEvent(github, pull));
  await server.idle();

  const get = (authorization = '', path = '/') => server.request(path, { headers: { authorization } });
  const answers = [
    get(),
    get('Bearer wrong'),
    get(`Basic ${btoa(`me:${token}`)}`),
    get('', `/?token=${token}`),
    server.post('/'),
  ];
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([401, 401, 200, 200, 405]);
  const { body, headers } = await get(`Bearer ${token}`);
  expect(headers.get('content-security-policy')).toContain("default-src 'none'");
  expect(body).toContain('&lt;img src=x onerror=alert(1)&gt; Fix');
  expect(body).toMatch(/Changes needed.*reads one item past the end/s);
});
