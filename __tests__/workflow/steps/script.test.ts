import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { cases, play } from '../engine/rig.js';

const script = (content, keys = {}) => ({ type: 'script', content, ...keys });

const TOOLS = {
  'square-it': {
    description: 'Squares n.',
    exec: 'echo $(( {{ args.n }} * {{ args.n }} ))',
    parseJson: true,
    inputSchema: { type: 'object', required: ['n'], properties: { n: { type: 'integer' } } },
  },
  shout: {
    name: 'upper',
    exec: 'tr a-z A-Z; printf "$MARK"; ls',
    stdin: '{{ args.text }}',
    env: { MARK: '${BANG}' },
    cwd: 'sub',
  },
  shaped: {
    exec: 'echo 2; echo e >&2',
    transform: '[{{ stdout }}, {{ exitCode }}]',
    transform_js: '[...output, args.x, stderr]',
  },
  failing: { exec: 'echo why >&2; exit 2' },
  garbled: { exec: 'echo nope', parseJson: true },
  sleepy: { exec: 'sleep 60', timeout: 50 },
  inline: {
    type: 'workflow',
    inputs: [{ name: 'n', schema: { type: 'number' } }],
    outputs: [{ name: 'next', value_js: 'outputs.add' }],
    steps: { add: script('inputs.n + 1') },
  },
  byId: { type: 'workflow', workflow: 'join-up' },
};
const FILES = {
  'sub/here': '',
  'join.yaml':
    'id: join-up\ninputs: [{ name: a }, { name: b }]\nsteps: { s: { type: script, content: inputs.a + inputs.b } }',
};

const usingTools = (content, expected, keys = { tools: Object.keys(TOOLS) }) => ({
  config: { imports: ['join.yaml'], tools: TOOLS, steps: { a: script(content, keys) } },
  files: FILES,
  env: { BANG: '!' },
  outputs: { a: expected },
});
const error = (words) => expect.stringMatching(new RegExp(`^ERROR: .*${words}`));

cases({
  'tools are functions, with or without await, also inside map and filter': usingTools(
    '[await square_it({ n: 2 }), [1, 2, 3].filter((n) => square_it({ n }) > 1).map((n) => square_it({ n })), callTool("square_it", { n: 5 })]',
    [4, [4, 9], 25],
  ),
  'a tool has its name, stdin, env, cwd and transforms': usingTools(
    '[upper({ text: "hi" }), shaped({ x: 1 })]',
    ['HI!here', [2, 0, 1, 'e\n']],
  ),
  'a call that fails gives a text': usingTools(
    '[square_it({}), failing(), garbled(), sleepy(), callTool("absent")]',
    [
      error("Input validation failed for tool 'square-it': .*must have required property 'n'"),
      error('why'),
      error('JSON'),
      error('timed out'),
      error('Custom tool not found: absent.*square_it'),
    ],
  ),
  'workflows are tools too': usingTools(
    '[inline({ n: 1 }).next, inline({ n: "x" }), byId({ a: 1, b: 2 }).result]',
    [2, error('Input validation failed'), 3],
  ),
  'with arguments that the script cannot change': usingTools(
    'join_up({ a: "mine", b: "!" }).result',
    'set!',
    {
      tools: [{ workflow: 'join-up', args: { a: 'set' } }],
    },
  ),
  'tools_js adds to the list, and other tools stay out of reach': usingTools(
    '[listTools(), typeof failing, callTool("failing")]',
    [[{ name: 'square_it', description: 'Squares n.' }], 'undefined', error('Custom tool not found')],
    { tools_js: "['square-it']" },
  ),
  'fetch, bash and github are absent unless they are offered': {
    config: {
      steps: { a: script('[typeof fetch, typeof bash, typeof github, typeof process, typeof require]') },
    },
    outputs: { a: Array(5).fill('undefined') },
  },
  'bash gives the streams and the exit code': {
    config: {
      steps: {
        a: script(
          `[bash({ command: 'ls; echo $WORD >&2; exit 3', cwd: 'sub', env: { WORD: 'w' } }), bash({ command: 'sleep 60', timeout: 50 }), bash({})]`,
          { enable_bash: true },
        ),
      },
    },
    files: FILES,
    outputs: { a: [{ stdout: 'here\n', stderr: 'w\n', exitCode: 3 }, error('timed out'), error('command')] },
  },
  'memory has every operation': {
    config: {
      steps: {
        a: script(`
          memory.set('gone', 1); memory.append('list', 'x'); memory.increment('n'); memory.increment('n', 5, 'other');
          const before = [memory.delete('gone'), memory.has('gone'), memory.list(), memory.getAll('other')];
          memory.clear('other');
          return [...before, memory.get('list'), memory.list('other')];`),
      },
    },
    outputs: { a: [true, false, ['list', 'n'], { n: 5 }, ['x'], []] },
  },
  'a script at its limit fails alone': {
    config: {
      steps: {
        endless: script('while (true) {}', { timeout: 300 }),
        deep: script('const down = (n) => down(n + 1) + 1; down(0)'),
        greedy: script(
          'const all = []; while (true) all.push("x".repeat(1 << 24) + all.length, new Uint8Array(1 << 24))',
        ),
        fine: script('let n = 0; for (let i = 0; i < 50000; i++) n++; n'),
      },
    },
    rules: ['endless', 'deep', 'greedy'].map((step) => `${step}/script/execution_error`),
    messages: [/time limit/, /stack limit/, /memory limit/],
    outputs: { fine: 50_000 },
  },
  'an error names its line of the YAML, in whichever file': {
    config: `
extends: base.yaml
tools:
  odd: { exec: 'true', transform_js: in_tool }
steps:
  a:
    type: script
    content: |
      const fine = 1;

      fine.no.such;
  c: { type: noop, on_init: { run: [{ tool: odd }] } }`,
    files: { 'base.yaml': 'steps:\n  b: { type: script, content: in_base }' },
    messages: ['(visor.yaml:11)', /in_base.*\(base.yaml:2\)/, /in_tool.*\(visor.yaml:4\)/],
  },
});

