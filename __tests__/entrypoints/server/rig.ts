/** `visor serve` in a folder of its own, on a free loopback port. */
import { createHmac, randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '../../../src/lib/util/clock.js';
import { startVisor, visor } from '../../support/cli.js';
import { scratchDir, writeFiles } from '../../support/scratch.js';
import { until } from '../../support/until.js';

export const SECRET = 'webhook-secret-5d1c9a';

const servers = [];
const closers = [];
afterEach(async () => {
  await Promise.all(servers.splice(0).map((server) => server.kill()));
  await Promise.all(closers.splice(0).map((close) => close()));
});

/** Closes a stand-in after the test, once no server talks to it any more. */
export async function closedLater(starting) {
  const started = await starting;
  closers.push(() => started.close());
  return started;
}

export const configText = (config) => JSON.stringify({ version: '1.0', steps: {}, ...config });
export const folderWith = (config, files = {}) => scratchDir({ '.visor.yaml': configText(config), ...files });
export const signature = (body, secret = SECRET) =>
  `sha256=${createHmac('sha256', secret).update(body).digest('hex')}`;

export function linesOf(cwd, name) {
  const path = join(cwd, name);
  return existsSync(path) ? readFileSync(path, 'utf8').split('\n').filter(Boolean) : [];
}

/** A command that waits until the test calls `open`. It gives up once its folder is gone. */
export const GATE = 'while [ ! -e open ] && [ -e .visor.yaml ]; do sleep 0.02; done';
export const open = (cwd) => writeFiles(cwd, { open: '' });

export const SERVE = ['serve', '--port', '0', '--host', '127.0.0.1'];

/** `place` is a config, or the folder of an earlier server. */
export async function startServer(place, { env = {}, args = SERVE, files = {}, ...options } = {}) {
  const cwd = typeof place === 'string' ? place : folderWith(place, files);
  // A server pauses for as long as it runs, so a clock that skips pauses would race ahead.
  const { child, finished } = startVisor(args, { cwd, env, clock: systemClock, ...options });
  const exited = new Promise((resolve) => child.on('exit', resolve));
  const command = (...words) => visor(words, { cwd, env });
  const server = {
    cwd,
    child,
    finished,
    log: '',
    command,
    lines: (name) => linesOf(cwd, name),
    logged: (text) => until(() => server.log.includes(text)),
    kill: () => (child.kill('SIGKILL'), exited),
    stop: () => (child.kill('SIGTERM'), finished),
    tasks: async () => JSON.parse((await command('tasks', 'list', '--json', '--limit', '1000')).stdout),
    async request(path, init) {
      const response = await fetch(server.url + path, init);
      const text = await response.text();
      const isJson = text && response.headers.get('content-type') === 'application/json';
      return { status: response.status, headers: response.headers, body: isJson ? JSON.parse(text) : text };
    },
    post: (path, body = {}, headers = {}) =>
      server.request(path, {
        method: 'POST',
        headers: { 'content-type': 'application/json', ...headers },
        body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
      }),
    deliver({ name, payload }, { id = randomUUID(), secret = SECRET } = {}) {
      const body = JSON.stringify(payload);
      const headers = { 'x-github-event': name, 'x-github-delivery': id };
      return server.post('/github', body, { ...headers, 'x-hub-signature-256': signature(body, secret) });
    },
    idle: () => until(async () => (await server.request('/healthz')).body.queued === 0),
  };
  servers.push(server);
  child.stderr.on('data', (text) => (server.log += text));
  await until(() => {
    if (child.exitCode !== null) throw new Error(`The server did not start:\n${server.log}`);
    return server.log.includes('Visor is ready');
  });
  return Object.assign(server, { url: /Listening on (http\S+)/.exec(server.log)?.[1] });
}

/** A server that `kill` ends at once, as a crash does. */
export const startServerProcess = (place, options) => startServer(place, { ...options, bundle: true });

/** What a server that is expected not to start says. */
export async function refusalOf(config, { env = {}, args = SERVE } = {}) {
  const cwd = typeof config === 'string' ? config : folderWith(config);
  const { exitCode, stderr } = await visor(args, { cwd, env });
  expect(exitCode).toBe(1);
  return stderr;
}
