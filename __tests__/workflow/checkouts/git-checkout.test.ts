import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { childCredentials } from '../../../src/github/credentials.js';
import { runConfig } from '../../support/cli.js';
import { startGitHub } from '../../support/github/server.js';
import { scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';
import { play } from '../engine/rig.js';

const LOOK = {
  type: 'command',
  depends_on: ['get'],
  working_directory: '{{ outputs.get.workspace_path }}',
  exec: 'echo $(cat note) of $(git rev-list --count HEAD)',
};

const checkOut = (keys, { env = {}, ...given } = {}) =>
  play(
    { steps: { get: { type: 'git-checkout', ...keys }, look: LOOK } },
    { ...given, env: { HOME: scratchDir(), VISOR_WORKSPACE_PATH: scratchDir(), ...env } },
  );

const contentsOf = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile())
    .map((path) => readFileSync(path, 'latin1'))
    .join('\n');

const source = scratchRepo({ note: 'one' });
source.git('tag', '-a', '-m', 'First', 'v1');
const second = source.commit({ note: 'two' });
source.commit({ note: 'three' });
source.git('checkout', '-q', '--detach');
source.git('update-ref', 'refs/pull/7/head', source.commit({ note: 'proposed' }));
source.git('checkout', '-q', 'main');
const url = `file://${source.root}`;

test.each([
  ['a branch', { ref: 'main' }, 'three of 3'],
  ['no ref', { ref: '' }, 'three of 3'],
  ['a tag', { ref: 'v1' }, 'one of 1'],
  ['a commit', { ref: second }, 'two of 2'],
  ['a short commit id', { ref: second.slice(0, 8) }, 'two of 2'],
  ['a pull request', { ref: 'refs/pull/{{ 3 | plus: 4 }}/head' }, 'proposed of 4'],
  ['a depth', { ref: 'main', fetch_depth: 2 }, 'three of 2'],
  ['a path', { ref: 'main', repository: source.root, fetch_depth: 1 }, 'three of 1'],
])('checks out %s', async (_, keys, seen) => {
  const { outputs, messages } = await checkOut({ repository: url, ...keys });
  expect([messages, outputs.look]).toEqual(['', seen]);
});

test('says what it made, and removes it at the end', async () => {
  const base = scratchDir();
  const { outputs } = await checkOut(
    { repository: url, ref: second },
    { env: { VISOR_WORKSPACE_PATH: base } },
  );
  expect(outputs.get).toEqual({
    ...{ success: true, ref: second, commit: second, repository: url, is_worktree: true },
    ...{
      path: expect.stringContaining(base),
      workspace_path: outputs.get.path,
      worktree_id: expect.any(String),
    },
  });
  expect(readdirSync(base)).toEqual([]);
});

test('with no repository it does nothing', async () => {
  const { outputs, rules } = await play({ steps: { get: { type: 'git-checkout', ref: 'main' } } });
  expect([outputs.get, rules]).toEqual([{ success: false, skipped: true, reason: expect.any(String) }, []]);
});

test('a second run follows a branch that was rewritten', async () => {
  const repo = scratchRepo({ note: 'old' });
  const again = () => checkOut({ repository: `file://${repo.root}`, ref: 'main' }, { env });
  const env = { HOME: scratchDir() };
  await again();
  repo.write({ note: 'new' });
  repo.git('commit', '-qa', '--amend', '-m', 'Again');
  expect((await again()).outputs.look).toBe('new of 1');
  expect(readdirSync(join(env.HOME, '.cache/visor/repositories'))).toHaveLength(1);
});

test('steps and processes share one cache', async () => {
  const env = { HOME: scratchDir(), VISOR_WORKSPACE_PATH: scratchDir() };
  const get = (ref) => ({ type: 'git-checkout', repository: url, ref });
  const config = { steps: { a: get('main'), b: get('main'), c: get('v1') } };
  const runs = await Promise.all([runConfig(config, { env }), runConfig(config, { env })]);
  const outputs = runs.flatMap(({ steps }) => Object.values(steps).map(({ output }) => output));
  expect(outputs.map(({ error }) => error)).toEqual(Array(6).fill(undefined));
  expect(new Set(outputs.map(({ path }) => path)).size).toBe(6);
});

test('a shallow checkout of the project leaves the project as it was', async () => {
  const project = scratchRepo({ note: 'a' });
  project.commit({ note: 'b' });
  const before = contentsOf(join(project.root, '.git'));
  const { outputs } = await checkOut({ repository: '.', ref: 'main', fetch_depth: 1 }, { cwd: project.root });
  expect(outputs.look).toBe('b of 1');
  expect(contentsOf(join(project.root, '.git'))).toBe(before);
});

