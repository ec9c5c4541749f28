import { Server } from '@modelcontextprotocol/sdk/server/index.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { ListResourcesRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { startModel } from '../../support/action-scene.js';
import { libraryOverHttp } from '../../support/mcp/library.js';
import { runHere, serve, serveMcp } from '../../support/mcp/rig.js';
import { inTurn } from '../../support/model-server.js';

async function askModel(step, toolCalls = [], config = {}) {
  const model = await startModel(toolCalls.length > 0 ? inTurn({ toolCalls }, 'Done.') : () => 'Done.');
  const { logged } = await runHere(
    { ...config, steps: { ask: { prompt: 'Go on.', ...step } } },
    { env: model.env },
  );
  const offered = model.requests[0].tools.map(({ name }) => name).filter((name) => name.includes('_'));
  return { offered, logged, results: model.requests[1]?.toolResults.map(({ text }) => text) };
}

/** Every page that `call` gives, through a script. */
async function allPages(url, call, env = {}) {
  const content = `const pages = [];
    for (let offset = 0; offset !== null; offset = pages.at(-1).next_offset) pages.push(${call});
    return { pages };`;
  const steps = { read: { type: 'script', mcp_servers: { docs: { url } }, content } };
  return (await runHere({ steps }, { env })).steps.read.output.pages;
}

test('a model lists and reads the resources of a server that has no tools', async () => {
  const [{ url }, plain] = await Promise.all([serve(libraryOverHttp()), serveMcp({ tools: { ping() {} } })]);
  const read = (args) => ({ name: 'docs_read_resource', args });
  const { offered, results } = await askModel(
    { ai_mcp_servers: { docs: { url }, plain: { url: plain.url } } },
    [
      { name: 'docs_list_resources', args: {} },
      read({ uri: 'note://style' }),
      read({ uri: 'logo://small' }),
      read({ uri: 'note://none' }),
      read({ uri: 'note://style', offset: 99 }),
    ],
  );
  expect(offered).toEqual(['plain_ping', 'docs_list_resources', 'docs_read_resource']);
  expect(results.slice(0, 3).map((text) => JSON.parse(text))).toEqual([
    {
      next_offset: null,
      resources: [
        { uriTemplate: 'logo://{size}', name: 'logo', description: 'The logo.' },
        { uri: 'note://style', name: 'style' },
      ],
    },
    { next_offset: null, length: 9, text: 'Use tabs.' },
    { next_offset: null, length: 19, text: '[binary: image/png]' },
  ]);
  expect(results.slice(3)).toEqual([
    expect.stringContaining('note://none not found'),
    expect.stringContaining('past the end'),
  ]);
});

test.each([
  [{ allowedMethods: ['get_*'] }, {}, ['docs_get_page']],
  [{ blockedMethods: ['read_*'] }, {}, ['docs_get_page', 'docs_list_resources']],
  [{}, { allowedTools: ['!*_resource*'] }, ['docs_get_page']],
])('the lists %j and %j apply', async (lists, ai, expected) => {
  const { url } = await serve(libraryOverHttp({ tools: ['get_page'] }));
  expect((await askModel({ ai, ai_mcp_servers: { docs: { url, ...lists } } })).offered).toEqual(expected);
});

test('a tool that has the same name keeps it, wherever it comes from', async () => {
  const { url } = await serve(libraryOverHttp({ tools: ['read_resource'] }));
  const { offered, results, logged } = await askModel(
    { ai_mcp_servers: { docs: { url }, later: { tool: 'docs_list_resources' } } },
    ['docs_read_resource', 'docs_list_resources'].map((name) => ({ name, args: {} })),
    { tools: { docs_list_resources: { exec: 'echo mine' } } },
  );
  expect(results).toEqual(['read_resource 1', 'mine']);
  expect(offered.slice(2)).toEqual(['docs_list_resources_2', 'docs_read_resource_2']);
  expect(logged.join()).not.toContain('two tools');
});

test('a long text comes in parts, which split neither a secret nor a character', async () => {
  const secret = 'a-secret-of-some-length';
  const long = `${'a'.repeat(19_990)}${secret}${'😀'.repeat(15_000)}`;
  const { url } = await serve(libraryOverHttp({ notes: { long } }));
  const pages = await allPages(url, "docs_read_resource({ uri: 'note://long', offset })", {
    MY_TOKEN: secret,
  });
  expect(pages.map(({ text }) => text.length)).toEqual([19_999, 20_000, 9994]);
  expect(pages.map(({ text }) => text).join('')).toBe(long.replace(secret, '***'));
});

test("a long list follows the server's cursors, and needs no list of templates", async () => {
  const all = Array.from({ length: 250 }, (_, n) => ({
    uri: `n://${n}`,
    name: 'x'.repeat(n ? 150 : 50_000),
  }));
  const { url } = await serve(async (request, response) => {
    const server = new Server({ name: 'many', version: '1' }, { capabilities: { resources: {} } });
    server.setRequestHandler(ListResourcesRequestSchema, ({ params }) => {
      const from = Number(params?.cursor ?? 0);
      return {
        resources: all.slice(from, from + 70),
        nextCursor: from + 70 < 250 ? `${from + 70}` : undefined,
      };
    });
    const transport = new StreamableHTTPServerTransport({ enableJsonResponse: true });
    await server.connect(transport);
    await transport.handleRequest(request, response, request.json);
  });
  const pages = await allPages(url, 'docs_list_resources({ offset })');
  expect(pages.flatMap(({ resources }) => resources).map(({ uri }) => uri)).toEqual(
    all.map(({ uri }) => uri),
  );
  expect(pages.map((page) => JSON.stringify(page).length < 21_000)).toEqual([true, true, true]);
});
