import { inTurn } from '../../support/model-server.js';
import { barrier, failureOf, rig, SECRET, targetsFor, tool, VERDICT } from './rig.js';

const format = { schema: VERDICT };
const calling = (...names: string[]) => ({ toolCalls: names.map((name) => ({ name })) });

test('the calls of one round run side by side', async () => {
  const meet = barrier(2);
  const tools = ['a', 'b'].map((name) => tool(name, () => meet().then(() => name)));
  const { ask, requests } = await rig('anthropic', inTurn(calling('a', 'b'), 'Fine.'));
  await ask({ tools });
  expect(requests[1]?.toolResults.map(({ text }) => text)).toEqual(['a', 'b']);
});

test('whatever goes wrong with a call goes back to the model', async () => {
  const needsPath = { type: 'object', properties: { path: { type: 'string' } }, required: ['path'] };
  const tools = [tool('Read', () => Promise.reject(new Error('No such file.')), needsPath)];
  const toolCalls = [
    { name: 'read', args: { path: 'gone' } },
    { name: 'Write' },
    { name: 'Read', args: { path: 1 } },
    { name: 'Read', args: '{"path": ' },
  ];
  const { ask, requests } = await rig('anthropic', inTurn({ toolCalls }, 'Fine.'));
  await ask({ tools });
  expect(requests[1]?.toolResults.map(({ text, isError }) => isError && text)).toEqual([
    'Error: No such file.',
    'Error: There is no tool named "Write". The tools are: Read.',
    'Error: The arguments are wrong: /path must be string.',
    'Error: The arguments must be one JSON object.',
  ]);
});

test('an empty result is said to be so, and a huge one is cut without exposing half a secret', async () => {
  const huge = `${'x'.repeat(99_990)}${SECRET}${'y'.repeat(5000)}`;
  const { ask, requests } = await rig('anthropic', inTurn(calling('none', 'huge'), 'Fine.'));
  await ask({ tools: [tool('none', async () => undefined), tool('huge', async () => huge)] });
  const [none, cut] = requests[1]?.toolResults ?? [];
  expect(none?.text).toBe('(empty)');
  expect(cut?.text).toMatch(/x\*\*\*y+…\n\[Cut here: 4,993 more characters/);
});

test('tools get names that providers accept', async () => {
  const tools = ['jira.get', 'jira/get', '1st'].map((name) => tool(name, async () => name));
  const { ask, requests } = await rig('openai', (request) =>
    request.toolResults.length > 0 ? 'Fine.' : calling(...request.tools.map(({ name }) => name)),
  );
  await ask({ tools });
  expect(requests[1]?.toolResults.map(({ text }) => text)).toEqual(['jira.get', 'jira/get', '1st']);
});

test('the soft timeout stops a running tool and asks for the answer', async () => {
  const { ask, requests } = await rig('anthropic', ({ mayCallTools }) =>
    mayCallTools ? calling('slow') : 'So far.',
  );
  const answer = await ask({ tools: [tool('slow', () => new Promise(() => undefined))], softTimeoutMs: 300 });
  expect(answer.text).toBe('So far.');
  expect(requests.at(-1)?.mayCallTools).toBe(false);
});

test('an abort during a tool call ends the conversation', async () => {
  const controller = new AbortController();
  const { ask, requests } = await rig('anthropic', () => calling('quit'));
  const tools = [tool('quit', async () => controller.abort('Cancelled.'))];
  await expect(ask({ tools, signal: controller.signal })).rejects.toBe('Cancelled.');
  expect(requests).toHaveLength(1);
});

test('the reply to the completion prompt is the final one', async () => {
  const { ask, requests } = await rig('anthropic', inTurn({ json: { ok: true } }, { json: { ok: false } }));
  expect((await ask({ format, completionPrompt: 'Sure?' })).value).toEqual({ ok: false });
  expect(requests[1]).toMatchObject({ prompt: expect.stringMatching(/^Sure\?/), schema: VERDICT });
});

test('an invalid reply gets one repair turn, which says what is wrong', async () => {
  const { ask, requests } = await rig(
    'anthropic',
    inTurn({ json: { ok: 'yes' } }, { json: { ok: true } }, 'Looks good!'),
  );
  expect((await ask({ format })).value).toEqual({ ok: true });
  expect(requests[1]?.prompt).toContain('/ok must be boolean');
  expect((await failureOf(ask({ format }))).failure).toBe('invalid-reply');
  expect(requests).toHaveLength(4);
});

test('of several values in a reply, the one that passes the check is taken', async () => {
  const { ask } = await rig(
    'anthropic',
    () => 'The config is {"retries": 3, "delay": 100}, so: {"ok": false}',
  );
  expect((await ask({ format })).value).toEqual({ ok: false });
  const violations = (value: unknown) => (Object.hasOwn(Object(value), 'delay') ? [] : ['no delay']);
  expect((await ask({ format: { ...format, violations } })).value).toEqual({ retries: 3, delay: 100 });
});

test('a schema that is itself wrong is reported as such', async () => {
  const { ask } = await rig('anthropic', () => '{}');
  const error = await failureOf(ask({ format: { schema: { $ref: '#/nowhere' } } }));
  expect(error).toMatchObject({ failure: 'bad-request', remedy: "Correct the step's schema." });
});

test('the mock provider uses neither network nor budget', async () => {
  const { ask, requests, usages } = await rig('anthropic', () => 'Real.', { limits: { maxTokens: 1 } });
  const targets = targetsFor({}, { provider: 'mock' });
  expect((await ask({ targets })).text).toContain('mock reply');
  expect((await ask({ targets, format })).value).toEqual({ ok: false });
  expect(requests).toEqual([]);
  expect(usages[0]).toEqual({ input: 0, output: 0, cached: 0, model: 'mock' });
});
