import {
  AWKWARD,
  noted,
  runHere,
  sendJson,
  serve,
  serveMcp,
  standIn,
  survivors,
} from '../../support/mcp/rig.js';
import { inTurn, startModelServer } from '../../support/model-server.js';

const say = {
  exec: 'printf %s {{ args.text }}',
  inputSchema: { type: 'object', properties: { text: { type: 'string' } }, required: ['text'] },
};
const GREET = `
id: greet
inputs: [{ name: who }, { name: tone, default: plain }]
outputs: [{ name: line, value: '{{ inputs.tone }} {{ inputs.who }}' }]
steps: { idle: { type: noop } }
`;
const custom = (method, more) => ({ type: 'mcp', transport: 'custom', method, ...more });

/** Runs one ai step, whose model calls `toolCalls` and then answers. */
async function askModel(step, toolCalls, { config = {}, env = {} } = {}) {
  const model = await startModelServer('anthropic', inTurn({ toolCalls }, 'Done.'));
  const run = await runHere(
    { imports: ['greet.yaml'], tools: { say }, ...config, steps: { ask: { prompt: 'Go on.', ...step } } },
    { env: { ...model.env, ...env }, files: { 'greet.yaml': GREET } },
  ).finally(() => model.close());
  const offered = model.requests[0]?.tools.filter(({ name }) => !/^(Read|Grep|Glob)$/.test(name));
  return { ...run, offered, results: model.requests[1]?.toolResults.map(({ text }) => text) };
}

test('a tool is called from an mcp step, a hook and a script, and its argument stays data', async () => {
  const { steps } = await runHere(
    {
      imports: ['greet.yaml'],
      tools: { say, slow: { exec: 'sleep 30' } },
      steps: {
        step: custom('say', { methodArgs: { text: '{{ env.TEXT }}' } }),
        hook: {
          type: 'script',
          on_init: { run: [{ tool: 'say', with: { text: '{{ env.TEXT }}' }, as: 'said' }] },
          content: 'return outputs.said',
        },
        script: { type: 'script', tools: ['say'], content: 'return say({ text: env.TEXT })' },
        workflow: custom('greet', { methodArgs: { who: 'Ada' } }),
        invalid: custom('say'),
        unknown: custom('nope'),
        slow: custom('slow', { timeout: '200ms' }),
      },
    },
    { env: { TEXT: AWKWARD }, files: { 'greet.yaml': GREET } },
  );
  expect([steps.step.output, steps.hook.output, steps.script.output]).toEqual([AWKWARD, AWKWARD, AWKWARD]);
  expect(steps.workflow.output.line).toBe('plain Ada');
  expect(steps.invalid.fault.message).toBe(
    "Input validation failed for tool 'say': must have required property 'text'",
  );
  expect(steps.unknown.fault.message).toBe('Custom tool not found: nope. Available tools: say, slow, greet');
  expect(steps.slow.fault.ruleId).toBe('mcp/timeout');
});

test("a script gets a server's tools, less those that are filtered out", async () => {
  const content = `return {
    names: listTools().map((tool) => tool.name),
    echoed: my_demo_echo({ text: env.TEXT }).text,
    blocked: callTool('my_demo_files_delete'),
    refused: my_demo_refuse(),
  }`;
  const demo = { ...standIn(), allowedMethods: ['e*', 'f*e', 'refuse'], blockedMethods: '*delete' };
  const { steps, cwd } = await runHere(
    { steps: { script: { type: 'script', mcp_servers: { 'my-demo': demo }, content } } },
    { env: { TEXT: AWKWARD } },
  );
  expect(steps.script.output).toMatchObject({
    names: ['my_demo_echo', 'my_demo_refuse'],
    echoed: AWKWARD,
    blocked: expect.stringMatching(/^ERROR: Custom tool not found/),
    refused: "ERROR: The tool 'refuse' failed: No such ticket.",
  });
  expect(noted(cwd, 'call')).toEqual(['echo', 'refuse']);
});

