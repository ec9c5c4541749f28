import { configFile, openScene, startModel } from '../../support/action-scene.js';
import { visor } from '../../support/cli.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';

const ASK = { type: 'ai', prompt: 'Say hello.' };

function capable({ tools, toolResults, schema, text }) {
  if (schema) return { json: { sum: 5 } };
  if (tools.length === 0) return /code word is (\w+)/.exec(text)?.[1] ?? 'ready';
  return toolResults[0]?.text ?? { toolCalls: [{ name: tools[0].name, args: { name: 'flower' } }] };
}

async function doctor({ config, files, cwd, env, args = [] } = {}) {
  cwd ??= scratchRepo({ 'a.txt': 'a\n', ...files, ...(config && configFile(config)) }).root;
  const run = await visor(['doctor', ...args], { cwd, env });
  const marks = [...run.stdout.matchAll(/^ {2}([✓!✗-]) (.+?) {2}/gm)].map(
    ([, mark, name]) => `${mark} ${name}`,
  );
  return { ...run, marks, faults: marks.filter((mark) => !mark.startsWith('✓') && mark !== '! token') };
}

const LATER = ['- streaming', '- tool call', '- structured output', '- context size'];

test.each(['anthropic', 'google'])(
  'with %s, the default config passes, and its model is asked once',
  async (provider) => {
    const model = await startModel(capable, provider);
    const { exitCode, faults, stdout } = await doctor({ env: model.env });
    expect({ exitCode, faults }).toEqual({ exitCode: 0, faults: [] });
    expect(model.requests).toHaveLength(5);
    expect(model.requests.at(-1).inputTokens).toBeGreaterThan(7000);
    expect(stdout).toMatch(/Its context has [\d,]+ tokens[^]*would work.* tokens.*, \$0\.0*[1-9]/);
  },
);

test.each([
  ['is unknown', () => ({ status: 404, message: 'No such model.' }), 1, ['- key', '✗ model', ...LATER]],
  [
    'does not stream',
    (request) => !request.schema && request.text.includes('ready') && { text: 'ready', unstreamed: true },
    0,
    ['! streaming'],
  ],
  ['calls no tool', ({ tools }) => tools.length > 0 && 'No.', 0, ['! tool call']],
  ['writes no JSON', ({ schema }) => schema && 'Five.', 1, ['✗ structured output']],
  [
    'loses the start of a prompt',
    ({ inputTokens }) => inputTokens > 4096 && 'Which word?',
    1,
    ['✗ context size'],
  ],
  ['has a small context', ({ inputTokens }) => inputTokens > 4096 && 'too-long', 1, ['✗ context size']],
])('a model that %s', async (_, misbehave, exitCode, faults) => {
  const { env } = await startModel((request) => misbehave(request) || capable(request));
  const run = await doctor({ env });
  expect(run).toMatchObject({ exitCode, faults });
  expect(run.stdout.match(/Fix: \S/g)).toHaveLength(2);
});

test('a server that counts only a part of the long prompt is told to raise its context', async () => {
  const { env } = await startModel(
    (request) =>
      request.inputTokens > 4096 ? { text: 'marigold', usage: { input: 4096 } } : capable(request),
    'openai',
  );
  const run = await doctor({ env });
  expect(run).toMatchObject({ exitCode: 1, faults: ['✗ context size'] });
  expect(run.stdout).toMatch(/reads only 4,096 tokens[^]*OLLAMA_CONTEXT_LENGTH/);
});

test('a small context from the config is a warning, and gets a prompt that fits', async () => {
  const model = await startModel(capable);
  const config = { ai_model: 'small', models: { small: { context: 6000 } }, steps: { ask: ASK } };
  expect(await doctor({ config, env: model.env })).toMatchObject({ exitCode: 0, faults: ['! context size'] });
  expect(model.requests.at(-1).inputTokens).toBeLessThan(4000);
});

test('a server that is down is tried twice', async () => {
  const model = await startModel(() => ({ status: 503 }));
  expect(await doctor({ env: model.env })).toMatchObject({
    exitCode: 1,
    faults: ['- key', '✗ model', ...LATER],
  });
  expect(model.requests).toHaveLength(2);
});

