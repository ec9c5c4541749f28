import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import * as http from 'node:http';
import * as https from 'node:https';
import { join } from 'node:path';
import { visor } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { GREETING, shell, startHttp, TOKEN, WAITING, waitingIn, workflow } from './rig.js';

const repo = scratchRepo({
  'greet.yaml': GREETING,
  'wait.yaml': WAITING,
  'door.yaml': workflow({ look: shell('echo "door: ${DOOR-unset}"') }),
  'part/one.txt': '1\n',
});
const INITIALIZE = JSON.stringify({
  jsonrpc: '2.0',
  id: 1,
  method: 'initialize',
  params: { protocolVersion: '2025-06-18', capabilities: {}, clientInfo: { name: 'test', version: '1' } },
});

let server;
beforeAll(async () => (server = await startHttp(repo.root, ['--allowed-hosts', 'visor.test'])));

function statusOf(url, { body = INITIALIZE, headers = {}, ...options } = {}) {
  const usual = {
    authorization: `Bearer ${TOKEN}`,
    accept: 'application/json, text/event-stream',
    'content-type': 'application/json',
  };
  return new Promise((resolve, reject) =>
    (url.startsWith('https') ? https : http)
      .request(
        url,
        { method: 'POST', agent: false, headers: { ...usual, ...headers }, ...options },
        (response) => resolve(response.resume().statusCode),
      )
      .on('error', reject)
      .end(body),
  );
}

test('clients have sessions of their own, and steps never see the token', async () => {
  const [one, two] = await Promise.all([server.connect(), server.connect()]);
  const greet = async ({ call }, message) =>
    (await call('run_workflow', { workflow: 'greet.yaml', message })).text;
  expect(await Promise.all([greet(one, 'Ada'), greet(two, TOKEN)])).toEqual([
    expect.stringContaining('Hello, Ada.'),
    expect.stringContaining('Hello, ***.'),
  ]);
  const headers = { 'mcp-session-id': one.transport.sessionId };
  await one.transport.terminateSession();
  expect(await statusOf(server.url, { headers })).toBe(404);
  expect((await two.call('run_workflow', { workflow: 'door.yaml' })).text).toContain('door: unset');
});

test('roots count only inside the working directory', async () => {
  const { call } = await server.connect([scratchRepo({ 'other.txt': '\n' }).root, join(repo.root, 'part')]);
  expect((await call('analyze_file_changes')).data).toMatchObject({
    directory: join(repo.root, 'part'),
    files: [{ path: 'part/one.txt' }],
  });
});

test.each([
  ['no token', { headers: { authorization: '' } }, 401],
  ['a wrong token', { headers: { authorization: `Bearer ${TOKEN}x` } }, 401],
  ['a foreign Origin', { headers: { origin: 'https://other.test' } }, 403],
  ['an opaque Origin', { headers: { origin: 'null' } }, 403],
  ['a foreign Host', { headers: { host: 'other.test' } }, 403],
  ['an allowed Host and Origin', { headers: { host: 'visor.test:8443', origin: 'https://visor.test' } }, 200],
  ['a local Origin', { headers: { origin: 'http://localhost:6274' } }, 200],
  ['another path', { path: '/other' }, 404],
  ['broken JSON', { body: '{' }, 400],
  ['no session', { body: '{"jsonrpc":"2.0","id":1,"method":"tools/list"}' }, 400],
  ['a huge body', { body: INITIALIZE + ' '.repeat(2 ** 21) }, 413],
])('a request with %s', async (_, request, status) => {
  expect(await statusOf(server.url, request)).toBe(status);
});

test.each(['cancels', 'leaves'])('a run ends when its client %s', async (how) => {
  const { call, client } = await server.connect();
  const controller = new AbortController();
  const reply = call(
    'run_workflow',
    { workflow: 'wait.yaml', message: how },
    { signal: controller.signal },
  ).catch(() => 'no reply');
  const hasEnded = await waitingIn(repo.root, how);
  if (how === 'cancels') controller.abort();
  else await client.close();
  expect(await reply).toBe('no reply');
  await until(hasEnded);
});

test('it serves TLS', async () => {
  const cwd = scratchDir();
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem';
  execFileSync('openssl', `${request} -subj /CN=test -addext subjectAltName=IP:127.0.0.1`.split(' '), {
    cwd,
    stdio: 'ignore',
  });
  const { url } = await startHttp(cwd, ['--tls-cert', 'cert.pem', '--tls-key', 'key.pem']);
  expect(url).toMatch(/^https:/);
  expect(await statusOf(url, { ca: readFileSync(join(cwd, 'cert.pem')) })).toBe(200);
});

test.each([
  [[], /requires a bearer token/],
  [['--auth-token-env', 'UNSET'], /UNSET, which holds no token/],
  [['--auth-token', TOKEN, '--tls-cert', 'greet.yaml'], /go together/],
  [['--auth-token', TOKEN, '--tls-cert', 'greet.yaml', '--tls-key', 'greet.yaml'], /Could not serve TLS/],
  [['--auth-token', TOKEN, '--port', '70000'], /0 to 65535/],
])('%j stops the start', async (args, message) => {
  const run = await visor(['mcp-server', '--transport', 'http', '--port', '0', ...args], { cwd: repo.root });
  expect(run).toEqual({ exitCode: 1, stdout: '', stderr: expect.stringMatching(message) });
});
