/** These run the bundle, because the proxy is set up for a whole process. */
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { proxyFor } from '../../src/lib/http/proxy.js';
import { closedLater, startServer } from '../entrypoints/server/rig.js';
import { logs, openScene, startModel } from '../support/action-scene.js';
import { PROJECT_ROOT, runConfig } from '../support/cli.js';
import { NODE } from '../support/fake-process.js';
import { sendJson, serve, serveMcp } from '../support/mcp/rig.js';
import { SERVED_PROVIDERS } from '../support/model-server.js';
import { startCollector } from '../support/otlp-server.js';
import { scratchDir } from '../support/scratch.js';
import { startSlack } from '../support/slack-server.js';
import { startTelegram } from '../support/telegram-server.js';
import { until } from '../support/until.js';

const HOST = 'behind-proxy.test';
const folder = scratchDir({
  'no-dns.cjs': `const dns = require('node:dns'), { lookup } = dns;
    dns.lookup = (name, ...rest) => (name === '127.0.0.1' ? lookup(name, ...rest) : process.exit(53));`,
});
const REQUEST = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=DNS:${HOST}`;
execFileSync('openssl', REQUEST.split(' '), { cwd: folder, stdio: 'ignore' });
const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(join(folder, name)));

const secure = (value) => JSON.parse(JSON.stringify(value).replaceAll('http://127.0.0.1', `https://${HOST}`));
const plain = (url) => url.replace('127.0.0.1', HOST);
const portOf = (url) => Number(new URL(url).port);

