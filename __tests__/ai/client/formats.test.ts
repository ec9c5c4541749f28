import { smallestValue } from '../../../src/ai/client/schema/smallest-value.js';
import { schemaViolations } from '../../../src/lib/os/json-schema.js';
import { inTurn, SERVED_PROVIDERS } from '../../support/model-server.js';
import { failureOf, rig, tool, VERDICT } from './rig.js';

const object = (properties: object, required = Object.keys(properties)) => ({
  type: 'object',
  properties,
  required,
});
const node = object({
  name: { type: 'string' },
  children: { type: 'array', items: { $ref: '#/$defs/node' } },
});
const tree = { $ref: '#/$defs/node', $defs: { node } };
const finding = object(
  {
    line: { type: 'integer', minimum: 1 },
    severity: { enum: ['warning', 'error'] },
    effort: { enum: [1, 2, 3] },
    note: { type: 'string', minLength: 2 },
    owner: { type: ['string', 'null'] },
  },
  ['line', 'severity'],
);

const ENFORCEABLE = {
  'constraints and optional properties': object({
    issues: { type: 'array', items: finding, minItems: 1, maxItems: 9 },
  }),
  'an array at the root': { type: 'array', items: { type: 'string' }, minItems: 2, uniqueItems: true },
  references: { ...object({ a: { $ref: '#/definitions/f' } }), definitions: { f: finding } },
  combinators: {
    allOf: [VERDICT, object({ id: { oneOf: [{ type: 'number', exclusiveMinimum: 0 }, { const: 'x' }] } })],
  },
  'a pattern': object({ code: { type: 'string', pattern: '^[A-Z]{3}$' } }),
};
const ONLY_IN_WORDS = {
  'an open object': { type: 'object' },
  'a map': { ...VERDICT, additionalProperties: { type: 'string' } },
  'an untyped property': object({ anything: {} }),
  'an array of anything': object({ list: { type: 'array' } }),
  recursion: tree,
};

describe.each(SERVED_PROVIDERS)('%s', (provider) => {
  const model = provider === 'bedrock' ? 'us.anthropic.claude-opus-4-6-v1' : undefined;

  test.each(Object.entries({ ...ENFORCEABLE, ...ONLY_IN_WORDS }))(
    'takes a schema with %s',
    async (name, schema) => {
      const { ask, requests } = await rig(provider, () => ({ json: smallestValue(schema) }), { model });
      expect((await ask({ format: { schema } })).value).toEqual(smallestValue(schema));
      expect(requests.map(({ rejection }) => rejection)).toEqual([undefined]);
      expect(Boolean(requests[0]?.nativeSchema)).toBe(name in ENFORCEABLE);
    },
  );

  test('takes the schemas that tools have in the wild', async () => {
    const schemas = [
      {},
      tree,
      { $schema: 'http://json-schema.org/draft-07/schema#', ...finding, additionalProperties: false },
      { oneOf: [object({ id: { type: 'integer' } }), object({ url: { type: 'string', format: 'uri' } })] },
      object({
        list: { type: 'array' },
        any: true,
        mixed: { enum: [1, 'a', null] },
        far: { $ref: 'other.json' },
      }),
    ];
    const { ask, requests } = await rig(provider, () => 'Fine.');
    await ask({ tools: schemas.map((schema, index) => tool(`t${index}`, async () => '', schema)) });
    expect(requests.map(({ rejection }) => rejection)).toEqual([undefined]);
    expect(Object.keys(Object(requests[0]?.tools[3]?.inputSchema?.properties))).toEqual(['id', 'url']);
  });
});

test('what the native schema added is taken out of the reply again', async () => {
  const json = { result: [{ line: 1, severity: 'error', effort: null, note: null, owner: null }] };
  const { ask, requests } = await rig('openai', () => ({ json }));
  const answer = await ask({ format: { schema: { type: 'array', items: finding } } });
  expect(await schemaViolations(requests[0]?.nativeSchema ?? { not: {} }, json)).toEqual([]);
  expect(answer.value).toEqual([{ line: 1, severity: 'error', owner: null }]);
  expect(JSON.parse(answer.text)).toEqual(answer.value);
});

const withTools = { format: { schema: VERDICT }, tools: [tool('Read', async () => '')] };

test.each([
  ['google', 'gemini-2.5-pro', 32_000],
  ['openai', 'qwen3', 16_000],
  ['openai', 'gpt-4-turbo', 4096],
  ['anthropic', 'claude-3-5-haiku-latest', 8192],
  ['bedrock', 'us.anthropic.claude-sonnet-5-5', 32_000],
] as const)('%s %s keeps its tools and is asked in words', async (provider, model, maxOutputTokens) => {
  const { ask, requests } = await rig(provider, () => '```json\n{"ok": true}\n```', { model });
  expect((await ask(withTools)).value).toEqual({ ok: true });
  expect(requests).toMatchObject([{ nativeSchema: undefined, mayCallTools: true, maxOutputTokens }]);
});

test('a server that rejects formats and tools is asked in words for the rest of the run', async () => {
  const { ask, requests, logs } = await rig('openai', ({ nativeSchema, tools }) => {
    if (nativeSchema) return { status: 400, message: 'Bad request.' };
    return tools.length > 0
      ? { status: 400, message: 'This model does not support tools.' }
      : { json: { ok: true } };
  });
  await ask(withTools);
  await ask(withTools);
  expect(requests).toHaveLength(4);
  expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
    expect.stringContaining('rejected the tools'),
  ]);
});

test('a rejection that had another cause costs later questions nothing', async () => {
  const rejection = { status: 400, message: 'No.' };
  const { ask, requests } = await rig('openai', inTurn(rejection, rejection, { json: { ok: true } }));
  expect((await failureOf(ask(withTools))).failure).toBe('bad-request');
  await ask(withTools);
  expect(requests[2]?.nativeSchema).toBeDefined();
});

test('the output limit comes down until the model accepts it, and stays there', async () => {
  const { ask, requests } = await rig('anthropic', ({ maxOutputTokens = 0 }) =>
    maxOutputTokens > 8192 ? { status: 400, message: `max_tokens: ${maxOutputTokens} > 8192` } : 'Fine.',
  );
  await ask();
  await ask();
  expect(requests.map(({ maxOutputTokens }) => maxOutputTokens)).toEqual([32_000, 16_000, 8000, 8000]);
});

test('reasoning that the server no longer accepts is left out', async () => {
  const { ask } = await rig('anthropic', ({ body }) =>
    JSON.stringify(body).includes('signature')
      ? { status: 400, message: 'Invalid `signature` in `thinking` block' }
      : { text: 'Fine.', reasoning: 'Hm.' },
  );
  const { messages } = await ask();
  expect((await ask({ messages: [...messages, { role: 'user', text: 'And now?' }] })).text).toBe('Fine.');
});
