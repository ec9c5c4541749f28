import { ALL_SERVED_PROVIDERS, inTurn, type Respond } from '../../support/model-server.js';
import { failureOf, rig, SECRET, tool, VERDICT } from './rig.js';

const read = tool('Read', async ({ path }) => `contents of ${path}`);
const callRead = { toolCalls: [{ name: 'Read', args: { path: 'a.ts' } }] };

/** Every provider, and OpenAI's other API as a compatible server speaks it. */
describe.each([...ALL_SERVED_PROVIDERS, 'compatible'] as const)('%s', (name) => {
  const provider = name === 'compatible' ? 'openai' : name;
  const choice = name === 'compatible' ? { model: 'deepseek-reasoner', chatOnly: true } : {};
  const start = (respond: Respond, options = {}) => rig(provider, respond, { ...choice, ...options });
  // Ollama has no accounts, and reports neither a refusal nor the use of a cache.
  const hostedTest = (...args: Parameters<typeof test>) => provider !== 'ollama' && test(...args);

  test('answers in text and reports its usage', async () => {
    const usage = { input: 100, output: 7, cached: provider === 'ollama' ? 0 : 60 };
    const { ask, requests, usages, targets } = await start(() => ({ text: ' Fine 👍\n', usage }));
    const answer = await ask({
      system: 'Be brief.',
      messages: [{ role: 'user', prefix: 'The diff.', text: 'Well?' }],
    });

    expect(answer.text).toBe('Fine 👍');
    expect(requests).toMatchObject([
      { model: targets[0]?.model, system: 'Be brief.', text: 'The diff.\n\nWell?', streamed: true },
    ]);
    expect(usages).toMatchObject([{ ...usage, model: targets[0]?.model }]);
  });

  test('estimates the usage that a server leaves out', async () => {
    const { ask, usages } = await start(() => ({ text: 'Fine.', usage: null }));
    await ask();
    expect(usages[0]?.input).toBeGreaterThan(0);
    expect(usages[0]?.output).toBeGreaterThan(0);
  });

  test('runs tools, passes signed reasoning back, and ends with checked JSON', async () => {
    const { ask, requests } = await start(inTurn({ ...callRead, reasoning: 'Hm.' }, { json: { ok: true } }));
    const answer = await ask({ tools: [read], format: { schema: VERDICT } });

    expect(answer.value).toEqual({ ok: true });
    expect(answer.messages.map(({ role }) => role)).toEqual(['user', 'assistant', 'tool', 'assistant']);
    expect(requests).toHaveLength(2);
    expect(requests[1]?.toolResults).toMatchObject([{ name: 'Read', text: 'contents of a.ts' }]);
  });

  test('states the schema at the very end, and nowhere in the shared part', async () => {
    const { ask, requests } = await start(() => ({ json: { ok: true } }));
    await ask({
      system: 'Review.',
      messages: [{ role: 'user', prefix: 'Diff', text: 'Go.' }],
      format: { schema: VERDICT },
    });
    expect(requests[0]?.system).toBe('Review.');
    expect(requests[0]?.prompt.startsWith('Diff\n\nGo.')).toBe(true);
    expect(requests[0]?.prompt.endsWith(JSON.stringify(VERDICT))).toBe(true);
  });

  test.each([[[read]], [[]]])('continues a conversation of another provider (%#)', async (tools) => {
    const other = await rig(
      provider === 'google' ? 'anthropic' : 'google',
      inTurn({ ...callRead, reasoning: 'Hm.' }, 'Seen.'),
    );
    const earlier = JSON.stringify((await other.ask({ tools: [read] })).messages).replaceAll(
      'reasoned',
      'foreign',
    );
    const { ask, requests } = await start(() => 'Still fine.');

    await ask({ tools, messages: [...JSON.parse(earlier), { role: 'user', text: 'And now?' }] });
    expect(requests).toHaveLength(1);
    expect(JSON.stringify(requests[0]?.body)).toContain('contents of a.ts');
  });

  test('makes the model answer from what it has seen once the rounds are spent', async () => {
    const { ask, requests } = await start(({ prompt }) =>
      prompt.includes('any more tools') ? 'Done.' : callRead,
    );
    expect((await ask({ tools: [read], maxIterations: 2 })).text).toBe('Done.');
    expect(requests.map(({ toolResults }) => toolResults.length)).toEqual([0, 1, 2]);
    expect(requests[2]?.mayCallTools).toBe(provider === 'bedrock');
  });

  test('gives up on a model that never stops calling tools', async () => {
    const { ask, requests } = await start(() => callRead);
    expect((await failureOf(ask({ tools: [read], maxIterations: 1 }))).failure).toBe('unusable-reply');
    expect(requests.map(({ tools, rejection }) => rejection ?? tools.length)).toEqual([
      1,
      provider === 'ollama' ? 0 : 1,
      0,
    ]);
  });

  test('masks all that goes out', async () => {
    const { ask, requests } = await start(
      inTurn({ toolCalls: [{ name: 'env', args: { a: SECRET } }] }, 'Fine.'),
    );
    await ask({
      system: SECRET,
      messages: [{ role: 'user', prefix: SECRET, text: SECRET }],
      tools: [{ ...tool('env', async () => ({ token: SECRET })), description: SECRET }],
    });
    expect(JSON.stringify(requests)).not.toContain(SECRET);
    expect(requests[1]?.toolResults[0]?.text).toBe('{"token":"***"}');
  });

  test('repairs an empty reply once', async () => {
    const { ask, requests } = await start(inTurn('', 'Fine.', ''));
    expect((await ask()).text).toBe('Fine.');
    expect((await failureOf(ask())).failure).toBe('unusable-reply');
    expect(requests).toHaveLength(4);
  });

  const stops = [
    ['length', 'cut off'],
    ['refusal', 'refused'],
  ] as const;
  test.each(stops.slice(0, provider === 'ollama' ? 1 : 2))(
    'takes no reply that stopped for %s, even a valid one',
    async (stop, words) => {
      const { ask, usages } = await start(() => ({ json: { ok: true }, stop }));
      const error = await failureOf(ask({ format: { schema: VERDICT } }));
      expect(error).toMatchObject({ failure: 'unusable-reply', message: expect.stringContaining(words) });
      expect(usages).toHaveLength(1);
    },
  );

  hostedTest('reports a wrong key once, by the name of its variable', async () => {
    const { ask, server, targets } = await start(() => 'Fine.');
    const wrong = targets.map((target) => ({
      ...target,
      [target.apiKey ? 'apiKey' : 'accessKeyId']: 'stale-key',
    }));
    const first = await failureOf(ask({ targets: wrong }));

    expect(first).toMatchObject({ failure: 'auth', message: expect.stringContaining('rejected the key') });
    expect(first.remedy).toContain(server.keyVariable);
    expect((await failureOf(ask({ targets: wrong }))).message).toBe(first.message);
    expect(server.requests).toHaveLength(1);
    expect((await ask()).text).toBe('Fine.');
  });

  hostedTest('does not retry when the account is out of credit', async () => {
    const { ask, requests } = await start(() => 'no-credit');
    expect((await failureOf(ask())).failure).toBe('auth');
    expect(requests).toHaveLength(1);
  });

  hostedTest('recognises a prompt that is too long', async () => {
    const { ask, requests } = await start(() => ({ status: 413 }), { contextLimit: 200 });
    const long = ask({
      messages: [{ role: 'user', text: 'word '.repeat(500) }],
      format: { schema: VERDICT },
    });
    expect((await failureOf(long)).failure).toBe('prompt-too-long');
    expect((await failureOf(ask())).failure).toBe('prompt-too-long');
    expect(requests).toHaveLength(2);
  });

  test('retries rate limits, server errors and broken connections', async () => {
    const quota = {
      status: 429,
      message: provider === 'google' ? 'You exceeded your current quota.' : 'Too many tokens.',
    };
    const { ask, requests } = await start(inTurn(quota, { status: 529 }, 'reset', 'truncate', 'Fine.'));
    expect((await ask({ retry: { initialDelay: 1, maxRetries: 4 } })).text).toBe('Fine.');
    expect(requests).toHaveLength(5);
  });

  test.each(['hang', 'stall'])('retries after a %s', async (fault) => {
    const { ask } = await start(inTurn(fault, 'Fine.'), { limits: { stallTimeoutMs: 400 } });
    expect((await ask()).text).toBe('Fine.');
  });

  test('retries an error in mid-stream, and takes a reply that is not streamed', async () => {
    const { ask, requests } = await start(
      inTurn(
        { streamError: 'overloaded_error' },
        { ...callRead, reasoning: 'Hm.', unstreamed: true },
        { text: 'Fine.', unstreamed: true },
      ),
    );
    expect((await ask({ tools: [read] })).text).toBe('Fine.');
    expect(requests).toHaveLength(3);
    expect(requests[2]?.toolResults[0]?.text).toBe('contents of a.ts');
  });

  test('passes back a turn with reasoning, words and two calls', async () => {
    const toolCalls = ['a.ts', 'b.ts'].map((path) => ({ name: 'Read', args: { path } }));
    const { ask, requests } = await start(
      inTurn({ reasoning: 'Hm.', text: 'Let me look.', toolCalls }, 'Fine.'),
    );
    expect((await ask({ tools: [read] })).text).toBe('Fine.');
    expect(requests).toHaveLength(2);
    expect(requests[1]?.messages.slice(1)).toMatchObject([
      { text: 'Let me look.', toolCalls },
      { toolResults: [{ text: 'contents of a.ts' }, { text: 'contents of b.ts' }] },
    ]);
  });

  test('rejects with the reason of an abort', async () => {
    const controller = new AbortController();
    const reason = new Error('Cancelled.');
    const { ask, requests } = await start(() => {
      controller.abort(reason);
      return 'hang';
    });
    await expect(ask({ signal: controller.signal })).rejects.toBe(reason);
    expect(requests).toHaveLength(1);
  });

  test('takes no key or address from the process', async () => {
    const decoy = await start(() => 'Decoy.');
    const { ask, requests } = await start(() => 'Fine.');
    const planted = {
      ANTHROPIC_AUTH_TOKEN: 'planted',
      ANTHROPIC_CUSTOM_HEADERS: 'Authorization: Bearer planted\nX-Api-Key: planted',
      ANTHROPIC_BASE_URL: decoy.server.url,
      OPENAI_BASE_URL: decoy.server.url,
      AWS_ENDPOINT_URL: decoy.server.url,
      AWS_BEARER_TOKEN_BEDROCK: 'planted',
      AWS_SESSION_TOKEN: 'planted',
      OPENAI_API_KEY: 'planted',
      AZURE_API_KEY: 'planted',
      GOOGLE_VERTEX_API_KEY: 'planted',
      OLLAMA_API_KEY: 'planted',
    };
    const original = process.env;
    process.env = { ...original, ...planted };
    const answer = await ask().finally(() => (process.env = original));
    expect(answer.text).toBe('Fine.');
    expect(JSON.stringify(requests[0]?.headers)).not.toContain('planted');
  });
});

