import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { visor } from '../../support/cli.js';
import { cleanEnv, scratchDir, scratchRepo } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { CLI, GREETING, overStdio, shell, WAITING, waitingIn, workflow } from './rig.js';

const SECRET = 'deploy-4f9a77c2e1';
const elsewhere = scratchDir({ 'greet.yaml': GREETING });
const repo = scratchRepo({
  'flows/greet.yaml': GREETING,
  'wait.yaml': WAITING,
  'broken.yaml': 'steps: [',
  'notes.txt': 'private: [',
  'fail.yaml': workflow({ fine: shell('echo fine'), bad: shell('echo $DEPLOY_TOKEN >&2; exit 3') }),
  'keyless.yaml': workflow({ think: { type: 'ai', prompt: 'Think.' } }),
  'noisy.yaml': workflow({
    reads: shell('cat; echo "read nothing, $DEPLOY_TOKEN"'),
    prints: { type: 'script', content: 'console.log("not protocol"); return 1;' },
  }),
});
symlinkSync(join(elsewhere, 'greet.yaml'), join(repo.root, 'out.yaml'));
symlinkSync(elsewhere, join(repo.root, 'away'));
symlinkSync('flows/greet.yaml', join(repo.root, 'in.yaml'));

let server;
beforeAll(async () => (server = await overStdio(repo.root, { env: { DEPLOY_TOKEN: SECRET } })));
const run = (args, options) => server.call('run_workflow', args, options);

test('the tools have plain schemas, and none writes to GitHub', async () => {
  const { tools } = await server.client.listTools();
  expect(tools.map(({ name }) => name)).toEqual([
    'run_workflow',
    'review_changes',
    'analyze_file_changes',
    'get_pr_templates',
    'suggest_template',
    'get_pr_diff',
  ]);
  expect(tools[0].inputSchema).toMatchObject({
    type: 'object',
    required: ['workflow'],
    properties: { checks: { type: 'array', items: { type: 'string' } } },
  });
  expect(await server.call('update_pr_description', { body: 'New' })).toMatchObject({
    isError: true,
    text: expect.stringContaining('No tool is named'),
  });
});

test.each([
  ['flows/greet.yaml', 'json'],
  ['flows/greet', 'markdown'],
  ['in.yaml', 'TABLE'],
])('%s runs with the message, as %s', async (name, format) => {
  const reply = await run({ workflow: name, message: 'Ada', format });
  expect(reply).toMatchObject({ isError: false, text: expect.stringContaining('Hello, Ada.') });
  expect(reply.data !== undefined).toBe(format === 'json');
});

test('a bundled workflow runs by name, and says when no model read the change', async () => {
  expect(await run({ workflow: 'code-review', format: 'markdown' })).toMatchObject({
    isError: false,
    text: expect.stringContaining('Checks only'),
  });
});

test.each([
  join(elsewhere, 'greet.yaml'),
  '../greet.yaml',
  'out.yaml',
  'away/greet.yaml',
  'notes.txt',
  'missing',
])('%s is no workflow', async (name) => {
  expect(await run({ workflow: name })).toMatchObject({
    isError: true,
    text: expect.stringContaining('inside the working directory'),
  });
});

test.each([
  [{}, /required property 'workflow'/],
  [{ workflow: 'in.yaml', format: 'xml' }, /format .*json, markdown, table/],
  [{ workflow: 'in.yaml', checks: ['gret'] }, /No step is named "gret".*greet/],
  [{ workflow: 'broken.yaml' }, /broken\.yaml:1/],
  [{ workflow: 'keyless.yaml' }, /no_credentials/],
])('%j is an error', async (args, message) => {
  expect(await run(args)).toMatchObject({ isError: true, text: expect.stringMatching(message) });
});

test('a failed step is an error, with the result and without the secret', async () => {
  const reply = await run({ workflow: 'fail.yaml' });
  expect(reply).toMatchObject({
    isError: true,
    data: { fine: [{ status: 'success' }], bad: [{ status: 'failed' }] },
  });
  expect(reply.text).not.toContain(SECRET);
  expect(await run({ workflow: 'fail.yaml', checks: 'fine' })).toMatchObject({ isError: false });
  expect((await run({ workflow: SECRET })).text).not.toContain(SECRET);
});

test("steps neither read the protocol's input nor write to its output", async () => {
  const progress = [];
  const { data } = await run(
    { workflow: 'noisy.yaml' },
    { onprogress: ({ message }) => progress.push(message) },
  );
  expect(data.reads[0].output).toBe('read nothing, ***');
  expect(progress).toContain('Running reads');
  expect((await run({ workflow: 'in.yaml' })).text).toContain('Hello, nobody.');
  expect(server.protocolErrors).toEqual([]);
});

test('a cancelled call ends its run, and the server goes on', async () => {
  const controller = new AbortController();
  const reply = run({ workflow: 'wait.yaml', message: 'cancelled' }, { signal: controller.signal });
  const hasEnded = await waitingIn(repo.root, 'cancelled');
  controller.abort();
  await expect(reply).rejects.toThrow();
  await until(hasEnded);
  expect((await run({ workflow: 'in.yaml' })).isError).toBe(false);
});

test('the server ends with its input, after what it was running', async () => {
  const child = spawn(process.execPath, [CLI, 'mcp-server'], { cwd: repo.root, env: cleanEnv });
  const params = { name: 'run_workflow', arguments: { workflow: 'wait.yaml', message: 'left' } };
  child.stdin.write(`not JSON\n${JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params })}\n`);
  const hasEnded = await waitingIn(repo.root, 'left');
  child.stdin.end();
  expect(await once(child, 'exit')).toEqual([0, null]);
  expect(hasEnded()).toBe(true);
});

test('the bundled prompts are offered', async () => {
  const { prompts } = await server.client.listPrompts();
  expect(prompts.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['finder', 'verifier', 'overview', 'security']),
  );
  const textOf = async (name, args) =>
    (await server.client.getPrompt({ name, arguments: args })).messages[0].content.text;
  for (const { name } of prompts) expect(await textOf(name)).toMatch(/^[^{]+analyze_file_changes/);
  expect(await textOf('security', { diff: `+eval("${SECRET}")` })).toMatch(
    /for security[^]*\+eval\("\*\*\*"\)/,
  );
  await expect(textOf('securty')).rejects.toThrow(/security/);
});

test('--config fixes the workflow, under a name and description of its own', async () => {
  const args = [
    '--config',
    join(elsewhere, 'greet.yaml'),
    '--mcp-tool-name',
    'greet',
    '--mcp-tool-description',
    'Greets.',
  ];
  const fixed = await overStdio(repo.root, { args });
  const [tool] = (await fixed.client.listTools()).tools;
  expect(tool).toMatchObject({ name: 'greet', description: 'Greets.' });
  expect(Object.keys(tool.inputSchema.properties)).toEqual(['message', 'checks', 'format']);
  expect((await fixed.call('greet', { workflow: 'fail.yaml', message: 'Bo' })).text).toContain('Hello, Bo.');
});

test.each([
  [['--config', 'broken.yaml'], /broken\.yaml:1/],
  [['--mcp-tool-name', 'get_pr_diff'], /Another tool/],
  [['--mcp-tool-name', 'two words'], /letters, digits/],
])('%j stops the start', async (args, message) => {
  expect(await visor(['mcp-server', ...args], { cwd: repo.root })).toEqual({
    exitCode: 1,
    stdout: '',
    stderr: expect.stringMatching(message),
  });
});
