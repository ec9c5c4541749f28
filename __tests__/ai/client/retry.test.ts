import { inTurn } from '../../support/model-server.js';
import { failureOf, rig, targetsFor, tool } from './rig.js';

test.each([
  [429, 'rate-limit', 4],
  [503, 'unavailable', 4],
  [404, 'bad-request', 1],
  [403, 'auth', 1],
])('status %d ends as %s after %d requests', async (status, failure, count) => {
  const { ask, requests } = await rig('anthropic', () => ({ status, message: 'Not now.' }));
  const error = await failureOf(ask());
  expect(error).toMatchObject({ failure, remedy: expect.any(String) });
  expect(error.message).toMatch(new RegExp(`^Anthropic \\(claude.*\\(HTTP ${status}\\): Not now\\.$`));
  expect(requests).toHaveLength(count);
});

test('a server that is not there is named by its variable', async () => {
  const { ask, server } = await rig('openai', () => 'Fine.');
  await server.close();
  const error = await failureOf(ask());
  expect(error.message).toContain('ECONNREFUSED');
  expect(error.remedy).toContain('OPENAI_API_URL');
});

test.each(['anthropic', 'openai'] as const)(
  '%s: retry-after is honoured, up to maxDelay',
  async (provider) => {
    const waitFor = (seconds: string) => ({ status: 429, headers: { 'retry-after': seconds } });
    const { ask, logs } = await rig(provider, inTurn(waitFor('0.1'), waitFor('3600'), 'Fine.'));
    await ask({ retry: { initialDelay: 1, maxDelay: 200 } });
    expect(logs.map((line) => /in (\S+) s\.$/.exec(line)?.[1])).toEqual(['0.1', '0.2']);
  },
);

test('retryableErrors adds to what is retried', async () => {
  const { ask } = await rig('openai', inTurn({ status: 400, message: 'Model is warming up' }, 'Fine.'));
  expect((await ask({ retry: { initialDelay: 1, retryableErrors: ['(', 'warm.*up'] } })).text).toBe('Fine.');
});

test('a spending limit is no rate limit', async () => {
  const { ask, requests } = await rig('anthropic', () => ({
    status: 429,
    code: 'enforced_spend_limit_reached',
  }));
  expect((await failureOf(ask())).message).toContain('out of credit');
  expect(requests).toHaveLength(1);
});

test('no message echoes the key', async () => {
  const key = 'key-that-must-not-show';
  const { ask, server, logs } = await rig(
    'openai',
    () => ({ status: 500, message: `Upstream refused ${key}` }),
    { key },
  );
  const echoed = await failureOf(ask());
  const malformed = await failureOf(ask({ targets: targetsFor(server.env, { apiKey: `${key}\n${key}` }) }));
  expect(malformed.failure).toBe('auth');
  expect([echoed.message, malformed.message, ...logs].join()).not.toContain(key);
});

test('a conversation moves to the fallback in mid-loop, and stays there', async () => {
  const callRead = { toolCalls: [{ name: 'Read' }] };
  const first = await rig('anthropic', inTurn(callRead, { status: 529 }));
  const second = await rig('openai', inTurn(callRead, 'Fine.'));
  const targets = [...first.targets.map((target) => ({ ...target, maxRetries: 1 })), ...second.targets];

  expect((await first.ask({ targets, tools: [tool('Read', async () => 'text')] })).text).toBe('Fine.');
  expect(first.requests).toHaveLength(3);
  expect(second.requests.map(({ toolResults }) => toolResults.length)).toEqual([1, 2]);
  expect(first.usages.map(({ model }) => model)).toEqual([
    targets[0]?.model,
    targets[1]?.model,
    targets[1]?.model,
  ]);
});

test('when all fail, every cause is named; maxTotalAttempts caps the requests', async () => {
  const first = await rig('anthropic', () => 'no-credit');
  const second = await rig('openai', () => ({ status: 503 }));
  const third = await rig('google', () => 'Fine.');
  const targets = [first, second, third].flatMap((each) => each.targets);

  const error = await failureOf(first.ask({ targets, maxTotalAttempts: 3 }));
  expect(error).toMatchObject({
    failure: 'auth',
    message: expect.stringMatching(/^Anthropic.*credit.*OpenAI.*503/),
  });
  expect([first, second, third].map(({ requests }) => requests.length)).toEqual([1, 2, 0]);
});

test('a prompt that is too long goes back to the caller, not to the fallback', async () => {
  const first = await rig('anthropic', () => 'too-long');
  const second = await rig('openai', () => 'Fine.');
  const error = await failureOf(first.ask({ targets: [...first.targets, ...second.targets] }));
  expect(error.failure).toBe('prompt-too-long');
});
