import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { readConfig } from '../../../src/config/load.js';
import { diskProject } from '../../../src/config/project.js';
import { createLocalServices } from '../../../src/entrypoints/shared/local-services.js';
import { createSecrets } from '../../../src/lib/os/secrets.js';
import { systemClock } from '../../../src/lib/util/clock.js';
import { createLog } from '../../../src/lib/util/log.js';
import { run } from '../../../src/workflow/runner/run.js';
import { PROJECT_ROOT } from '../cli.js';
import { cleanEnv, scratchDir } from '../scratch.js';
import { answer } from './stand-in.js';

export const AWKWARD = 'say "hi" & go\\ #1\nnext line';

/** The keys that start the stand-in server. It writes `server.log` in the working directory. */
export const standIn = (...habits) => ({
  command: process.execPath,
  args: [join(PROJECT_ROOT, '__tests__/support/mcp/stand-in.js'), ...habits],
});

/** Runs a config in this process. `steps` has each step's report by name. */
export async function runHere(config, { files = {}, env: own = {}, context = {} } = {}) {
  const cwd = scratchDir({ ...files, '.visor.yaml': JSON.stringify({ version: '1.0', ...config }) });
  const [project, env, logged] = [diskProject(cwd), { ...cleanEnv, ...own }, []];
  const log = createLog((level, message) => level !== 'debug' && logged.push(message));
  const signal = new AbortController().signal;
  const services = createLocalServices({
    clock: systemClock,
    project,
    env,
    log,
    secrets: createSecrets(env),
    signal,
  });
  const loaded = await readConfig(undefined, { project });
  const result = await run(loaded.config, { event: 'manual', ...context }, services);
  return { cwd, logged, steps: Object.fromEntries(result.steps.map((step) => [step.step, step])) };
}

/** What the stand-in noted after `word`. */
export function noted(cwd, word) {
  const path = join(cwd, 'server.log');
  const lines = existsSync(path) ? readFileSync(path, 'utf8').split('\n') : [];
  return lines.filter((line) => line.startsWith(`${word} `)).map((line) => line.slice(word.length + 1));
}

/** The stand-in's processes that still run. In a container nobody may reap those that have ended. */
export function survivors(cwd) {
  const pids = noted(cwd, 'pid');
  expect(pids).not.toEqual([]);
  const table = execFileSync('ps', ['-o', 'pid=,stat=', '-p', [process.pid, ...pids].join()], {
    encoding: 'utf8',
  });
  return pids.filter((pid) => new RegExp(`^ *${pid} +[^Z ]`, 'm').test(table));
}

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** A loopback server for one test. `handle` gets each request with its `body` read, and its `json` if it has any. */
export async function serve(handle) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const body = await text(request);
    requests.push(Object.assign(request, { body, json: /^[[{]/.test(body) ? JSON.parse(body) : undefined }));
    await handle(request, response);
  });
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { url: `http://127.0.0.1:${server.address().port}`, requests };
}

export const sendJson = (response, value) =>
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(value));

/** The stand-in over Streamable HTTP. `onCall` answers the calls of tools in its place. */
export async function serveMcp({ tools = undefined, onCall = undefined } = {}) {
  const server = await serve(({ json }, response) => {
    if (json?.id === undefined) response.writeHead(202).end();
    else if (onCall && json.method === 'tools/call') onCall(response);
    else sendJson(response, answer(json, tools));
  });
  const calls = () =>
    server.requests.filter(({ json }) => json?.method === 'tools/call').map(({ json }) => json.params);
  return { ...server, calls };
}
