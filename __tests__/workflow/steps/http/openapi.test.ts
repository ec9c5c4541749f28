import { schemaViolations } from '../../../../src/lib/os/json-schema.js';
import { api, AWKWARD, json, toolsOf, TROUBLES } from './rig.js';

const specOf = (paths, more) => ({ openapi: '3.0.3', paths, ...more });
const bodyOf = (schema, type = 'application/json') => ({ required: true, content: { [type]: { schema } } });
const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const NOTES = specOf({
  '/notes': { get: { operationId: 'listNotes' }, post: { summary: 'Has no id' } },
  '/notes/{id}': {
    parameters: [{ name: 'id', in: 'path', schema: { type: 'string' } }],
    get: { operationId: 'getNote', summary: 'Reads a note.' },
    delete: { operationId: 'deleteNote' },
    put: {
      operationId: 'putNote',
      parameters: [{ name: 'q', in: 'query' }],
      requestBody: bodyOf({ type: 'object' }),
    },
  },
});

async function served(spec, more, options) {
  const { url, requests } = await api();
  return { requests, tools: await toolsOf({ type: 'api', spec, targetUrl: `${url}/v1`, ...more }, options) };
}

describe('calls', () => {
  test('carry a value unchanged in the path, the query and the body', async () => {
    const { tools, requests } = await served(
      NOTES,
      { headers: { 'X-Team': '${TEAM}' } },
      { env: { TEAM: 'ops' } },
    );
    const text = `${AWKWARD}/../{id}`;
    expect(await tools.putNote({ id: text, q: text, requestBody: { text } })).toEqual({ ok: true });
    const [{ path, query, body, headers }] = requests;
    expect(path.split('/').map(decodeURIComponent)).toEqual(['', 'v1', 'notes', text]);
    expect([query.get('q'), JSON.parse(body).text]).toEqual([text, text]);
    expect(headers).toMatchObject({ 'x-mcp': '1', 'x-team': 'ops', 'content-type': 'application/json' });
  });

  test('cannot name another path through a parameter', async () => {
    const { tools, requests } = await served(NOTES);
    for (const id of ['..', '.', '', ['..']])
      await expect(tools.deleteNote({ id })).rejects.toThrow('another path');
    await tools.deleteNote({ id: '%2e%2e' });
    expect(requests).toMatchObject([{ path: '/v1/notes/%252e%252e' }]);
  });

  test.each(TROUBLES)('fail once when the server $name', async ({ answer, message, timeout }) => {
    const { url, requests } = await api(answer);
    const tools = await toolsOf({ type: 'api', spec: NOTES, target_url: url, request_timeout_ms: timeout });
    await expect(tools.putNote({ id: '1', requestBody: {} })).rejects.toThrow(message);
    expect(requests).toHaveLength(1);
  });

  test("give the API's own words for a refusal", async () => {
    const { url } = await api((response) => json(response, { error: 'gone' }, 404));
    const { getNote } = await toolsOf({ type: 'api', spec: NOTES, targetUrl: url });
    await expect(getNote({ id: '1' })).rejects.toThrow('API Error 404: {"error":"gone"}');
  });

  test('write each style of parameter', async () => {
    const parameters = [
      { name: 'each', in: 'query' },
      { name: 'csv', in: 'query', explode: false },
      { name: 'deep', in: 'query', style: 'deepObject' },
      { name: 'json', in: 'query', content: { 'application/json': {} } },
      { name: 'X-Trace', in: 'header' },
      { name: 'X-Team', in: 'header', required: true },
      { name: 'session', in: 'cookie' },
    ];
    const spec = specOf({ '/': { get: { operationId: 'find', parameters } } });
    const { tools, requests } = await served(spec, { headers: { 'x-team': 'ops' }, disableXMcp: true });
    const values = { each: [1, 2], csv: [1, 2], deep: { a: { b: 1 } }, json: [1], session: 'a;b' };
    await tools.find({ ...values, 'X-Trace': 5, 'X-Team': 'other' });
    expect(tools.find.inputSchema.required).toEqual([]);
    const [{ target, headers }] = requests;
    expect(decodeURIComponent(target)).toBe('/v1/?each=1&each=2&csv=1,2&deep[a][b]=1&json=[1]');
    expect(headers).toMatchObject({ 'x-trace': '5', 'x-team': 'ops', cookie: 'session=a%3Bb' });
    expect(headers['x-mcp']).toBeUndefined();
    await expect(tools.find({ 'X-Trace': AWKWARD })).rejects.toThrow('has a line break');
  });

  test.each([
    ['application/x-www-form-urlencoded', { a: 'x y' }, /^a=x\+y$/],
    ['multipart/form-data', { a: 'x y' }, /name="a"\r\n\r\nx y/],
    ['text/plain', 'x y', /^x y$/],
  ])('send a body as %s', async (type, requestBody, expected) => {
    const { tools, requests } = await served(
      specOf({ '/': { post: { operationId: 'add', requestBody: bodyOf({}, type) } } }),
    );
    await tools.add({ requestBody });
    expect([requests[0].headers['content-type'], requests[0].body]).toEqual([
      expect.stringContaining(type),
      expect.stringMatching(expected),
    ]);
  });
});