/** Leads every tunnel to the same port on loopback, and ends TLS itself, so that plain servers can stand behind it. */
async function startProxy() {
  const [ports, sockets] = [new Set(), new Set()];
  const link = (client, port) => {
    const server = connect(port, '127.0.0.1');
    for (const socket of [client, server]) sockets.add(socket.on('error', () => socket.destroy()));
    client.pipe(server).pipe(client);
  };
  const proxy = createServer().on('connect', ({ url, headers }, client) => {
    sockets.add(client.on('error', () => client.destroy()));
    if (headers['proxy-authorization'] !== `Basic ${btoa('me:p@ss')}`)
      return client.end('HTTP/1.1 407 No\r\n\r\n');
    const port = Number(url.split(':')[1]);
    ports.add(port);
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.once('readable', () => {
      const first = client.read();
      if (!first) return;
      client.unshift(first);
      if (first[0] === 0x16)
        createTlsServer({ key, cert }, (clear) => link(clear, port)).emit('connection', client);
      else link(client, port);
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  const close = () => (sockets.forEach((socket) => socket.destroy()), proxy.close());
  const url = `http://me:p%40ss@127.0.0.1:${proxy.address().port}`;
  const env = {
    NODE_OPTIONS: `--require ${join(folder, 'no-dns.cjs')}`,
    NODE_EXTRA_CA_CERTS: join(folder, 'cert.pem'),
  };
  return closedLater({ url, ports, env, close });
}

test("the Action's requests to GitHub and to every model go through the proxy", async () => {
  const proxy = await startProxy();
  const models = await Promise.all(SERVED_PROVIDERS.map((name) => startModel(() => 'Fine.', name)));
  const steps = Object.fromEntries(
    SERVED_PROVIDERS.map((provider) => [provider, { type: 'ai', prompt: 'Well?', ai: { provider } }]),
  );
  const { github, run } = await openScene({ config: { steps } });
  const urls = Object.assign(
    { GITHUB_API_URL: github.apiUrl, GITHUB_GRAPHQL_URL: github.graphqlUrl },
    ...models.map(({ env }) => env),
  );
  const { exitCode } = await run({
    bundle: true,
    env: { ...proxy.env, ...secure(urls), HTTPS_PROXY: proxy.url },
  });

  expect(exitCode).toBe(0);
  expect(models.map(({ requests }) => requests.length)).toEqual([1, 1, 1, 1]);
  expect(github.comments).not.toEqual([]);
  expect(proxy.ports).toEqual(new Set([github, ...models].map(({ url }) => portOf(url))));
});

test("the command's requests go through the proxy, except those to loopback", async () => {
  const proxy = await startProxy();
  const answering = (value) => serve((_, response) => sendJson(response, value));
  const [base, api, local] = await Promise.all(
    [{ version: '1.0', steps: { base: logs('Hi') } }, {}, {}].map(answering),
  );
  const [mcp, collector] = await Promise.all([serveMcp(), closedLater(startCollector())]);
  const config = {
    extends: `${secure(base.url)}/base.yaml`,
    telemetry: { enabled: true, sink: 'otlp', otlp: { endpoint: secure(collector.url) } },
    steps: {
      api: { type: 'http_client', url: plain(api.url) },
      local: { type: 'http_client', url: local.url },
      mcp: { type: 'mcp', transport: 'http', url: secure(mcp.url), method: 'echo' },
    },
  };
  const env = {
    ...proxy.env,
    https_proxy: proxy.url,
    http_proxy: proxy.url.replace('http://', ''),
    VISOR_ALLOWED_REMOTE_PATTERNS: secure(base.url),
  };
  const { exitCode } = await runConfig(config, { bundle: true, env });

  expect([exitCode, local.requests.length, collector.spans.length > 0]).toEqual([0, 1, true]);
  expect(proxy.ports).toEqual(new Set([base, api, mcp, collector].map(({ url }) => portOf(url))));
});

test("a server's chats go through the proxy", async () => {
  const proxy = await startProxy();
  const [slack, telegram] = await Promise.all(
    [startSlack({ hostname: HOST }), startTelegram()].map(closedLater),
  );
  const env = {
    ...proxy.env,
    ...slack.env,
    ...secure(telegram.env),
    HTTP_PROXY: proxy.url,
    HTTPS_PROXY: proxy.url,
  };
  const server = await startServer(
    { steps: { hi: logs('Hi') } },
    { bundle: true, args: ['--slack', '--telegram'], env },
  );
  await slack.waitForOpenSockets(1);
  await until(() => telegram.calls.length > 0);
  expect((await server.stop()).exitCode).toBe(0);
});

test("the library leaves its host's dispatcher alone", () => {
  const script = `const { loadConfig, runChecks } = await import('./dist/sdk.js');
    const key = Symbol.for('undici.globalDispatcher.1'), own = (globalThis[key] = { dispatch() {} });
    await runChecks({ config: await loadConfig({ version: '1.0', steps: { hi: { type: 'noop' } } }), cwd: process.argv[1] });
    console.log(globalThis[key] === own);`;
  const options = { cwd: PROJECT_ROOT, env: { HTTPS_PROXY: 'http://127.0.0.1:1' } };
  expect(String(spawnSync(NODE, ['--input-type=module', '-e', script, folder], options).stdout)).toBe(
    'true\n',
  );
});

test.each([
  ['https://a.test', { HTTP_PROXY: 'p:1', HTTPS_PROXY: '' }, undefined],
  ['http://a.test', {}, undefined],
  ['https://a.test', { https_proxy: 'lower:1' }, 'lower:1'],
  ['https://localhost', {}, undefined],
  ['https://[::1]', {}, undefined],
  ['https://127.a.test', {}, 'p:1'],
  ['https://b.a.test', { NO_PROXY: 'x, A.test' }, undefined],
  ['https://b.a.test', { no_proxy: '.a.test' }, undefined],
  ['https://ba.test', { NO_PROXY: 'a.test' }, 'p:1'],
  ['https://a.test', { NO_PROXY: 'a.test:443' }, undefined],
  ['https://a.test', { NO_PROXY: 'a.test:80' }, 'p:1'],
  ['https://a.test', { NO_PROXY: '*' }, undefined],
])('%s with %j has the proxy %s', (url, env, host) => {
  expect(proxyFor(new URL(url), { HTTPS_PROXY: 'http://p:1', ...env })?.host).toBe(host);
});
