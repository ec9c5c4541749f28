import { setTimeout as sleep } from 'node:timers/promises';
import { runConfig, visor } from '../support/cli.js';
import { inTurn, SERVED_PROVIDERS, startModelServer } from '../support/model-server.js';
import { scratchRepo } from '../support/scratch.js';

const servers = [];
afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

async function serve(respond, provider = 'anthropic') {
  servers.push(await startModelServer(provider, respond));
  return servers.at(-1);
}

const stepOf = ({ text }) => [...text.matchAll(/Task (\w+)\./g)].at(-1)?.[1];

/** Each step's prompt is `Task <name>.` unless it has its own. `replies` has a reply or a function for each name. */
async function ask(steps, { replies = {}, settings, env, ...options } = {}) {
  const server = await serve((request) => {
    const reply = replies[stepOf(request)] ?? `Answer ${stepOf(request)}.`;
    return typeof reply === 'function' ? reply(request) : reply;
  });
  const prompted = Object.entries(steps).map(([name, step]) => [
    name,
    step.exec ? step : { prompt: `Task ${name}.`, ...step },
  ]);
  const run = await runConfig(
    { ...settings, steps: Object.fromEntries(prompted) },
    { env: { ...server.env, ...env }, ...options },
  );
  const all = (name) => server.requests.filter((request) => stepOf(request) === name);
  return { ...run, server, all, last: (name) => all(name).at(-1) };
}

const ruleOf = ({ issues }) => issues[0]?.ruleId;

test('the nearest setting chooses provider and model', async () => {
  const openai = await serve(() => 'From OpenAI.', 'openai');
  const { steps, last } = await ask(
    {
      step: { ai_model: 'of-step', ai: { model: 'of-ai' } },
      block: { ai_model: '', ai: { model: 'of-{{ "ai" }}' } },
      top: {},
      other: { ai_provider: 'openai', ai: { provider: 'google' } },
      keyed: { ai: { apiKey: '${OTHER}' } },
    },
    {
      settings: { ai_provider: 'anthropic', ai_model: 'of-top' },
      env: { ...openai.env, MODEL_NAME: 'of-env', OTHER: 'not-the-right-key' },
    },
  );
  expect(['step', 'block', 'top'].map((name) => last(name).model)).toEqual(['of-step', 'of-ai', 'of-top']);
  expect(steps.other.output).toMatchObject({ text: 'From OpenAI.', content: 'From OpenAI.' });
  expect(last('keyed').headers['x-api-key']).toBe('not-the-right-key');
  expect(steps.keyed.status).toBe('failed');
  expect((await ask({ bare: {} }, { env: { MODEL_NAME: 'of-env' } })).last('bare').model).toBe('of-env');
});

test('without credentials a step is skipped, unless it names a provider or the mock', async () => {
  const schema = { type: 'object', required: ['n'], properties: { n: { type: 'integer', minimum: 3 } } };
  const { steps, stderr } = await runConfig({
    steps: {
      bare: { prompt: 'Hello.' },
      named: { prompt: 'Hello.', ai_provider: 'google' },
      mock: { prompt: 'Hello.', ai_provider: 'mock', schema },
      mockModel: { prompt: 'Hello.', ai: { model: 'mock' } },
    },
  });
  expect(steps.bare).toMatchObject({ status: 'skipped', skipReason: 'no_credentials' });
  expect(stderr).toContain('ANTHROPIC_API_KEY');
  expect(steps.named).toMatchObject({
    status: 'failed',
    issues: [{ suggestion: expect.stringContaining('GOOGLE_API_KEY') }],
  });
  expect([steps.mock.output, steps.mockModel.status]).toMatchObject([{ n: 3 }, 'success']);
});