describe('credentials', () => {
  const securitySchemes = {
    token: { type: 'http', scheme: 'bearer' },
    login: { type: 'http', scheme: 'basic' },
    header: { type: 'apiKey', in: 'header', name: 'X-Key' },
    query: { type: 'apiKey', in: 'query', name: 'key' },
  };
  const spec = specOf(
    { '/': { get: { operationId: 'closed' }, head: { operationId: 'open', security: [] } } },
    { components: { securitySchemes }, security: [{ token: [] }, { login: [] }, { header: [], query: [] }] },
  );

  test.each([
    [{ apiKey: '${KEY}' }, { headers: { authorization: 'Bearer a:b' } }],
    [
      { api_key: 'a:b', security_scheme_name: 'login' },
      { headers: { authorization: `Basic ${btoa('a:b')}` } },
    ],
    [
      { securityCredentials: { header: 'h', query: 'q' } },
      { target: '/v1/?key=q', headers: { 'x-key': 'h' } },
    ],
  ])('go where the scheme says: %j', async (keys, expected) => {
    const { tools, requests } = await served(spec, keys, { env: { KEY: 'a:b' } });
    await tools.closed();
    await tools.open();
    expect(requests[0]).toMatchObject(expected);
    expect(requests[1]).not.toMatchObject(expected);
  });

  test('need a scheme that exists', async () => {
    await expect(served(spec, { securitySchemeName: 'tokn' })).rejects.toThrow('It has: token, login');
    await expect(served(NOTES, { apiKey: 'k' })).rejects.toThrow('no security scheme for `apiKey`');
  });
});