describe('working_directory', () => {
  test('stays, and is cleaned the next time unless `clean` is false', async () => {
    const cwd = scratchDir();
    const into = (keys) =>
      checkOut({ repository: url, ref: 'main', working_directory: 'lib', ...keys }, { cwd });
    await into({ fetch_depth: 1 });
    writeFiles(cwd, { 'lib/note': 'mine', 'lib/extra': '' });
    expect((await into({ clean: false })).outputs.look).toBe('mine of 3');
    expect((await into({ ref: 'v1' })).outputs.look).toBe('one of 1');
    expect(existsSync(join(cwd, 'lib/extra'))).toBe(false);
  });

  test.each([
    ['a folder of files', () => scratchDir({ note: 'mine' })],
    ['somebody’s clone', () => scratchRepo({ note: 'mine' }).root],
  ])('never wipes %s', async (_, make) => {
    const folder = make();
    const { messages } = await checkOut({ repository: url, ref: 'main', working_directory: folder });
    expect(messages).toMatch('is not a checkout that Visor made');
    expect(readFileSync(join(folder, 'note'), 'utf8')).toBe('mine');
  });

  test('is never the project', async () => {
    const { messages } = await checkOut({ repository: url, ref: 'main', working_directory: '.' });
    expect(messages).toMatch('holds the project that Visor runs in');
  });

  test('is not left half made', async () => {
    const { outputs, cwd } = await checkOut({ repository: url, ref: 'absent', working_directory: 'lib' });
    expect(outputs.get).toEqual({ success: false, error: expect.stringContaining('absent') });
    expect(existsSync(join(cwd, 'lib'))).toBe(false);
  });
});

test.each([
  { ref: '--dry-run' },
  { ref: 'ext::true' },
  { ref: 'main:refs/heads/other' },
  { repository: '--version' },
  { repository: '-a/b' },
  { repository: 'ext::true' },
])('refuses %j', async (keys) => {
  const { rules, messages } = await checkOut({ repository: url, ref: 'main', ...keys });
  expect(rules).toEqual(['get/git-checkout/error']);
  expect(messages).toMatch(/is not (a repository|the name of a branch)/);
});

describe('over HTTP', () => {
  const servers = [];
  afterEach(() => Promise.all(servers.splice(0).map((server) => server.close())));

  async function privateHub() {
    const hub = await startGitHub({ root: source.root, private: true });
    servers.push(hub);
    return { hub, token: hub.tokens.personal, repository: `${hub.url}/acme/widgets.git` };
  }

  async function serve(respond) {
    const server = createServer(respond).listen(0, '127.0.0.1');
    servers.push(server);
    await once(server, 'listening');
    return `http://127.0.0.1:${server.address().port}`;
  }

  test.each(['the run', 'the step', 'the URL'])(
    'a token from %s is in no argv, log or file',
    async (from) => {
      const { hub, token, repository } = await privateHub();
      const HOME = scratchDir({ '.gitconfig': '[credential]\nhelper = store\n' });
      const env = {
        ...{ HOME, GIT_CONFIG_GLOBAL: join(HOME, '.gitconfig'), GIT_TRACE: join(HOME, 'argv') },
        ...{ GITHUB_SERVER_URL: hub.url, GITHUB_REPOSITORY: 'acme/widgets' },
        ...(from === 'the run' ? childCredentials(token, hub.url, {}) : { MY_TOKEN: token }),
      };
      const keys = {
        'the step': { token: '{{ env.MY_TOKEN }}' },
        'the URL': { repository: repository.replace('//', '//me:${MY_TOKEN}@') },
      }[from];
      const { outputs, log, cwd } = await checkOut(
        { ref: 'main', working_directory: 'lib', ...keys },
        { env },
      );
      expect(outputs.look).toBe('three of 3');
      expect(readFileSync(env.GIT_TRACE, 'utf8')).toContain('remote-http');
      expect([log, JSON.stringify(outputs), contentsOf(HOME), contentsOf(cwd)].join()).not.toContain(token);
    },
  );

  test('the run’s token goes to no other host', async () => {
    const { hub, token, repository } = await privateHub();
    const env = { GITHUB_SERVER_URL: await serve((_, response) => response.end()), GITHUB_TOKEN: token };
    expect((await checkOut({ repository, ref: 'main' }, { env })).status.get).toBe('failed');
    expect(hub.gitRequests.map((request) => request.token)).toEqual([undefined]);
  });

  test('a token does not follow a redirect to another host', async () => {
    const { hub, token } = await privateHub();
    const moved = await serve(({ url: path, headers }, response) =>
      headers.authorization
        ? response.writeHead(302, { location: hub.url + path }).end()
        : response.writeHead(401, { 'www-authenticate': 'Basic realm="x"' }).end(),
    );
    await checkOut({ repository: `${moved}/acme/widgets.git`, ref: 'main', token });
    expect(hub.gitRequests.filter((request) => request.token)).toEqual([]);
  });

  test('a server that hangs runs into the timeout', async () => {
    const silent = await serve(() => undefined);
    const { messages } = await checkOut({
      repository: `${silent}/a/b.git`,
      ref: 'main',
      clone_timeout_ms: 500,
    });
    expect(messages).toMatch('Timed out after 500 ms');
  });
});
