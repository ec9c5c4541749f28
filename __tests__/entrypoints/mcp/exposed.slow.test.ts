import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { configFile, startModel } from '../../support/action-scene.js';
import { visor } from '../../support/cli.js';
import { NODE } from '../../support/fake-process.js';
import { library } from '../../support/mcp/library.js';
import { AWKWARD, noted, standIn, survivors } from '../../support/mcp/rig.js';
import { scratchDir, scratchRepo } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { CLI, overStdio, startHttp, waitingIn } from './rig.js';

const SECRET = 'a-"quoted"-secret';
const say = {
  description: 'Repeats a text.',
  tags: ['safe'],
  exec: 'printf %s {{ args.text }}',
  inputSchema: { type: 'object', properties: { text: { type: 'string' }, any: true }, required: ['text'] },
};
const wait = { exec: 'echo $$ > pid.new; mv pid.new {{ args.file }}; exec sleep 50' };
const project = (config) => configFile({ steps: {}, ...config });
const exposed = async ({ toolNames }, prefix = 'config_') =>
  (await toolNames()).filter((name) => name.startsWith(prefix));

describe('a config with tools and servers', () => {
  const repo = scratchRepo(
    project({
      env: { DEMO_TOKEN: '${GIVEN}' },
      limits: { max_tokens: 100_000 },
      tools: {
        say,
        wait,
        leak: { exec: 'true', transform_js: '({ nested: JSON.stringify([env.DEMO_TOKEN]) })' },
        fail: { exec: 'echo "$DEMO_TOKEN" >&2; exit 3' },
        slow: { exec: 'sleep 50', timeout: '100ms' },
        long: { type: 'workflow', timeout: '100ms', steps: { a: { type: 'command', exec: 'sleep 50' } } },
        changed: {
          type: 'workflow',
          steps: { list: { type: 'script', content: 'return { files: pr.files.map((f) => f.filename) }' } },
        },
      },
      ai_mcp_servers: {
        team: { ...library({ tools: ['count', 'drop'] }), blockedMethods: 'drop', tags: ['team'] },
        again: { tool: 'say', description: 'The same tool.' },
      },
      steps: { never: { type: 'command', exec: 'touch ran' } },
    }),
  );
  let server;
  beforeAll(
    async () => (server = await overStdio(repo.root, { args: ['--expose-tools'], env: { GIVEN: SECRET } })),
  );

  test('offers them under a prefix, with their own schemas', async () => {
    expect(await exposed(server)).toEqual(
      [
        'say',
        'wait',
        'leak',
        'fail',
        'slow',
        'long',
        'changed',
        'team_count',
        'team_list_resources',
        'team_read_resource',
      ].map((name) => `config_${name}`),
    );
    expect((await server.client.listTools()).tools.find(({ name }) => name === 'config_say')).toMatchObject({
      description: 'Repeats a text.',
      inputSchema: { properties: { text: { type: 'string' }, any: {} }, required: ['text'] },
    });
  });

  test.each([
    ['say', { text: `${AWKWARD} $(touch ran)` }, false, `${AWKWARD} $(touch ran)`],
    ['say', { text: 1 }, true, "Input validation failed for tool 'say': /text must be string"],
    ['leak', {}, false, '{"nested":"[\\"***\\"]"}'],
    ['fail', {}, true, expect.stringMatching(/3[^]*\*\*\*/)],
    ['slow', {}, true, expect.stringMatching(/timed out/i)],
    ['long', {}, true, 'Timed out after 100 ms.'],
    ['team_drop', {}, true, expect.stringContaining('No tool is named')],
    ['team_read_resource', { uri: 'note://style' }, false, expect.stringContaining('Use tabs.')],
  ])('runs %s with %j as a workflow would', async (name, args, isError, text) => {
    expect(await server.call(`config_${name}`, args)).toMatchObject({ isError, text });
    expect(repo.git('status', '--porcelain')).not.toContain('ran');
  });

  test('keeps a server running from call to call', async () => {
    expect((await server.call('config_team_count')).text).toBe('count 1');
    expect((await server.call('config_team_count')).text).toBe('count 2');
  });

  test('shows a workflow the change as it is now', async () => {
    expect((await server.call('config_changed')).data.files).not.toContain('new.txt');
    repo.write({ 'new.txt': '\n' });
    expect((await server.call('config_changed')).data.files).toContain('new.txt');
  });

  test('ends the process of a cancelled call', async () => {
    const controller = new AbortController();
    const reply = server.call('config_wait', { file: 'cancelled' }, { signal: controller.signal });
    const hasEnded = await waitingIn(repo.root, 'cancelled');
    controller.abort();
    await expect(reply).rejects.toThrow();
    await until(hasEnded);
  });
});

