import { createHash } from 'node:crypto';
import { asksFor, configFile, LENS, openScene, startModel } from '../../support/action-scene.js';
import { checkout, pullRequestTargetEvent } from '../../support/action.js';
import { visor } from '../../support/cli.js';
import { library, libraryOverHttp } from '../../support/mcp/library.js';
import { noted, runHere, serve, serveMcp, survivors } from '../../support/mcp/rig.js';
import { startCollector } from '../../support/otlp-server.js';
import { scratchDir } from '../../support/scratch.js';

const from = (server, name = 'review', args = { topic: 'the cart' }) => ({
  mcp: { server, name, arguments: args },
});
const fetches = ({ requests }) => requests.filter(({ json }) => json?.method === 'prompts/get');

test("the server's text is the prompt, is never rendered, and its hash is in the trace", async () => {
  const [model, collector] = await Promise.all([startModel(() => 'Done.'), startCollector()]);
  const topic = '{{ 1 | plus: 1 }} ${{ env.OTHER }} {% broken';
  const { steps, cwd } = await runHere(
    {
      telemetry: { enabled: true, sink: 'otlp', otlp: { endpoint: collector.url } },
      ai_mcp_servers: { team: library() },
      steps: {
        ask: {
          prompt: from('team', 'review', { topic: '{{ env.TOPIC }}' }),
          appendPrompt: 'As {{ step.id }}.',
        },
      },
    },
    { env: { ...model.env, TOPIC: topic, OTHER: 'other' } },
  ).finally(collector.close);

  const text = `Look at ${topic}.\n\nBe brief.`;
  expect(steps.ask.output.text).toBe('Done.');
  expect(model.requests[0].text).toContain(`${text}\n\nAs ask.`);
  expect(collector.spans.find(({ name }) => name === 'prompts/get review').attributes).toEqual({
    'gen_ai.prompt.name': 'review',
    'visor.prompt.server': 'team',
    'visor.prompt.sha256': createHash('sha256').update(text).digest('hex'),
  });
  // The prompt and the tools come from one process.
  expect(noted(cwd, 'pid')).toHaveLength(1);
  expect(survivors(cwd)).toEqual([]);
});

test('the server is given in place, by the step, or by JavaScript', async () => {
  const [model, { url, requests }] = await Promise.all([startModel(() => 'Done.'), serve(libraryOverHttp())]);
  const headers = { 'x-key': '${{ env.KEY }}' };
  await runHere(
    {
      max_parallelism: 1,
      steps: {
        inPlace: { prompt: from({ url, headers }, 'dialogue', {}) },
        own: { type: 'claude-code', prompt: from('a'), claude_code: { mcpServers: { a: { url } } } },
        computed: { prompt: from('b'), ai_mcp_servers_js: `({ b: { url: '${url}' } })` },
      },
    },
    { env: { ...model.env, KEY: '${OTHER}', OTHER: 'other' } },
  );
  expect(model.requests.map(({ text }) => text)).toEqual([
    expect.stringContaining('user: Hi\n\nassistant: Hello'),
    expect.stringContaining('Look at the cart.'),
    expect.stringContaining('Look at the cart.'),
  ]);
  expect(requests[0].headers['x-key']).toBe('${OTHER}');
  expect(model.requests[0].tools.map(({ name }) => name)).toEqual(['Read', 'Grep', 'Glob']);
});

test('a prompt that cannot be had fails the step before any model is asked', async () => {
  const [model, { url }, toolsOnly] = await Promise.all([startModel(), serve(libraryOverHttp()), serveMcp()]);
  const prompts = {
    unknown: from('team', 'revue'),
    incomplete: from('team', 'review', {}),
    empty: from('team', 'empty'),
    slow: from({ url, timeout: 300 }, 'slow'),
    none: from({ url: toolsOnly.url }),
    misnamed: from('tema'),
    notMcp: from({ tool: 'say' }),
  };
  const { steps } = await runHere(
    {
      ai_mcp_servers: { team: { url } },
      steps: Object.fromEntries(Object.entries(prompts).map(([name, prompt]) => [name, { prompt }])),
    },
    { env: model.env },
  );
  const list = '\nIts prompts: review\\(topic, tone\\?\\), dialogue\\(\\), empty\\(\\), slow\\(\\)\\.$';
  expect(Object.values(steps).map(({ fault }) => fault.message)).toEqual(
    [
      `^The prompt "revue" of "team" is not available. .*not found${list}`,
      `Invalid arguments for prompt review[^]*${list}`,
      'gave no text for it',
      'Timed out after 300 ms. The MCP server at .* did not answer',
      'has no prompts',
      'has no server of that name. .*team',
      'Only an MCP server has prompts',
    ].map((pattern) => expect.stringMatching(new RegExp(pattern))),
  );
  expect(model.requests).toEqual([]);
});