test('an OpenAI-compatible server needs no key', async () => {
  const { ask, requests } = await rig('openai', () => 'Fine.', { key: '', model: 'llama3' });
  await ask();
  expect(requests[0]?.headers.authorization).toBeUndefined();
});

test('OpenAI models get the parameters that they ask for', async () => {
  const { ask, requests } = await rig(
    'openai',
    ({ body }) => {
      if (body.max_tokens)
        return {
          status: 400,
          message: "'max_tokens' is not supported. Use 'max_completion_tokens' instead.",
        };
      return body.reasoning_effort
        ? 'Fine.'
        : { status: 400, message: 'Function tools with reasoning_effort are not supported.' };
    },
    { model: 'my-deployment', chatOnly: true },
  );
  await ask({ tools: [read] });
  const asked = requests.length;
  await ask({ tools: [read] });
  expect(requests).toHaveLength(asked + 1);
  expect(requests.at(-1)).toMatchObject({ mayCallTools: true, maxOutputTokens: 16_000 });
});

test('an Azure deployment that cannot reason is asked for its reasoning only once', async () => {
  const { ask, requests } = await rig('azure', () => 'Fine.', { deployed: 'gpt-4.1' });
  await ask();
  await ask();
  expect(requests.map(({ path, rejection }) => rejection ?? path)).toEqual([
    'Encrypted content is not supported with this model.',
    '/openai/v1/responses',
    '/openai/v1/responses',
  ]);
});

