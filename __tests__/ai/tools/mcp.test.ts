import { InMemoryTaskStore } from '@modelcontextprotocol/sdk/experimental/tasks';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { SSEServerTransport } from '@modelcontextprotocol/sdk/server/sse.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { createServer } from '@modelcontextprotocol/server-everything/dist/server/index.js';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { PROJECT_ROOT } from '../../support/cli.js';
import { AWKWARD, noted, runHere, serve, serveMcp, standIn, survivors } from '../../support/mcp/rig.js';

const EVERYTHING = join(PROJECT_ROOT, 'node_modules/@modelcontextprotocol/server-everything/dist/index.js');
const cleanups = [];
afterEach(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

/** Its own HTTP servers listen on all interfaces. */
async function serveEverything(kind) {
  const { server, cleanup } = createServer();
  cleanups.push(cleanup);
  let transport = new StreamableHTTPServerTransport({ sessionIdGenerator: randomUUID });
  if (kind === 'http') await server.connect(transport);
  return serve((request, response) => {
    if (kind === 'http') return transport.handleRequest(request, response, request.json);
    if (request.method === 'POST') return transport.handlePostMessage(request, response, request.json);
    return server.connect((transport = new SSEServerTransport('/messages', response)));
  });
}

test.each(['stdio', 'sse', 'http'])('calls the reference server over %s', async (transport) => {
  const remote = transport !== 'stdio' && (await serveEverything(transport));
  const server = remote
    ? { url: '${MCP_URL}/mcp', headers: { Authorization: 'Bearer ${MCP_TOKEN}' } }
    : { command: process.execPath, command_args: [EVERYTHING, 'stdio'] };
  const step = (method, more) => ({ type: 'mcp', transport, ...server, method, ...more });
  const { steps } = await runHere(
    {
      steps: {
        echo: step('echo', { methodArgs: { message: '{{ env.TEXT }}' } }),
        built: step('echo', { argsTransform: '{"message": "{{ env.TEXT }}"}' }),
        sum: step('get-sum', { methodArgs: { a: '{{ 1 | plus: 1 }}', b: 3 } }),
        weather: step('get-structured-content', { methodArgs: { location: 'Chicago' } }),
        image: step('get-tiny-image'),
        invalid: step('echo'),
        unknown: step('nope'),
      },
    },
    { env: { TEXT: AWKWARD, MCP_URL: remote.url, MCP_TOKEN: 'loopback-token' } },
  );
  expect(steps.echo.output).toBe(`Echo: ${AWKWARD}`);
  expect(steps.built.output).toBe(`Echo: ${AWKWARD}`);
  expect(steps.sum.output).toBe('The sum of 2 and 3 is 5.');
  expect(steps.weather.output).toMatchObject({ temperature: expect.any(Number) });
  expect(steps.image.output).toContain('[image: image/png]');
  expect(steps.invalid.fault).toEqual({
    ruleId: 'mcp/execution_error',
    message: "Input validation failed for tool 'echo': must have required property 'message'",
  });
  expect(steps.unknown.fault.message).toMatch(/^Custom tool not found: nope\. Available tools: .*get-sum/);
  if (!remote) return;
  expect(remote.requests.filter(({ json }) => json?.method === 'initialize')).toHaveLength(1);
  expect(remote.requests.every(({ headers }) => headers.authorization === 'Bearer loopback-token')).toBe(
    true,
  );
  if (transport === 'http') expect(remote.requests.at(-1).method).toBe('DELETE');
});

test('steps share one server, however noisy, and it ends with all that it started', async () => {
  const step = (method, more) => ({ type: 'mcp', ...standIn('noisy', 'stubborn'), method, ...more });
  const { steps, cwd } = await runHere({
    steps: {
      first: step('pid'),
      second: step('pid', { depends_on: 'first' }),
      lint: step('lint'),
      refused: step('refuse'),
      shaped: step('echo', {
        methodArgs: { n: 2 },
        transform: '{"n": {{ output.n | plus: 1 }}}',
        transform_js: 'output.n * 2',
      }),
      badArgs: step('echo', { argsTransform: '[1]' }),
    },
  });
  expect(steps.second.output).toBe(steps.first.output);
  expect(steps.lint).toMatchObject({
    status: 'success',
    output: { scanned: 2 },
    issues: [{ file: 'a.js', line: 3, message: 'Unused.', ruleId: 'lint/mcp' }],
  });
  expect(steps.refused.fault.message).toBe("The tool 'refuse' failed: No such ticket.");
  expect(steps.shaped.output).toBe(6);
  expect(steps.badArgs.fault.ruleId).toBe('mcp/args_transform_error');
  expect(noted(cwd, 'pid')).toHaveLength(2);
  expect(survivors(cwd)).toEqual([]);
});

test.each([
  ['exits at once', ['broken'], 'echo', /exited with code 3\. It last printed:\nSigned in with \*\*\*$/],
  ['crashes in mid-call', ['stubborn'], 'crash', /exited with code 7\.[^]*Out of memory/],
  ['sends invalid JSON', [], 'garble', /sent invalid JSON-RPC/],
  ['sends too much', [], 'flood', /larger than 32 MiB/],
])('a server that %s fails the step', async (_, habits, method, message) => {
  const { steps, cwd } = await runHere({
    steps: { call: { type: 'mcp', ...standIn(...habits), method, env: { DEMO_TOKEN: 'a-loopback-secret' } } },
  });
  expect(steps.call.fault).toEqual({
    ruleId: 'mcp/execution_error',
    message: expect.stringMatching(message),
  });
  expect(noted(cwd, 'call')).toEqual(habits.includes('broken') ? [] : [method]);
  expect(survivors(cwd)).toEqual([]);
});

test('a call that hangs times out, and the server is still there for the next', async () => {
  const step = (method, more) => ({ type: 'mcp', ...standIn('noisy'), method, ...more });
  const { steps, cwd } = await runHere({
    steps: {
      before: step('pid'),
      hangs: step('hang', { depends_on: 'before', timeout: '200ms', continue_on_failure: true }),
      after: step('pid', { depends_on: 'hangs' }),
    },
  });
  expect(steps.hangs).toMatchObject({
    status: 'failed',
    issues: [{ ruleId: 'hangs/mcp/timeout', severity: 'warning' }],
  });
  expect(steps.hangs.fault.message).toMatch(
    /^Timed out after 200 ms\. The MCP server .* did not answer[^]*Welcome!/,
  );
  expect(steps.after.output).toBe(steps.before.output);
  expect(survivors(cwd)).toEqual([]);
});

test('after a crash, the next call starts the server anew', async () => {
  const { steps, cwd } = await runHere({
    steps: {
      crash: { type: 'mcp', ...standIn(), method: 'crash', continue_on_failure: true },
      after: { type: 'mcp', ...standIn(), method: 'pid', depends_on: 'crash' },
    },
  });
  expect(steps.after.status).toBe('success');
  expect(noted(cwd, 'call')).toEqual(['crash', 'pid']);
});

test.each([
  [{ command: 'no-such-server --flag' }, /could not be started.*ENOENT.*No shell reads `command`/],
  [{}, /needs `command` or `url`/],
  [{ transport: 'http', url: 'file:///mcp' }, /needs an http or https `url`/],
])('%j is refused', async (keys, message) => {
  const { steps } = await runHere({ steps: { call: { type: 'mcp', method: 'echo', ...keys } } });
  expect(steps.call.fault.message).toMatch(message);
});

test('a server whose sandbox cannot start does not run', async () => {
  const { steps, cwd } = await runHere(
    {
      sandboxes: { box: { engine: 'bubblewrap' } },
      steps: { boxed: { type: 'mcp', ...standIn(), method: 'pid', sandbox: 'box' } },
    },
    { env: { PATH: '/nowhere' } },
  );
  expect(steps.boxed.fault.message).toMatch(/"box" did not start.*bwrap could not be started/);
  expect(noted(cwd, 'pid')).toEqual([]);
});

describe('a remote server', () => {
  const json = { 'content-type': 'application/json' };
  const stream = { 'content-type': 'text/event-stream' };
  const callAt = async (url, more) => {
    const headers = { 'X-Team-Pass': 'loopback-pass' };
    const { steps } = await runHere({
      steps: { call: { type: 'mcp', url, headers, method: 'echo', ...more } },
    });
    return steps.call;
  };

  test.each([
    ['answers 429', (response) => response.writeHead(429).end('Slow down'), /HTTP 429 .*: Slow down/],
    ['answers 500', (response) => response.writeHead(500).end(), /HTTP 500/],
    ['answers invalid JSON', (response) => response.writeHead(200, json).end('{"a'), /invalid JSON/],
    [
      'streams invalid JSON',
      (response) => response.writeHead(200, stream).end('data: {\n\n'),
      /invalid JSON/,
    ],
    ['drops the connection', (response) => response.destroy(), /The request to 127\.0\.0\.1:\d+ failed/],
    [
      'breaks off its stream',
      (response) => response.writeHead(200, stream).write(':\n', () => response.destroy()),
      /disconnected/,
    ],
    [
      'announces too much',
      (response) => response.writeHead(200, { ...json, 'content-length': 2 ** 26 }).write('{'),
      /larger than 32 MiB/,
    ],
  ])('that %s fails the step, and is not asked again', async (_, onCall, message) => {
    const server = await serveMcp({ onCall });
    expect((await callAt(server.url)).fault.message).toMatch(message);
    expect(server.calls()).toHaveLength(1);
  });

  test.each(['http', 'sse'])('that never answers over %s times out', async (transport) => {
    const { url } = await serve(() => undefined);
    expect((await callAt(url, { transport, timeout: '200ms' })).fault.ruleId).toBe('mcp/timeout');
  });

  test.each(['http', 'sse'])('cannot send credentials to another origin over %s', async (transport) => {
    const other = await serve((_, response) => response.writeHead(401).end());
    const { url } = await serve((_, response) => response.writeHead(307, { location: other.url }).end());
    expect((await callAt(url, { transport })).status).toBe('failed');
    expect(other.requests.filter(({ headers }) => headers['x-team-pass'])).toEqual([]);
  });

  test('continues a given session, and leaves it open', async () => {
    const server = await serveMcp();
    expect((await callAt(server.url, { sessionId: 'kept' })).status).toBe('success');
    const seen = server.requests.map(({ method, headers }) => `${method} ${headers['mcp-session-id']}`);
    expect(new Set(seen)).toEqual(new Set(['POST kept']));
  });
});

test('a tool that requires a task is run as one', async () => {
  const tasks = new InMemoryTaskStore();
  cleanups.push(() => tasks.cleanup());
  const capabilities = { tasks: { requests: { tools: { call: {} } } } };
  const server = new McpServer({ name: 'slow', version: '1' }, { capabilities, taskStore: tasks });
  server.experimental.tasks.registerToolTask(
    'research',
    { execution: { taskSupport: 'required' } },
    {
      async createTask({ taskStore }) {
        const task = await taskStore.createTask({ pollInterval: 10 });
        const result = { content: [{ type: 'text', text: 'Found it.' }] };
        setTimeout(() => taskStore.storeTaskResult(task.taskId, 'completed', result), 30);
        return { task };
      },
      getTask: ({ taskId, taskStore }) => taskStore.getTask(taskId),
      getTaskResult: ({ taskId, taskStore }) => taskStore.getTaskResult(taskId),
    },
  );
  const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: randomUUID });
  await server.connect(transport);
  const { url } = await serve((request, response) =>
    transport.handleRequest(request, response, request.json),
  );
  const { steps } = await runHere({
    steps: { a: { type: 'mcp', transport: 'http', url, method: 'research' } },
  });
  expect([steps.a.fault, steps.a.output]).toEqual([undefined, 'Found it.']);
});
