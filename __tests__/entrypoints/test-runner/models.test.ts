import { startModelServer } from '../../support/model-server.js';
import { runTests, suiteOf } from './rig.js';

let server;
afterEach(() => server.close());

const STEPS = {
  chat: { type: 'ai', prompt: 'Answer.' },
  keys: { type: 'command', exec: 'echo "[$GITHUB_TOKEN$OPENAI_API_KEY]"' },
};

const outputs = (chat, keys) => ({
  outputs: [
    { step: 'chat', path: 'text', contains: chat },
    { step: 'keys', contains: keys },
  ],
});

test("a mocked run uses none of the developer's credentials", async () => {
  server = await startModelServer('openai', () => 'Real.');
  const cases = [{ name: 'offline', strict: false, expect: outputs('no mock', '[]') }];
  const env = { ...server.env, GITHUB_TOKEN: 'a-developers-token', GITHUB_API_URL: server.url };
  const run = await runTests({ 'a.tests.yaml': suiteOf(STEPS, cases) }, { env });
  expect(run.results).toEqual([{ name: 'offline', passed: true }]);
  expect(run.stderr).toContain('"keys" has no mock, so it really runs');
  expect(server.requests).toEqual([]);
});

test.each([
  [['--no-mocks'], outputs('Real.', 'loopback')],
  [['--no-mocks-for', 'ai,http'], outputs('Real.', 'mocked')],
  [['--no-mocks-for', 'command'], outputs('mocked', 'loopback')],
])('%j sets mocks aside', async (args, expected) => {
  server = await startModelServer('openai', () => 'Real.');
  const defaults = {
    strict: false,
    ai_provider: 'mock',
    mocks: { chat: { text: 'mocked' }, keys: 'mocked' },
  };
  const suite = suiteOf(STEPS, { defaults, cases: [{ name: 'real', expect: expected }] });
  const run = await runTests({ 'a.tests.yaml': suite }, { args, env: server.env });
  expect(run.results).toEqual([{ name: 'real', passed: true }]);
});

test('a judge decides on outputs from the whole case', async () => {
  server = await startModelServer('openai', ({ prompt }) => ({
    json: {
      pass: prompt.includes('please'),
      reason: 'It is about manners.',
      tone: 'warm',
      topics: ['a', 'b'],
    },
  }));
  const judged = (name, text, judgement) => ({
    name,
    mocks: { chat: { text } },
    expect: { llm_judge: [{ step: 'chat', path: 'text', prompt: 'Is it polite?', ...judgement }] },
  });
  const schema = { properties: { tone: { type: 'string' } }, required: ['tone'] };
  const cases = [
    judged('polite', 'Wait, please.', { model: 'own-judge' }),
    judged('rude', 'Wait.'),
    judged('fields', 'Wait, please.', { schema, assert: { tone: 'warm', topics: ['b'] } }),
    judged('wrong field', 'Wait, please.', { schema, assert: { tone: 'cold' } }),
    { name: 'earlier', flow: [judged('one', 'Yes, please.'), judged('two', 'No.', { index: 'first' })] },
  ];
  const defaults = { strict: false, ai_provider: 'mock', llm_judge: { provider: 'openai' } };
  const run = await runTests(
    { 'a.tests.yaml': suiteOf({ chat: STEPS.chat }, { defaults, cases }) },
    { env: { ...server.env, VISOR_JUDGE_MODEL: 'usual-judge' } },
  );

  expect(run.results.filter(({ passed }) => !passed)).toMatchObject([
    { name: 'rude', errors: [expect.stringContaining('It is about manners.')] },
    { name: 'wrong field', errors: [expect.stringContaining('expected: "cold"\n  actual:   "warm"')] },
  ]);
  expect(server.requests.slice(0, 2).map(({ model }) => model)).toEqual(['own-judge', 'usual-judge']);
});