test('a model gets every form of entry, merged by name', async () => {
  const remote = await serveMcp();
  const gone = { command: 'no-such-server' };
  const { offered, results, steps, cwd } = await askModel(
    {
      ai_custom_tools: ['say'],
      ai_mcp_servers: { local: gone, hello: { workflow: 'greet', inputs: { tone: '{{ "warm" }}' } } },
      ai: {
        mcpServers: { local: { ...standIn(), allowedMethods: 'pid' }, many: { tools: ['say', 'greet'] } },
      },
      ai_mcp_servers_js: '({ dropped: null, one: { tool: "say" } })',
    },
    [
      { name: 'remote_echo', args: { text: AWKWARD } },
      { name: 'hello', args: { who: 'Ada', tone: 'rude' } },
      { name: 'local_crash' },
    ],
    {
      config: {
        ai_mcp_servers: { remote: { url: remote.url, allowedMethods: 'echo' }, local: gone, dropped: gone },
      },
    },
  );
  expect(steps.ask.status).toBe('success');
  expect(offered.map(({ name }) => name).sort()).toEqual([
    'greet',
    'hello',
    'local_pid',
    'remote_echo',
    'say',
  ]);
  expect(results).toEqual([
    JSON.stringify({ text: AWKWARD }),
    expect.stringContaining('warm Ada'),
    expect.stringContaining('no tool named "local_crash"'),
  ]);
  expect(noted(cwd, 'call')).toEqual([]);
  expect(survivors(cwd)).toEqual([]);
});

test('what JavaScript gives is neither expanded nor rendered', async () => {
  const bait = '${PRIVATE} {{ env.PRIVATE }} ${{ env.PRIVATE }}';
  const [remote, api] = [await serveMcp(), await serve((_, response) => sendJson(response, {}))];
  const { results } = await askModel(
    {
      ai_mcp_servers: {
        written: { type: 'http_client', base_url: api.url, headers: { note: '${PRIVATE}' } },
      },
      ai_mcp_servers_js: `({
        remote: { url: '${remote.url}', headers: { note: env.BAIT } },
        api: { type: 'http_client', base_url: '${api.url}', headers: { note: env.BAIT }, auth: { type: 'bearer', token: env.BAIT } },
        hello: { workflow: 'greet', inputs: { who: env.BAIT.slice(0, 20) } },
      })`,
    },
    [
      { name: 'hello' },
      { name: 'api', args: { path: '/computed' } },
      { name: 'written', args: { path: '/written' } },
    ],
    { env: { BAIT: bait, PRIVATE: 'hidden' } },
  );
  const headersAt = (path) => api.requests.find(({ url }) => url === path).headers;
  expect(remote.requests[0].headers.note).toBe(bait);
  expect(headersAt('/computed')).toMatchObject({ note: bait, authorization: `Bearer ${bait}` });
  expect(headersAt('/written').note).toBe('hidden');
  expect(results[0]).toContain(bait.slice(0, 20));
});

test('an ai step fails when one of its servers cannot start', async () => {
  const { steps, offered } = await askModel({ ai_mcp_servers: { tracker: standIn('broken') } }, []);
  expect(steps.ask.status).toBe('failed');
  expect(steps.ask.fault.message).toMatch(/^The tools of "tracker" are not available\..*exited with code 3/);
  expect(offered).toBeUndefined();
});

test('two tools of one name both stay within reach', async () => {
  const { steps, logged } = await runHere({
    tools: { 'a-b': { exec: 'echo first' }, a_b: { exec: 'echo second' } },
    steps: { script: { type: 'script', tools: ['a-b', 'a_b', 'a-b'], content: 'return [a_b(), a_b_2()]' } },
  });
  expect(steps.script.output).toEqual(['first', 'second']);
  expect(logged).toEqual(['script: two tools are named "a_b", so the later one is "a_b_2".']);
});