describe('specs', () => {
  test.each([
    [{}, ['listNotes', 'getNote', 'deleteNote', 'putNote']],
    [{ whitelist: ['get*', 'put:/notes/{id}'], blacklist: 'getNote' }, ['getNote', 'putNote']],
    [{ blacklist: 'DELETE:*, {put,list}Note*', name_prefix: 'my_' }, ['my_getNote']],
  ])('offer the operations that pass %j', async (keys, names) => {
    expect(Object.keys((await served(NOTES, keys)).tools)).toEqual(names);
  });

  test('take overlays in order', async () => {
    const put = "$.paths['/notes/{id}'].put";
    const actions = [
      { target: '$.paths.*.delete', remove: true },
      {
        target: "$.paths.*[?(@.operationId === 'getNote')]",
        update: { 'x-mcp': { name: 'read', description: 'Reads.' } },
      },
      { target: `${put}.parameters`, update: { name: 'r', in: 'query' } },
      { target: `${put}.parameters[?(@.name !== 'kept')]`, remove: true },
    ];
    const merged = { paths: { '/notes/{id}': { put: { parameters: [{ name: 'kept', in: 'query' }] } } } };
    const files = { 'overlay.json': JSON.stringify({ actions }) };
    const { tools } = await served(NOTES, { overlays: [merged, 'overlay.json'] }, { files });
    expect([Object.keys(tools), tools.read.description]).toEqual([
      ['listNotes', 'read', 'putNote'],
      'Reads.',
    ]);
    expect(Object.keys(tools.putNote.inputSchema.properties)).toEqual(['id', 'kept', 'requestBody']);
  });

  test('may have circles, nulls and the habits of OpenAPI 3.0', async () => {
    const properties = {
      id: { type: 'string', readOnly: true },
      kind: { type: 'string', enum: ['a'], nullable: true },
      size: { type: 'number', minimum: 0, exclusiveMinimum: true },
      code: { type: 'string', pattern: '(?i)\\Aabc' },
      parent: { nullable: true, allOf: [ref('Node')] },
      children: { type: 'array', items: ref('Alias') },
    };
    const schemas = { Node: { type: 'object', required: ['id', 'kind'], properties }, Alias: ref('Node') };
    const paths = { '/': { post: { operationId: 'add', requestBody: bodyOf(ref('Node')) } } };
    const { tools } = await served(specOf(paths, { components: { schemas } }));
    const check = (requestBody) => schemaViolations(tools.add.inputSchema, { requestBody });
    expect(await check({ kind: null, parent: null, children: [{ kind: 'a', size: 1, code: 'x' }] })).toEqual(
      [],
    );
    expect(await check({ kind: 'a', children: [{ size: 0 }] })).toEqual([
      "/requestBody/children/0 must have required property 'kind'",
      '/requestBody/children/0/size must be > 0',
    ]);
  });

  test('are found from the file that names them, in YAML with a byte-order mark', async () => {
    const files = {
      'conf/tools.yaml': 'tools: { api: { type: api, spec: api/spec.yaml } }',
      'conf/api/spec.yaml': '\ufeffopenapi: 3.1\r\npaths:\r\n  /a/{id}: { $ref: "more%20parts/a.yaml#/~1a" }',
      'conf/api/more parts/a.yaml': '/a: { get: { operationId: a, parameters: [$ref: "../id.json"] } }',
      'conf/api/id.json':
        '{ "name": "id", "in": "path", "schema": { "$ref": "#/x" }, "x": { "type": "integer" } }',
    };
    const { a } = await toolsOf(undefined, { files, config: { extends: './conf/tools.yaml' } });
    expect(a.inputSchema).toEqual({
      type: 'object',
      properties: { id: { type: 'integer' } },
      required: ['id'],
    });
    await expect(a({ id: 1 })).rejects.toThrow('Set `targetUrl`');
  });

  test.each([
    [
      { openapi: '3.0.0', servers: [{ url: '../{version}', variables: { version: { default: 'v2' } } }] },
      '/v2/a',
    ],
    [{ openapi: '3.0.0' }, '/a'],
    [{ swagger: '2.0', basePath: '/old' }, '/old/a'],
  ])('from a URL name their server from there: %j', async (head, path) => {
    const documents = {
      '/docs/spec': { ...head, paths: { '/a': { $ref: 'a' } } },
      '/docs/a': { get: { operationId: 'a' } },
    };
    const { url } = await api((response, request) => json(response, documents[request.path] ?? request.path));
    expect(await (await toolsOf({ type: 'api', spec: `${url}/docs/spec` })).a()).toBe(path);
  });

  test('may be Swagger 2', async () => {
    const { url, requests } = await api();
    const tags = {
      name: 'tags',
      in: 'query',
      type: 'array',
      items: { type: 'string' },
      collectionFormat: 'pipes',
    };
    const body = { name: 'pet', in: 'body', required: true, schema: { $ref: '#/definitions/Pet' } };
    const spec = {
      ...{ swagger: '2.0', host: new URL(url).host, schemes: ['http'], basePath: '/v1' },
      securityDefinitions: { login: { type: 'basic' } },
      definitions: { Pet: { type: 'object', 'x-nullable': true } },
      paths: {
        '/pets': {
          post: { operationId: 'add', parameters: [tags, body] },
          put: {
            operationId: 'rename',
            parameters: [{ name: 'name', in: 'formData', type: 'string', required: true }],
          },
        },
      },
    };
    const { add, rename } = await toolsOf({ type: 'api', spec, apiKey: 'a:b' });
    expect(add.inputSchema.properties.requestBody).toEqual({ type: ['object', 'null'] });
    await add({ tags: ['a', 'b'], requestBody: { name: 'Rex' } });
    await rename({ requestBody: { name: 'Max' } });
    expect(requests).toMatchObject([
      {
        target: '/v1/pets?tags=a%7Cb',
        body: '{"name":"Rex"}',
        headers: { authorization: `Basic ${btoa('a:b')}` },
      },
      { body: 'name=Max' },
    ]);
  });

  test.each([
    ['missing.yaml', 'There is no file'],
    ['broken.yaml', 'neither JSON nor YAML'],
    [{ name: 'Something else' }, 'has no `paths`'],
    [specOf({ '/': { $ref: '#/nowhere' } }), 'points to nothing'],
    [specOf({ '/': { $ref: '#/paths/~1' } }), 'points to itself'],
    [specOf({ '/': { $ref: '../outside.yaml' } }), 'outside the project'],
  ])('say what is wrong with %j', async (spec, message) => {
    await expect(served(spec, {}, { files: { 'broken.yaml': 'a: [' } })).rejects.toThrow(message);
  });

  test('from a URL cannot refer to a file', async () => {
    const { url } = await api((response) => json(response, specOf({ '/': { $ref: 'file:///visor.yaml' } })));
    await expect(served(url)).rejects.toThrow('points to nothing');
  });
});
