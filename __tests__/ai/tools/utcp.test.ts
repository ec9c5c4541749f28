import { AWKWARD, runHere, sendJson, serve } from '../../support/mcp/rig.js';

const manualFor = (url) => {
  const tool = (name, path, more = {}, inputs = {}) => ({
    name,
    inputs,
    tool_call_template: { call_template_type: 'http', url: url + path, ...more },
  });
  const key = { auth_type: 'api_key', api_key: '${KEY}', var_name: 'X-Pass' };
  const oauth = { auth_type: 'oauth2', token_url: `${url}/token`, client_id: 'id', client_secret: '${KEY}' };
  return {
    utcp_version: '1.0.0',
    tools: [
      tool('notes.add', '/notes/{id}', { http_method: 'POST', auth: key }, { required: ['id'] }),
      tool('cookie', '/notes', { auth: { ...key, location: 'cookie' } }),
      tool('basic', '/notes', { auth: { auth_type: 'basic', username: 'me', password: '${KEY}' } }),
      tool('oauth', '/notes', { auth: oauth }),
      tool('nosy', '/notes?v=${HOME_TOKEN}'),
      tool('odd', '/odd', { headers: { 'X-Team': '${KEY}' } }),
      { name: 'shell', tool_call_template: { call_template_type: 'cli', commands: [] } },
    ],
  };
};

async function serveApi(odd = undefined) {
  const api = await serve(({ url, headers, json }, response) => {
    const { pathname, searchParams } = new URL(url, api.url);
    if (pathname === '/odd') return odd(response);
    if (pathname === '/utcp') return sendJson(response, manualFor(api.url));
    if (pathname === '/token') return sendJson(response, { access_token: 'issued' });
    const query = Object.fromEntries(searchParams);
    return sendJson(response, { at: decodeURIComponent(pathname), query, json, headers });
  });
  const step = (method, more) => ({
    type: 'utcp',
    manual: `${api.url}/utcp`,
    variables: { KEY: '${PASS}' },
    method,
    ...more,
  });
  return { ...api, step, hits: (path) => api.requests.filter(({ url }) => url === path) };
}

const env = { PASS: 'pa$sword', TEXT: AWKWARD, HOME_TOKEN: 'not-for-manuals' };

test('calls the tools of a manual, which is read once', async () => {
  const { step, hits } = await serveApi();
  const text = '{{ env.TEXT }}';
  const { steps, logged } = await runHere(
    {
      steps: {
        add: step('add', { methodArgs: { id: text, q: text, body: { text } } }),
        cookie: step('api.cookie', { transform_js: 'output.headers.cookie' }),
        basic: step('basic', { transform: '{{ output.headers.authorization }}' }),
        oauth: step('oauth', { transform: '{{ output.headers.authorization }}' }),
        invalid: step('notes.add'),
        climbs: step('add', { methodArgs: { id: '..' } }),
        nosy: step('nosy'),
        shell: step('shell'),
      },
    },
    { env },
  );
  expect(steps.add.output).toMatchObject({
    at: `/notes/${AWKWARD}`,
    query: { q: AWKWARD },
    json: { text: AWKWARD },
    headers: { 'x-pass': 'pa$sword' },
  });
  expect(steps.cookie.output).toBe('X-Pass=pa$sword');
  expect(steps.basic.output).toBe(`Basic ${btoa('me:pa$sword')}`);
  expect(steps.oauth.output).toBe('Bearer issued');
  expect(steps.invalid.fault.message).toMatch(/^Input validation failed for tool 'notes.add'/);
  expect(steps.climbs.fault.message).toMatch(/path parameter/);
  expect(steps.nosy.fault.message).toMatch(/needs the variable HOME_TOKEN/);
  expect(steps.shell.fault.message).toMatch(/^Custom tool not found: shell/);
  expect(logged).toContainEqual(expect.stringContaining('the protocol cli is not available'));
  expect(hits('/utcp')).toHaveLength(1);
});

test('a manual can be a file, a call template or an OpenAPI document, and serves scripts too', async () => {
  const { step, url, hits } = await serveApi();
  const openapi = {
    openapi: '3.0.0',
    servers: [{ url }],
    paths: { '/pets': { get: { operationId: 'listPets', responses: {} } } },
  };
  const manual = { call_template_type: 'http', url: `${url}/utcp`, headers: { 'X-Pass': '${KEY}' } };
  const { steps } = await runHere(
    {
      steps: {
        file: step('basic', { manual: 'manual.json' }),
        inline: step('basic', { manual }),
        openapi: step('listPets', { manual: 'openapi.json' }),
        missing: step('basic', { manual: 'gone.json' }),
        script: {
          type: 'script',
          mcp_servers: { api: { type: 'utcp', manual: 'openapi.json' } },
          content: 'return api_listPets({ kind: "cat" }).query',
        },
      },
    },
    {
      env,
      files: { 'manual.json': JSON.stringify(manualFor(url)), 'openapi.json': JSON.stringify(openapi) },
    },
  );
  expect([steps.file, steps.inline, steps.openapi].map(({ output }) => output.at)).toEqual([
    '/notes',
    '/notes',
    '/pets',
  ]);
  expect(hits('/utcp').map(({ headers }) => headers['x-pass'])).toEqual(['pa$sword']);
  expect(steps.missing.fault.message).toMatch(/no manual gone.json/);
  expect(steps.script.output).toMatchObject({ kind: 'cat' });
});

const json = { 'content-type': 'application/json' };
test.each([
  ['answers 429', (response) => response.writeHead(429).end('Slow down'), /HTTP 429 .*: Slow down/],
  ['answers 500', (response) => response.writeHead(500).end(), /HTTP 500/],
  ['answers invalid JSON', (response) => response.writeHead(200, json).end('{"a'), /invalid JSON/],
  ['drops the connection', (response) => response.destroy(), /failed/],
  ['sends too much', (response) => response.end(Buffer.alloc(33 * 2 ** 20)), /larger than 32 MiB/],
])('an API that %s fails the step, and is not asked again', async (_, odd, message) => {
  const { step, hits } = await serveApi(odd);
  const { steps } = await runHere({ steps: { call: step('odd') } }, { env });
  expect(steps.call.fault).toEqual({
    ruleId: 'utcp/execution_error',
    message: expect.stringMatching(message),
  });
  expect(hits('/odd')).toHaveLength(1);
});

test('a call or a manual that hangs times out', async () => {
  const { step, url } = await serveApi(() => undefined);
  const timeout = '300ms';
  const { steps } = await runHere(
    { steps: { call: step('odd', { timeout }), manual: step('odd', { timeout, manual: `${url}/odd` }) } },
    { env },
  );
  expect([steps.call.fault.ruleId, steps.manual.fault.ruleId]).toEqual(['utcp/timeout', 'utcp/timeout']);
});

test('no header follows a redirect to another origin', async () => {
  const other = await serve(({ headers }, response) =>
    sendJson(response, { team: headers['x-team'] ?? null }),
  );
  const { step } = await serveApi((response) => response.writeHead(302, { location: other.url }).end());
  const { steps } = await runHere({ steps: { call: step('odd') } }, { env });
  expect(steps.call.output).toMatchObject({ team: null });
});