test('the end of a script ends the workflow that it called', async () => {
  const steps = { wait: { type: 'command', exec: 'sleep 1; touch late' } };
  const tools = { slow: { type: 'workflow', steps } };
  const { status, cwd } = await play({
    tools,
    steps: { a: script('slow()', { tools: ['slow'], timeout: 400 }) },
  });
  await sleep(1500);
  expect([status.a, existsSync(join(cwd, 'late'))]).toEqual(['failed', false]);
});

test('fetch speaks to a server', async () => {
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request;
    if (url === '/plain') response.end('{"looks": "like JSON"}');
    else if (url === '/missing') response.writeHead(404).end('gone');
    else if (url === '/huge') response.writeHead(200, { 'content-length': 2 ** 30 }).write('x');
    else if (url !== '/silent') {
      response.setHeader('content-type', 'application/json');
      response.end(JSON.stringify([method, headers.authorization, await text(request)]));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const content = `
    const at = (path) => env.SERVER + path;
    return [
      fetch({ url: at('/echo'), method: 'POST', headers: { Authorization: env.SERVER_TOKEN }, body: 'b' }),
      await fetch({ url: at('/echo'), body: 'ignored' }),
      ...['/plain', '/missing'].map((path) => fetch({ url: at(path) })),
      fetch({ url: at('/silent'), timeout: 50 }),
      fetch(at('/echo'), { method: 'patch', body: null, timeout: 1e10 }),
      fetch(at('/huge')),
      fetch(),
    ];`;
  const env = { SERVER: `http://127.0.0.1:${server.address().port}`, SERVER_TOKEN: 'made-up' };
  const { outputs } = await play({ steps: { a: script(content, { enable_fetch: true }) } }, { env }).finally(
    () => server.close().closeAllConnections(),
  );
  expect(outputs.a).toEqual([
    ['POST', 'made-up', 'b'],
    ['GET', null, ''],
    '{"looks": "like JSON"}',
    error('404'),
    error('Timed out'),
    ['PATCH', null, ''],
    error('larger than 32 MiB'),
    error('needs `url`'),
  ]);
});