test('prompts come from files, personas and system settings', async () => {
  const { steps, last } = await ask(
    {
      file: { prompt: 'prompts/a.liquid' },
      missing: { prompt: 'prompts/b.liquid' },
      inherited: { prompt: undefined, appendPrompt: 'And more.' },
      system: { ai: { system_prompt: 'Be {{ "brief" }}.', ai_persona: 'a pilot' } },
      old: { ai_custom_prompt: 'Be old.' },
      role: { ai_prompt_type: 'architect' },
      twice: { ai: { completion_prompt: 'Sure?' } },
    },
    {
      settings: { extends: './base.yaml' },
      files: {
        'prompts/a.liquid': 'Task {{ checkName }}.',
        'base.yaml': 'steps: { inherited: { prompt: Task inherited. } }',
      },
      replies: { twice: inTurn('Draft.', 'Final.') },
    },
  );
  expect(last('file').prompt).toBe('Task file.');
  expect(steps.missing.issues[0].message).toContain('prompts/b.liquid');
  expect(last('inherited').prompt).toBe('Task inherited.\n\nAnd more.');
  expect(last('system')).toMatchObject({ system: 'Be brief.', prompt: 'Persona: a pilot\n\nTask system.' });
  expect(last('old').system).toBe('Be old.');
  expect(last('role').system).toContain('architect');
  expect([last('twice').prompt, steps.twice.content]).toEqual(['Sure?', 'Final.']);
});

test('the `skip_` flags leave out the change or the chat', async () => {
  const repo = scratchRepo();
  repo.write({ 'a.js': 'changed();\n' });
  const flags = {
    all: {},
    chat: { skip_code_context: true },
    code: { skip_slack_context: '{{ true }}' },
    none: { skip_transport_context: true },
    overridden: { skip_transport_context: true, skip_code_context: false },
  };
  const { last } = await ask(Object.fromEntries(Object.entries(flags).map(([name, ai]) => [name, { ai }])), {
    cwd: repo.root,
    args: ['--enable-code-context', '--message', 'Good morning'],
  });
  const parts = (name) => ['changed();', 'Good morning'].map((part) => last(name).text.includes(part));
  expect(Object.keys(flags).map(parts)).toEqual([
    [true, true],
    [false, true],
    [true, false],
    [false, false],
    [true, false],
  ]);
});

test('each kind of schema shapes the output, with one repair', async () => {
  const schema = { type: 'object', required: ['n'], properties: { n: { type: 'number' } } };
  const data = { n: 1, issues: [{ message: 'Only data.', severity: 'error' }] };
  const { steps, all, last } = await ask(
    {
      unknown: { schema: 'whatever' },
      overview: { schema: 'overview' },
      assistant: { schema: 'issue-assistant' },
      inline: { schema },
      string: { schema: '{"type": "array", "maxItems": {{ 1 | plus: 1 }} }' },
      file: { schema: './shape.json' },
      named: { schema: 'count' },
      escaping: { schema: '../shape.json' },
      repaired: { schema },
      hopeless: { schema },
      cut: { schema },
    },
    {
      files: {
        'shape.json': JSON.stringify(schema),
        'output/count/schema.json': JSON.stringify(schema),
        'output/count/template.liquid': 'Count: {{ output.n }}',
      },
      replies: {
        unknown: ' {"n": 1} ',
        overview: { json: { text: 'Small.', tags: { label: 'bug' } } },
        assistant: { json: { text: 'Hello.', intent: 'comment_reply' } },
        inline: `Here:\n\`\`\`json\n${JSON.stringify(data)}\n\`\`\``,
        string: '[1]',
        file: '{"n": 2}',
        named: '{"n": 3}',
        repaired: inTurn('{"n": "four"}', '{"n": 4}'),
        hopeless: 'No.',
        cut: { text: '{"n": 5}', stop: 'length' },
      },
    },
  );
  expect(steps).toMatchObject({
    unknown: { output: { text: '{"n": 1}', content: '{"n": 1}' } },
    overview: { content: expect.stringMatching(/Small\.[^]*Metadata[^]*bug/) },
    assistant: { content: 'Hello.' },
    inline: { output: data, issues: [] },
    string: { output: [1] },
    file: { output: { n: 2 } },
    named: { content: 'Count: 3' },
    escaping: { status: 'failed' },
    repaired: { output: { n: 4 } },
    hopeless: {
      status: 'failed',
      issues: [{ ruleId: 'contract/schema_validation_failed', file: 'contract' }],
    },
    cut: { status: 'failed' },
  });
  expect(last('string').schema.maxItems).toBe(2);
  expect(all('hopeless')).toHaveLength(2);
});