test("an API's name stands for all its operations, and each has its own", async () => {
  const api = await serve(({ url }, response) => sendJson(response, { url }));
  const id = { name: 'id', in: 'path', required: true, schema: { type: 'string' } };
  const spec = {
    openapi: '3.0.0',
    info: { title: 'Users', version: '1' },
    servers: [{ url: api.url }],
    paths: {
      '/users': { get: { operationId: 'listUsers', responses: {} } },
      '/users/{id}': { get: { operationId: 'getUser', parameters: [id], responses: {} } },
    },
  };
  const content = 'return listTools().map((tool) => tool.name)';
  const { steps } = await runHere(
    {
      tools: { kit: { toolkit: 'kits/users.yaml' } },
      steps: {
        all: { type: 'script', tools: ['users', 'getUser'], content },
        one: custom('getUser', { methodArgs: { id: '7' } }),
        invalid: custom('getUser'),
        bundle: custom('users'),
      },
    },
    {
      files: {
        'kits/users.yaml': 'tools: { users: { type: api, spec: users.json } }',
        'kits/users.json': JSON.stringify(spec),
      },
    },
  );
  expect(steps.all.output).toEqual(['listUsers', 'getUser']);
  expect(steps.one.output.url).toBe('/users/7');
  expect(steps.invalid.fault.message).toMatch(/required property 'id'/);
  expect(steps.bundle.fault.message).toMatch(/Name one of its operations: listUsers, getUser/);
});

describe('toolkits', () => {
  const kits = (...paths) => Object.fromEntries(paths.map((toolkit, index) => [`kit${index}`, { toolkit }]));
  const files = {
    'team/base.yaml':
      'tools: { kit: { toolkit: kits/outer.yaml, env: { WHO: team } }, own: { exec: echo own } }',
    'team/kits/outer.yaml': 'tools: { more: { toolkit: inner.yaml }, own: { exec: echo kit } }',
    'team/kits/inner.yaml': 'tools: { who: { exec: echo $WHO } }',
    'loop.yaml': 'tools: { again: { toolkit: loop.yaml } }',
    'empty.yaml': 'name: Nothing',
    'typo.yaml': 'tools:\n  bad: { type: comand }',
  };

  test('are found from the file that names them, and take the keys beside them', async () => {
    const config = { extends: 'team/base.yaml', steps: { who: custom('who'), own: custom('own') } };
    const { steps } = await runHere(config, { files });
    expect([steps.who.output, steps.own.output]).toEqual(['team', 'own']);
  });

  test.each([
    [kits('gone.yaml'), /no file gone.yaml/],
    [kits('loop.yaml'), /Circular `toolkit`/],
    [kits('empty.yaml'), /has no `tools`/],
    [kits('typo.yaml'), /typo.yaml:2:\d+/],
    [kits('team/kits/outer.yaml', 'team/kits/inner.yaml'), /both have a tool "who"/],
  ])('%j stops the load', (tools, message) =>
    expect(runHere({ tools, steps: {} }, { files })).rejects.toThrow(message),
  );
});

test.each([
  [['*'], ['docs/search', 'docs/v2/delete']],
  [['wiki*', '!*delete'], ['docs/search']],
  [['!Read'], ['docs/search', 'docs/v2/delete']],
  [['wiki_docs/*/delete'], ['docs/v2/delete']],
])('allowedTools %j matches names that hold a slash', async (allowedTools, names) => {
  const reply = () => ({ content: [] });
  const { url } = await serveMcp({ tools: { 'docs/search': reply, 'docs/v2/delete': reply } });
  const step = { ai: { allowedTools }, ai_mcp_servers: { wiki: { transport: 'http', url } } };
  const { offered } = await askModel(step, [{ name: 'Glob', args: { pattern: '*' } }]);
  expect(offered.map(({ name }) => name)).toEqual(names.map((name) => `wiki_${name.replaceAll('/', '_')}`));
});
