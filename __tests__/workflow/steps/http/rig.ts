import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { diskProject } from '../../../../src/config/project.js';
import { createLocalServices } from '../../../../src/entrypoints/shared/local-services.js';
import { createSecrets } from '../../../../src/lib/os/secrets.js';
import { systemClock } from '../../../../src/lib/util/clock.js';
import { createLog } from '../../../../src/lib/util/log.js';
import { run } from '../../../../src/workflow/runner/run.js';
import { createToolContext } from '../../../../src/workflow/steps/call.js';
import { apiTools } from '../../../../src/workflow/steps/http/api-tools.js';
import { httpClientTool } from '../../../../src/workflow/steps/http/client-tool.js';
import { cleanEnv, scratchDir } from '../../../support/scratch.js';

export const AWKWARD = 'say "hi" & go\\ #1\nand 100% more?';

const servers = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

/** Resolves to the URL of a loopback server that lives until the test ends. */
export async function listen(handler) {
  const server = createServer(handler);
  servers.push(server);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return `http://127.0.0.1:${server.address().port}`;
}

export const json = (response, value, status = 200, headers = {}) =>
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(value));

/** Records every request. `answer` gets the response, the request, and how many there have been. */
export async function api(answer = (response) => json(response, { ok: true })) {
  const requests = [];
  const url = await listen(async (incoming, response) => {
    const { method, headers, url: target } = incoming;
    const query = new URLSearchParams(target.split('?')[1]);
    const body = String(await buffer(incoming));
    const request = { method, headers, target, path: target.split('?')[0], query, body };
    answer(response, request, requests.push(request));
  });
  return { url, requests };
}

/** The ways in which a server goes wrong, and what the error must then say. */
export const TROUBLES = [
  ['hangs', () => undefined, /timed out after 400 ms/],
  ['stalls in the body', (response) => response.writeHead(200).write('{'), /timed out after 400 ms/],
  ['resets', (response) => response.destroy(), /request to 127\.0\.0\.1:\d+ failed: other side closed/],
  [
    'resets in the body',
    (response) => response.writeHead(200).write('{', () => response.destroy()),
    /broke off/,
  ],
  ['answers 429', (response) => json(response, { error: 'slow down' }, 429), /429.*slow down/],
  ['answers 500', (response) => response.writeHead(500).end('disk full'), /500.*disk full/],
  [
    'answers invalid JSON',
    (response) => response.writeHead(200, { 'content-type': 'application/json' }).end('{"a":'),
    /invalid JSON: \{"a":/,
  ],
  [
    'announces too much',
    (response) => response.writeHead(200, { 'content-length': 2 ** 30 }).write('x'),
    /larger than 32 MiB/,
  ],
].map(([name, answer, message]) => ({
  name,
  answer,
  message,
  timeout: /400 ms/.test(message) ? 400 : 20_000,
}));

/** Runs a config in this process, for a pull request whose title is `AWKWARD`. */
export async function runSteps(config, { files = {}, env = {}, mockStep } = {}) {
  const cwd = scratchDir({ ...files, 'visor.yaml': JSON.stringify({ version: '1.0', ...config }) });
  const logged = [];
  const services = createLocalServices({
    clock: systemClock,
    project: diskProject(cwd),
    env: { ...cleanEnv, ...env },
    log: createLog((_level, message) => logged.push(message)),
    secrets: createSecrets({}),
    signal: new AbortController().signal,
  });
  const context = { event: 'manual', pr: { number: 7, title: AWKWARD, files: [] } };
  const result = await run(await services.load(join(cwd, 'visor.yaml')), context, services, {
    mocks: { mockStep },
  });
  const steps = Object.fromEntries(result.steps.map((report) => [report.step, report]));
  return { steps, cwd, logged, mask: services.secrets.mask };
}

export async function runStep(step, options) {
  const { steps, ...rest } = await runSteps({ steps: { step } }, options);
  return { ...steps.step, ...rest };
}

/** The tools of one definition by name, each as a function with its `description` and `inputSchema`. */
export async function toolsOf(definition, { config = { tools: { api: definition } }, ...options } = {}) {
  let call;
  const mockStep = async (given) => void (call = given);
  await runSteps({ ...config, steps: { step: { type: 'noop' } } }, { ...options, mockStep });
  const written = call.config.settings.tools.api;
  const context = createToolContext(call);
  const tools =
    written.type === 'api'
      ? await apiTools(context, 'api', written)
      : [httpClientTool(context, 'api', written)];
  return Object.fromEntries(
    tools.map(({ name, description, inputSchema, call: send }) => [
      name,
      Object.assign((args = {}) => send(args, call.services.signal), { description, inputSchema }),
    ]),
  );
}