test('a step retries, falls back, and keeps to its time', async () => {
  const openai = await serve(() => 'From OpenAI.', 'openai');
  const retry = { maxRetries: 1, initialDelay: 1 };
  const { steps, all } = await ask(
    {
      retried: { ai: { retry } },
      fallen: { ai: { retry, fallback: { providers: [{ provider: 'openai', model: 'spare' }] } } },
      auto: { ai: { retry, fallback: { auto: true } } },
      capped: { ai: { retry, fallback: { auto: true, maxTotalAttempts: 2 } } },
      slow: { ai: { timeout: 1500 } },
      slower: { timeout: '1s', ai: { timeout: 600_000 } },
    },
    {
      env: openai.env,
      replies: {
        retried: inTurn({ status: 429 }, 'At last.'),
        fallen: { status: 503 },
        auto: 'reset',
        capped: { status: 500 },
        slow: 'hang',
        slower: 'stall',
      },
    },
  );
  expect(['retried', 'fallen', 'auto'].map((name) => steps[name].content)).toEqual([
    'At last.',
    'From OpenAI.',
    'From OpenAI.',
  ]);
  expect([all('fallen').length, openai.requests.length, steps.capped.status]).toEqual([2, 2, 'failed']);
  expect([steps.slow, steps.slower].map(ruleOf)).toEqual(['slow/ai/timeout', 'slower/ai/timeout']);
});

test('sessions are cloned, appended to, or started afresh', async () => {
  const { last } = await ask({
    first: {},
    cloned: { depends_on: ['first'], reuse_ai_session: true },
    appended: { depends_on: ['cloned'], reuse_ai_session: 'first', session_mode: 'append' },
    later: { depends_on: ['appended'], reuse_ai_session: 'first' },
    plain: { type: 'command', exec: 'true' },
    fresh: { depends_on: ['plain'], reuse_ai_session: true },
    looping: {
      reuse_ai_session: 'self',
      on_success: { goto_js: "return outputs.history.looping.length < 2 ? 'looping' : null" },
    },
  });
  const history = (name) =>
    last(name)
      .messages.map(({ text }) => text)
      .join(' ');
  expect(history('cloned')).toBe('Task first. Answer first. Task cloned.');
  expect(history('later')).toBe('Task first. Answer first. Task appended. Answer appended. Task later.');
  expect(history('fresh')).toBe('Task fresh.');
  expect(history('looping')).toBe('Task looping. Answer looping. Task looping.');
});

test('`max_ai_concurrency` caps the requests in flight', async () => {
  const slowly = () => sleep(50, 'Done.');
  const { server } = await ask(
    { a: {}, b: {}, c: {} },
    { settings: { max_ai_concurrency: 1 }, replies: { a: slowly, b: slowly, c: slowly } },
  );
  expect([server.requests.length, server.peakConcurrency]).toEqual([3, 1]);
});

