import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { request } from 'node:https';
import { join } from 'node:path';
import { scratchDir, writeFiles } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { configText, GATE, open, refusalOf, SERVE, signature, startServer } from './rig.js';

const noting = (path, file = 'seen') => ({
  [`in-${file}`]: { type: 'http_input', endpoint: path },
  [`note-${file}`]: {
    type: 'command',
    depends_on: `in-${file}`,
    exec: `printf '%s\\n' {{ outputs['in-${file}'].word | default: outputs['in-${file}'] }} >> ${file}`,
  },
});
const hook = (http_server = {}, rest = {}) => ({ http_server, steps: noting('/hook'), ...rest });

test("a POST runs its path's steps and their dependents, and no others", async () => {
  const server = await startServer({
    http_server: { enabled: true, endpoints: [{ path: '/a', name: 'First' }] },
    steps: { ...noting('/a', 'a'), ...noting('b', 'b'), other: { type: 'command', exec: 'echo x >> other' } },
  });
  const word = '$(touch injected) "naïve" 🎉';
  expect(await server.post('/a?x=1', { word })).toMatchObject({
    status: 200,
    body: { status: 'success', endpoint: '/a' },
  });
  await server.post('/b/', { word: 'two' });
  await server.idle();
  expect(['a', 'b', 'other'].map(server.lines)).toEqual([[word], ['two'], []]);
  expect(await server.tasks()).toMatchObject([
    { source: 'webhook', subject: '/b', state: 'completed' },
    { message: 'First', timeline: [{ step: 'in-a' }, { step: 'note-a', status: 'success' }] },
  ]);
});

test("a step that joins two paths sees only its own request's payload", async () => {
  const server = await startServer({
    http_server: {},
    steps: {
      a: { type: 'http_input', endpoint: '/a' },
      b: { type: 'http_input', endpoint: '/b' },
      join: {
        type: 'command',
        depends_on: ['a', 'b'],
        exec: 'echo "{{ outputs.a.n }}|{{ outputs.b.n }}" >> seen',
      },
    },
  });
  await server.post('/b', { n: 2 });
  await server.idle();
  expect(server.lines('seen')).toEqual(['|2']);
});

test("an endpoint's transform sees the body, the headers and the time, but no credentials", async () => {
  const transform =
    '{"word": "{{ webhook.name }} {{ headers["x-kind"] }} {{ timestamp | size }} [{{ headers.authorization }}]"}';
  const server = await startServer(hook({ endpoints: [{ path: '/hook', transform }] }));
  await server.post('/hook', { name: 'say "hi"' }, { 'x-kind': 'ping', authorization: 'Bearer x' });
  await server.idle();
  expect(server.lines('seen')).toEqual(['say "hi" ping 24 []']);
});

test('it reads forms, plain text and JSON in any encoding, and refuses the rest by status', async () => {
  const server = await startServer(hook({}, { serve: { max_runs: 1 } }));
  await server.post('/hook', 'word=a+b%21', { 'content-type': 'application/x-www-form-urlencoded' });
  await server.post('/hook', 'just words', { 'content-type': 'text/plain' });
  await server.post('/hook', Buffer.from('\ufeff{"word":"wide"}', 'utf16le'));
  const statuses = [
    await server.post('/hook', '{"word":'),
    await server.post('/nowhere'),
    await server.request('/hook'),
    await server.post('/hook', { word: 'x'.repeat(2 ** 20) }),
    await server.post('/github'),
    await server.request('/'),
  ].map(({ status }) => status);
  expect(statuses).toEqual([400, 404, 405, 413, 404, 404]);
  await server.idle();
  expect(server.lines('seen')).toEqual(['a b!', 'just words', 'wide']);
});

const BODY = '{"word": "in"}';
const basic = (text) => ({ authorization: `Basic ${Buffer.from(text).toString('base64')}` });

test.each([
  [
    { type: 'bearer_token', secret: '${KEY}' },
    { authorization: 'Bearer p:ss-word' },
    { authorization: 'Bearer p' },
  ],
  [{ type: 'basic', username: 'ci', password: '${KEY}' }, basic('ci:p:ss-word'), basic('other:p:ss-word')],
  [
    { type: 'hmac', secret: '${KEY}' },
    { 'x-webhook-signature': signature(BODY, 'p:ss-word') },
    { 'x-webhook-signature': signature('{"word":"in"}', 'p:ss-word') },
  ],
])('%j lets in only who has the secret, and does not start without one', async (auth, right, wrong) => {
  const server = await startServer(hook({ auth }), { env: { KEY: 'p:ss-word' } });
  const statuses = [];
  for (const headers of [{}, wrong, right]) statuses.push((await server.post('/hook', BODY, headers)).status);
  expect(statuses).toEqual([401, 401, 200]);
  await server.idle();
  expect(server.lines('seen')).toEqual(['in']);
  expect(await refusalOf(hook({ auth }))).toMatch(/`http_server\.auth\.(secret|password)` is empty/);
});

