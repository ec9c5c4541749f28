import { Ajv2020 } from 'ajv/dist/2020.js';
import { spawnSync } from 'node:child_process';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { configFile } from '../../support/action-scene.js';
import { runHere } from '../../support/mcp/rig.js';
import { scratchRepo } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { GREETING, shell, startHttp, TOKEN, WAITING, waitingIn, workflow } from './rig.js';

/** Draft 7, with references into itself. */
const TREE = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  type: 'object',
  properties: {
    default: { $ref: '#/definitions/pair' },
    children: { type: 'array', items: { $ref: '#' } },
  },
  definitions: { pair: { type: 'array', items: [{ type: 'string' }, { type: 'number' }] } },
};
const repo = scratchRepo({
  ...configFile({
    steps: {},
    tools: {
      say: { exec: 'printf %s {{ args.text }}', inputSchema: { required: ['text'] } },
      three: { exec: 'echo 3', parseJson: true, inputSchema: TREE },
      fail: { exec: 'echo {{ args.text }} >&2; exit 3' },
    },
  }),
  'greet.yaml': GREETING,
  'wait.yaml': WAITING,
  'red.yaml': workflow({ red: shell('exit 1') }),
});

let server, api;
beforeAll(async () => {
  server = await startHttp(repo.root, ['--expose-tools']);
  api = (await send('/openapi.json', '', { method: 'GET' })).body;
});

const send = (path, body = '', { headers = {}, url = server.url, ...options } = {}) =>
  new Promise((resolve, reject) =>
    request(
      new URL(path, url),
      { method: 'POST', agent: false, headers: { authorization: `Bearer ${TOKEN}`, ...headers }, ...options },
      async (response) => resolve({ status: response.statusCode, body: await json(response) }),
    )
      .on('error', reject)
      .end(typeof body === 'string' ? body : JSON.stringify(body)),
  );

const error = (text) => ({ error: expect.stringContaining(text) });

test.each([
  ['config_say', { text: '007' }, 200, { result: '007' }],
  ['config_say', { text: '{"a":1}' }, 200, { result: { a: 1 } }],
  ['config_say', { text: TOKEN }, 200, { result: '***' }],
  ['config_three', '', 200, { result: 3 }],
  ['get_pr_templates?x=1', {}, 200, { result: expect.any(Object) }],
  ['config_sai', {}, 404, error('config_say')],
  ['update_pr_description', { pull_number: 1, body: 'x' }, 404, error('No tool is named')],
  ['config_say', {}, 400, error("required property 'text'")],
  ['run_workflow', { workflow: 'greet.yaml', format: 'xml' }, 400, error('format')],
  ['get_pr_diff', {}, 400, error('Name the pull request')],
  ['analyze_file_changes', { working_directory: '..' }, 400, error('must be a folder inside')],
  ['config_say', '{', 400, error('JSON object')],
  ['config_say', '[]', 400, error('JSON object')],
  ['config_fail', { text: TOKEN }, 422, error('***')],
  ['run_workflow', { workflow: 'red.yaml' }, 422, { ...error('failed'), result: expect.any(Object) }],
])('POST /tools/%s with %j', async (name, args, status, body) => {
  expect(await send(`/tools/${name}`, args)).toEqual({ status, body });
});

test.each([
  [{ headers: { authorization: '' } }, 401],
  [{ headers: { origin: 'https://other.test' } }, 403],
  [{ headers: { host: 'other.test' } }, 403],
  [{ method: 'PUT' }, 405],
])('both routes refuse %j', async (options, status) => {
  const refusal = { status, body: { error: expect.any(String) } };
  expect(await send('/tools/config_three', '', options)).toEqual(refusal);
  expect(await send('/openapi.json', '', { method: 'GET', ...options })).toEqual(refusal);
});

test('a body has the same limit as for MCP', async () => {
  expect(await send('/tools/config_say', { text: 'x'.repeat(2 ** 20) })).toEqual({
    status: 413,
    body: error('1 MiB'),
  });
});

test('a run ends when its client leaves', async () => {
  const controller = new AbortController();
  const reply = send(
    '/tools/run_workflow',
    { workflow: 'wait.yaml', message: 'left' },
    { signal: controller.signal },
  );
  const hasEnded = await waitingIn(repo.root, 'left');
  controller.abort();
  await expect(reply).rejects.toThrow();
  await until(hasEnded);
});

test('the document has the tools that MCP lists, and --allow-writes and --async change both', async () => {
  const other = await startHttp(repo.root, ['--allow-writes', '--async']);
  const { body } = await send('/openapi.json', '', { method: 'GET', url: other.url });
  const pathsOf = async ({ connect }) =>
    (await (await connect()).toolNames()).map((name) => `/tools/${name}`);
  expect(Object.keys(api.paths)).toEqual(await pathsOf(server));
  expect(Object.keys(body.paths)).toEqual(await pathsOf(other));
  expect(Object.keys(body.paths)).toContain('/tools/update_pr_description');

  const call = async (name, args) => (await send(`/tools/${name}`, args, { url: other.url })).body.result;
  const { job_id } = await call('start_job', { workflow: 'greet.yaml' });
  expect(await call('get_job', { job_id })).toMatchObject({ status: 'completed' });
});

test('its schemas are JSON Schema 2020-12, and mean what they meant in the config', () => {
  const ajv = new Ajv2020({ strict: false }).addSchema(api, 'api');
  for (const schema of Object.values(api.components.schemas)) expect(ajv.validateSchema(schema)).toBe(true);
  const isValid = ajv.getSchema('api#/components/schemas/config_three');
  expect(isValid({ children: [{ default: ['a', 1] }] })).toBe(true);
  expect(isValid({ children: [{ default: [1, 'a'] }] })).toBe(false);
});

const hasValidator =
  spawnSync('python3', ['-c', 'import importlib.util as u; assert u.find_spec("openapi_spec_validator")'])
    .status === 0;

(hasValidator ? test : test.skip)('openapi-spec-validator accepts it as OpenAPI 3.1', () => {
  const check =
    'import json, sys, openapi_spec_validator as v; v.OpenAPIV31SpecValidator(json.load(sys.stdin)).validate()';
  const { status, stderr } = spawnSync('python3', ['-c', check], {
    input: JSON.stringify(api),
    encoding: 'utf8',
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});

test('an OpenAPI client can call a tool from the document alone', async () => {
  const { steps } = await runHere({
    tools: { visor: { type: 'api', spec: api, targetUrl: new URL(server.url).origin, apiKey: TOKEN } },
    steps: {
      greet: {
        type: 'mcp',
        transport: 'custom',
        method: 'run_workflow',
        methodArgs: { requestBody: { workflow: 'greet.yaml', message: 'Ada' } },
      },
    },
  });
  expect(JSON.stringify(steps.greet)).toContain('Hello, Ada.');
});