test('tools are chosen, added and limited', async () => {
  const greet = {
    name: 'greet',
    description: 'Greets.',
    inputSchema: { type: 'object', properties: { who: { type: 'string' } } },
    exec: 'echo Hello {{ args.who }}',
  };
  const insist = ({ mayCallTools }) =>
    mayCallTools ? { toolCalls: [{ name: 'glob', args: { pattern: '*' } }] } : 'Enough.';
  const { steps, all, last } = await ask(
    {
      listed: { ai: { allowedTools: ['g*', '!Glob'] } },
      empty: { ai: { allowedTools: [] } },
      disabled: { ai: { disableTools: true } },
      computed: {
        ai: { allowedTools: ['Grep'] },
        ai_allowed_tools_js: "['Read']",
        ai_custom_tools_js: 'throw new Error("Oops")',
      },
      custom: { ai_custom_tools: ['greet'] },
      limited: { ai_max_iterations: 2 },
      hurried: { ai: { ai_timeout: '1ms' } },
    },
    {
      settings: { tools: { greet } },
      replies: {
        custom: inTurn({ toolCalls: [{ name: 'greet', args: { who: '$(Ada)' } }] }, 'Done.'),
        limited: insist,
        hurried: insist,
      },
    },
  );
  const names = (step) => last(step).tools.map(({ name }) => name);
  expect(['listed', 'empty', 'disabled', 'computed'].map(names)).toEqual([['Grep'], [], [], ['Read']]);
  expect(last('custom').toolResults[0].text).toContain('Hello $(Ada)');
  expect([all('limited').length, steps.limited.content, steps.hurried.content]).toEqual([
    3,
    'Enough.',
    'Enough.',
  ]);
});

test('transforms work on the reply, and a broken one still counts its tokens', async () => {
  const { steps } = await ask(
    {
      liquid: { transform: '{"said": {{ output.text | json }} }', transform_js: 'output.said.toUpperCase()' },
      parsed: { transform_js: 'JSON.parse(output).n + output.n' },
      broken: { transform_js: 'output.no.such' },
    },
    { replies: { parsed: '{"n": 2}' } },
  );
  expect([steps.liquid.output, steps.parsed.output]).toEqual(['ANSWER LIQUID.', 4]);
  expect(ruleOf(steps.broken)).toBe('broken/ai/transform_js_error');
  expect(steps.broken.tokens.input).toBeGreaterThan(0);
});

test('claude-code takes its own settings, and finds issues in a fenced reply', async () => {
  const issues = [{ file: 'a.js', line: 1, message: 'Broken.', severity: 'warning' }];
  const { steps, last } = await ask(
    { claude: { type: 'claude-code', claude_code: { allowedTools: ['Read'], systemPrompt: 'Be exact.' } } },
    { replies: { claude: `\`\`\`json\n${JSON.stringify({ issues })}\n\`\`\`` } },
  );
  expect(last('claude')).toMatchObject({ system: 'Be exact.', tools: [{ name: 'Read' }] });
  expect(steps.claude.issues).toMatchObject(issues);
});

test.each(SERVED_PROVIDERS)(
  '`visor review` works on %s with a model that always says the same',
  async (provider) => {
    const repo = scratchRepo({ 'a.js': 'one();\n' });
    repo.write({ 'a.js': 'one();\ntwo();\n' });
    const issues = [{ file: 'a.js', line: 1, quote: 'two();', message: 'Twice.' }, { message: 'Somewhere.' }];
    const server = await serve(() => ({ json: { text: 'Small.', issues } }), provider);
    const { stdout } = await visor(['review', '--output', 'json'], { cwd: repo.root, env: server.env });
    const quality = JSON.parse(stdout).review.find(({ checkName }) => checkName === 'quality');
    expect(server.requests.filter(({ rejection }) => rejection)).toEqual([]);
    expect(quality.issues).toMatchObject([
      { file: 'a.js', line: 2, severity: 'warning' },
      { file: 'unknown', line: 1, ruleId: 'quality/logic/unknown' },
    ]);
  },
);

test('`provider` and `model` on a step win over the top-level keys', async () => {
  const server = await serve(() => 'Hello.');
  const steps = { a: { prompt: 'Greet.', provider: 'anthropic', model: 'claude-of-the-step' } };
  await runConfig({ ai_provider: 'mock', ai_model: 'other', steps }, { env: server.env });
  expect(server.requests.map(({ model }) => model)).toEqual(['claude-of-the-step']);
});