test('a full queue answers 429, and a repeated Idempotency-Key runs once', async () => {
  const config = hook({}, { serve: { max_queue: 2 } });
  config.steps['note-seen'].exec = `${GATE}; ${config.steps['note-seen'].exec}`;
  const server = await startServer(config);
  const send = (word) => server.post('/hook', { word }, { 'idempotency-key': word });
  const answers = [await send('a'), await send('b'), await send('a'), await send('c')];
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 429]);
  expect(answers[3].headers.get('retry-after')).toBe('30');
  open(server.cwd);
  await server.idle();
  expect((await send('c')).status).toBe(200);
  await server.idle();
  expect(server.lines('seen').sort()).toEqual(['a', 'b', 'c']);
});

test('an empty Idempotency-Key is none, a path may be encoded, and a body has a depth', async () => {
  const server = await startServer({ http_server: {}, steps: noting('/é x') });
  for (const word of ['a', 'b']) await server.post('/é x', { word }, { 'idempotency-key': '' });
  expect((await server.post('/é x', '['.repeat(50_000) + ']'.repeat(50_000))).status).toBe(400);
  await server.idle();
  expect(server.lines('seen').sort()).toEqual(['a', 'b']);
});

test('no edit opens a guarded server', async () => {
  const auth = { type: 'bearer_token', secret: 'open-sesame' };
  const server = await startServer(hook({ auth }), { args: [...SERVE, '--watch'] });
  writeFiles(server.cwd, { '.visor.yaml': configText(hook({ auht: auth })) });
  await server.logged('takes `http_server.auth` away');
  expect((await server.post('/hook')).status).toBe(401);
});

test('it serves TLS', async () => {
  const keys = scratchDir();
  const words = 'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -days 1 -subj /CN=test';
  execFileSync('openssl', `${words} -addext subjectAltName=IP:127.0.0.1`.split(' '), {
    cwd: keys,
    stdio: 'ignore',
  });
  const [cert, key] = ['cert.pem', 'key.pem'].map((name) => readFileSync(join(keys, name), 'utf8'));
  const tls = { enabled: true, cert: join(keys, 'cert.pem'), key: '${TLS_KEY}' };
  const server = await startServer(hook({ tls }), { env: { TLS_KEY: key } });
  const status = await new Promise((resolve, reject) =>
    request(`${server.url}/hook`, { method: 'POST', ca: cert }, (response) =>
      resolve(response.resume().statusCode),
    )
      .on('error', reject)
      .end(BODY),
  );
  expect(status).toBe(200);
  await until(() => server.lines('seen').length === 1);
});

test('`--event webhook_received` serves, on loopback unless there is auth', async () => {
  const server = await startServer(hook({ port: 0 }), { args: ['--event', 'webhook_received'] });
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:/);
  expect((await server.post('/hook', BODY)).status).toBe(200);
});

test('--watch takes a good edit, and keeps the last good config after a broken one', async () => {
  const server = await startServer(hook(), { args: ['serve', '--port', '0', '--watch'] });
  writeFiles(server.cwd, { '.visor.yaml': 'version: "1"\nsteps:\n  a: { type: nonsense }\n' });
  await server.logged('Invalid step type "nonsense"');
  expect(server.log).toContain('the last good one stays');
  expect((await server.post('/hook', BODY)).status).toBe(200);
  await server.idle();

  writeFiles(server.cwd, {
    'base.yaml': configText({ steps: noting('/new') }),
    '.visor.yaml': configText({ extends: './base.yaml', http_server: {} }),
  });
  await server.logged('The config is reloaded.');
  expect([(await server.post('/hook')).status, (await server.post('/new', BODY)).status]).toEqual([404, 200]);
  writeFiles(server.cwd, { 'base.yaml': configText({ steps: noting('/newer') }) });
  await until(async () => (await server.post('/newer', BODY)).status === 200);

  writeFiles(server.cwd, { '.visor.yaml': null });
  await until(() => server.log.split('the last good one stays').length > 2);
  expect((await server.post('/newer', BODY)).status).toBe(200);
});