test('a missing key and a wrong one fail, and no key is printed', async () => {
  const none = await doctor();
  expect(none).toMatchObject({ exitCode: 1, faults: ['✗ model'] });
  expect(none.stdout).toContain('ANTHROPIC_API_KEY');

  const model = await startModel(capable);
  const wrong = await doctor({ env: { ...model.env, [model.keyVariable]: 'not-the-right-key' } });
  expect(wrong).toMatchObject({ exitCode: 1, faults: ['✗ key', '- model', ...LATER] });
  expect(wrong.stdout).toContain('Fix: Set ANTHROPIC_API_KEY');
  expect(wrong.stdout + wrong.stderr).not.toContain('not-the-right-key');
});

test('the models of steps, flags and nested workflows are asked, and an unknown price is no zero', async () => {
  const model = await startModel(capable);
  const nested = { type: 'workflow', config: 'inner.yaml', overrides: { ask: { ai_model: 'third' } } };
  const { exitCode, stdout } = await doctor({
    config: { env: { CHOSEN: 'second' }, steps: { a: ASK, b: { ...ASK, ai_model: '${CHOSEN}' }, nested } },
    files: { 'inner.yaml': JSON.stringify({ version: '1.0', steps: { ask: ASK } }) },
    args: ['--ai-model', 'first'],
    env: model.env,
  });
  expect([...new Set(model.requests.map((request) => request.model))]).toEqual(['first', 'second', 'third']);
  expect([exitCode, stdout]).toEqual([0, expect.stringMatching(/cost unknown\.\n$/)]);
});

test('a model that fails is a warning if its fallback works', async () => {
  const { env } = await startModel((request) =>
    request.model === 'down' ? { status: 503 } : capable(request),
  );
  const ai = { model: 'down', fallback: { providers: [{ provider: 'anthropic', model: 'spare' }] } };
  const run = await doctor({ config: { steps: { ask: { ...ASK, ai } } }, env });
  expect(run).toMatchObject({ exitCode: 0, faults: ['- key', '! model', ...LATER] });
});

test('a broken config is a failure with its message, and git is still checked', async () => {
  const run = await doctor({ config: { steps: { a: { type: 'nop' } } } });
  expect(run).toMatchObject({ exitCode: 1, faults: ['✗ config', '- models'] });
  expect(run.stdout).toMatch(/\.visor\.yaml:1:\d+[^]*✓ git/);
});

test('git must run, in a repository, and a shallow clone is a warning', async () => {
  const files = configFile({ steps: { a: { type: 'noop' } } });
  const repo = scratchRepo(files);
  const shallow = scratchDir();
  repo.commit({ 'b.txt': 'b\n' });
  repo.git('clone', '-q', '--depth', '1', `file://${repo.root}`, shallow);
  expect(await doctor({ cwd: shallow })).toMatchObject({ exitCode: 0, faults: ['! history'] });
  expect((await doctor({ cwd: scratchDir() })).faults).toEqual(['✗ model', '✗ repository', '- history']);
  expect(await doctor({ cwd: repo.root, env: { PATH: scratchDir() } })).toMatchObject({
    exitCode: 1,
    faults: ['✗ git', '- repository', '- history'],
  });
});

test('the GitHub token must be valid, and reach the repository', async () => {
  const { github, repo, writes } = await openScene({ config: { steps: { a: { type: 'noop' } } } });
  async function check(GITHUB_TOKEN, GITHUB_REPOSITORY = '') {
    const env = { GITHUB_API_URL: github.apiUrl, GITHUB_TOKEN, GITHUB_REPOSITORY };
    const { exitCode, marks, stdout } = await doctor({ cwd: repo.root, env });
    expect(stdout).not.toContain(GITHUB_TOKEN);
    return [exitCode, marks.at(-1), /Fix: (.*)/.exec(stdout)?.[1]];
  }
  const { personal, actions } = github.tokens;
  const invalid = [1, '✗ token', 'Set GITHUB_TOKEN to a valid token.'];
  expect(await check(personal, 'acme/widgets')).toEqual([0, '✓ token', undefined]);
  expect(await check(personal, 'acme/other')).toEqual([1, '✗ token', expect.stringContaining('acme/other')]);
  expect(await check('an-expired-token', 'acme/widgets')).toEqual(invalid);
  expect(await check('an-expired-token')).toEqual(invalid);
  expect(await check(actions)).toEqual([0, '! token', expect.stringContaining('GITHUB_REPOSITORY')]);
  expect(writes()).toEqual([]);
});