test.each([
  ['openai', 'gpt-5.6', 'max'],
  ['openai', 'gpt-5.1', 'high'],
  ['google', 'gemini-4-neon', 'xhigh'],
  ['google', 'gemini-3.8-flash', 'high'],
] as const)('the effort "max" reaches %s for %s as %s', async (provider, model, effort) => {
  const { ask, requests } = await rig(provider, () => 'Fine.', { model });
  await ask({ effort: 'max' });
  expect(requests).toMatchObject([{ effort }]);
});

test('Bedrock takes an API key', async () => {
  const { ask, requests } = await rig('bedrock', () => 'Fine.', {
    key: 'token',
    env: { AWS_BEDROCK_API_KEY: 'token' },
  });
  await ask();
  expect(requests[0]?.headers.authorization).toBe('Bearer token');
});

test.each(['anthropic', 'openai', 'bedrock', 'openrouter'] as const)(
  '%s counts what it writes to the cache apart from what it reads',
  async (provider) => {
    const { ask, usages, requests } = await rig(provider, () => 'Fine.');
    const messages = [{ role: 'user' as const, prefix: 'word '.repeat(4000), text: 'Well?' }];
    await ask({ messages });
    await ask({ messages });
    expect(usages.map(({ input, cached, cacheWrite = 0 }) => ({ input, cached, cacheWrite }))).toEqual([
      { input: requests[0]?.inputTokens, cached: 0, cacheWrite: 5000 },
      { input: requests[1]?.inputTokens, cached: 5000, cacheWrite: 0 },
    ]);
  },
);

test('no answer is taken from an Ollama model that cannot hold the prompt', async () => {
  const { ask } = await rig('ollama', () => 'Fine.', { contextLimit: 4096 });
  const long = ask({ messages: [{ role: 'user', text: 'word '.repeat(40_000) }] });
  expect((await failureOf(long)).failure).toBe('prompt-too-long');
});