test('a lens reads the change again only when the text has changed, and is incomplete without it', async () => {
  const options = { rule: 'First rule.' };
  let isDown = false;
  const server = await serve((request, response) =>
    isDown ? response.writeHead(503).end() : libraryOverHttp(options)(request, response),
  );
  const steps = { team: { ...LENS, prompt: from({ url: server.url }) }, quality: LENS };
  const scene = await openScene({ config: { steps } });
  const model = await startModel(() => ({ json: { issues: [] } }));
  async function review() {
    const before = model.requests.length;
    const { outputs } = await scene.run({ env: model.env, action: 'synchronize' });
    const asked = model.requests.slice(before).filter((request) => asksFor('issues', request));
    return [outputs.verdict === 'incomplete', asked.flatMap(({ text }) => text.match(/\w+ rule\./) ?? [])];
  }

  expect(await review()).toEqual([false, ['First rule.']]);
  expect(fetches(server)).toHaveLength(1);
  expect(await review()).toEqual([false, []]);
  options.rule = 'Second rule.';
  expect(await review()).toEqual([false, ['Second rule.']]);
  isDown = true;
  expect(await review()).toEqual([true, []]);
});

test("a local server does not start in a fork's checkout", async () => {
  const config = { steps: { team: { ...LENS, prompt: from(library()) } } };
  const { github, pull, run, comment } = await openScene({ config, pull: { fork: true } });
  const workspace = checkout(github, pull, { ref: 'head' });
  const { env } = await startModel();
  const { outputs } = await run({ event: pullRequestTargetEvent(github, pull), workspace, env });
  expect(noted(workspace, 'pid')).toEqual([]);
  expect(outputs.verdict).toBe('incomplete');
  expect(comment()).toContain('holds code from a fork');
});

test('`visor validate` checks the keys, the templates and the name of the server', async () => {
  const steps = {
    a: { prompt: { mcp: { server: 'team' } } },
    b: { prompt: from('tema', 'review', { topic: '{% if %}' }) },
    c: { prompt: { server: 'team', name: 'review' } },
  };
  const cwd = scratchDir(configFile({ ai_mcp_servers: { team: library() }, steps }));
  const { exitCode, stdout, stderr } = await visor(['validate'], { cwd });
  expect(exitCode).toBe(1);
  for (const message of [
    '`steps.a.prompt.mcp` needs `name`.',
    'In `steps.b.prompt.mcp.arguments.topic`',
    '`ai_mcp_servers` has no server "tema".',
    '`steps.c.prompt` needs `mcp`.',
  ])
    expect(stdout + stderr).toContain(message);
  expect(noted(cwd, 'pid')).toEqual([]);
});

test('a mocked step starts no server, and `visor test` sees the arguments and an inherited prompt', async () => {
  const contains = ['[MCP prompt: review]\ntopic: ask\n\nIn French.'];
  const expected = { calls: [{ step: 'ask', exactly: 1 }], prompts: [{ step: 'ask', contains }] };
  const cwd = scratchDir({
    ...configFile({ steps: { ask: { prompt: from(library(), 'review', { topic: '{{ step.id }}' }) } } }),
    '.visor.tests.yaml': JSON.stringify({
      extends: '.visor.yaml',
      steps: { ask: { appendPrompt: 'In French.' } },
      tests: {
        cases: [{ name: 'asks', event: 'manual', mocks: { ask: { text: 'Oui.' } }, expect: expected }],
      },
    }),
  });
  expect(await visor(['test'], { cwd })).toMatchObject({ exitCode: 0 });
  expect(noted(cwd, 'pid')).toEqual([]);
});