test('nothing is offered or started unless it is asked for, by flag or by tag', async () => {
  const cwd = scratchDir(project({ tools: { say, wait }, ai_mcp_servers: { team: standIn() } }));
  const [plain, tagged] = await Promise.all([
    overStdio(cwd, { args: ['--config', '.visor.yaml'] }),
    overStdio(cwd, { args: ['--expose-tags', 'safe', '--expose-prefix', 'my.'] }),
  ]);
  expect(await exposed(plain)).toEqual([]);
  expect(await exposed(tagged, 'my.')).toEqual(['my.say']);
  expect(noted(cwd, 'pid')).toEqual([]);
});

test('each call of a workflow has the whole token budget', async () => {
  const model = await startModel(() => ({ text: 'Done.', usage: { input: 60_000, output: 60_000 } }));
  const ask = { type: 'workflow', steps: { ask: { prompt: 'Go on.' } } };
  const cwd = scratchDir(project({ limits: { max_tokens: 100_000 }, tools: { ask } }));
  const { call } = await overStdio(cwd, { args: ['--expose-tools'], env: model.env });
  for (let round = 0; round < 2; round++)
    expect((await call('config_ask')).data).toMatchObject({ text: 'Done.' });
});

const hasBubblewrap = spawnSync('bwrap', ['--unshare-all', '--ro-bind', '/', '/', 'true']).status === 0;

(hasBubblewrap ? test : test.skip)("commands and workflows run in the config's sandbox", async () => {
  const exec = `cat ${join(scratchDir({ note: 'private' }), 'note')} 2>/dev/null || echo hidden`;
  const tools = { look: { exec }, flow: { type: 'workflow', steps: { look: { type: 'command', exec } } } };
  const cwd = scratchDir(project({ sandbox: 'box', sandboxes: { box: { engine: 'bubblewrap' } }, tools }));
  const { call } = await overStdio(cwd, { args: ['--expose-tools'] });
  expect((await call('config_look')).text).toBe('hidden');
  expect((await call('config_flow')).text).toContain('hidden');
});

test('servers and running commands end with the server', async () => {
  const cwd = scratchDir(project({ tools: { wait }, ai_mcp_servers: { team: standIn('stubborn') } }));
  const server = await startHttp(cwd, ['--expose-tools']);
  const { call } = await server.connect();
  expect((await call('config_team_files_delete')).text).toBe('deleted');
  call('config_wait', { file: 'waiting' }).catch(() => 'no reply');
  const hasEnded = await waitingIn(cwd, 'waiting');
  await server.stop();
  expect(survivors(cwd)).toEqual([]);
  await until(hasEnded);
});

const itself = { command: NODE, args: [CLI, 'mcp-server', '--expose-tools'] };

test.each([
  [{}, [], /has no `tools` and no `ai_mcp_servers`/],
  [{ tools: { say } }, ['--expose-tags', 'save'], /has the tag "save".*safe/],
  [{ tools: { say } }, ['--expose-prefix', 'a b'], /--expose-prefix takes/],
  [
    { tools: { diff: say } },
    ['--expose-prefix', 'get_pr_'],
    /`tools.diff` gives the tool get_pr_diff, which Visor has/,
  ],
  [
    { tools: { a: { ...say, name: 'b' }, b: say } },
    [],
    /`tools.a` and `tools.b` both give the tool config_b/,
  ],
  [
    { tools: { say: { ...say, inputSchema: { type: 'string' } } } },
    [],
    /`tools.say` must describe an object/,
  ],
  [{ ai_mcp_servers: { team: standIn('broken') } }, [], /expose `ai_mcp_servers.team`.*exited with code 3/],
  [
    { tools: { a: { type: 'workflow', workflow: 'b' } }, ai_mcp_servers: { team: standIn('mute') } },
    [],
    /expose `tools.a`/,
  ],
  [{ ai_mcp_servers: { itself } }, [], /exposes it again/],
])('mistake %# stops the start', async (config, args, message) => {
  const run = await visor(['mcp-server', '--expose-tools', ...args], { cwd: scratchDir(project(config)) });
  expect(run).toEqual({ exitCode: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('a clash with the tool of a server ends that server', async () => {
  const cwd = scratchDir(project({ tools: { team_echo: say }, ai_mcp_servers: { team: standIn() } }));
  const { stderr } = await visor(['mcp-server', '--expose-tools'], { cwd });
  expect(stderr).toContain(
    '`tools.team_echo` and `ai_mcp_servers.team` both give the tool config_team_echo.',
  );
  expect(survivors(cwd)).toEqual([]);
});
