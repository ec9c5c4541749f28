import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { dirname, join } from 'node:path';
import { parseEnv } from 'node:util';
import { executes, LENS, logs, openScene, startModel } from '../../support/action-scene.js';
import { pullRequestEvent } from '../../support/action.js';
import { startVisor } from '../../support/cli.js';
import { scratchDir, scratchRepo, writeFiles } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { openBrowser, signIn } from './browser.js';
import { closedLater, configText, refusalOf, startServer } from './rig.js';

const PUBLIC_URL = 'https://visor.example.com';
const CONVERSION = 'POST /app-manifests/{code}/conversions';

async function startSetup({ hub = {}, cwd = scratchDir(), home = scratchDir(), env = {} } = {}) {
  const { github, pull } = await openScene({ hub: { enterprise: true, ...hub } });
  const { child, finished } = startVisor(['serve', '--setup', '--debug'], {
    cwd,
    env: { HOME: home, GITHUB_SERVER_URL: github.url, ...env },
  });
  await closedLater({ close: () => (child.kill(), finished) });
  let printed = '';
  child.stdout.on('data', (text) => (printed += text));
  await until(() => printed.endsWith('\n'));
  const url = printed.trim();
  const browser = openBrowser();
  const answer = async (fields) => (await browser.visit(url)).submit({ url: PUBLIC_URL, ...fields });
  /** GitHub's page, with the link that creates the App, and the path that the setup has promised. */
  async function register(fields) {
    const confirmation = await answer(fields);
    return { ...(await confirmation.submit()), path: /Stored in (\S+)/.exec(confirmation.text)[1] };
  }
  async function create(fields) {
    const { click, path } = await register(fields);
    return { ...(await click('Create GitHub App')), path };
  }
  return { github, pull, cwd, home, url, child, finished, browser, answer, register, create };
}

const variablesIn = (path) => parseEnv(readFileSync(path, 'utf8'));
const modeOf = (path) => statSync(path).mode & 0o777;

test('the page creates an App, and a plain `visor serve` then reviews and signs people in', async () => {
  const { github, pull, cwd, home, browser, create, finished } = await startSetup();
  const done = await create({ url: `${PUBLIC_URL}/`, organization: 'acme' });
  const { exitCode, stdout, stderr } = await finished;

  expect(exitCode).toBe(0);
  expect((await browser.visit(done.linkTo('Install the App'))).text).toContain('Install Visor Reviews');
  expect(github.web.registrations).toEqual([
    {
      owner: 'acme',
      manifest: {
        name: 'Visor for acme',
        url: PUBLIC_URL,
        hook_attributes: { url: `${PUBLIC_URL}/github`, active: true },
        redirect_url: expect.stringMatching(/^http:\/\/127\.0\.0\.1:\d+\/created$/),
        callback_urls: [`${PUBLIC_URL}/auth/callback`],
        public: false,
        default_permissions: {
          checks: 'write',
          contents: 'read',
          issues: 'write',
          merge_queues: 'read',
          metadata: 'read',
          pull_requests: 'write',
        },
        default_events: [
          'pull_request',
          'issues',
          'issue_comment',
          'pull_request_review_comment',
          'merge_group',
          'check_run',
          'check_suite',
        ],
      },
    },
  ]);
  expect([modeOf(done.path), modeOf(dirname(done.path))]).toEqual([0o600, 0o700]);
  expect(readdirSync(cwd)).toEqual([]);

  const steps = { lens: LENS, env: executes('env > env.txt') };
  writeFiles(cwd, { '.visor.yaml': configText({ steps }) });
  const server = await startServer(cwd, { env: { HOME: home, ...(await startModel()).env } });
  const event = pullRequestEvent(github, pull, 'opened', { installation: { id: 777 } });
  expect((await server.deliver(event, { secret: github.web.webhookSecret })).status).toBe(202);
  await server.idle();
  expect(github.reviewComments).toMatchObject([{ path: 'src/cart.js' }]);
  expect((await signIn(openBrowser({ [PUBLIC_URL]: server.url }), PUBLIC_URL)).text).toContain(
    'acme/widgets#',
  );

  const shown = [stdout, stderr, done.html, server.log, ...server.lines('env.txt')].join('\n');
  expect(shown).toContain('GITHUB_APP_ID=4242');
  for (const secret of [
    github.web.clientSecret,
    github.web.webhookSecret,
    github.app.privateKey.split('\n')[1],
    variablesIn(done.path).GITHUB_APP_PRIVATE_KEY,
    new URL(done.url).searchParams.get('code'),
  ])
    expect(shown).not.toContain(secret);
});

test('a personal App can be allowed to push, and belongs to one folder', async () => {
  const { github, home, create } = await startSetup();
  await create({ url: 'http://a-rather-long-name.internal.example.com/visor', push: 'on' });
  expect(github.web.registrations).toMatchObject([
    {
      owner: 'maintainer',
      manifest: {
        hook_attributes: { url: 'http://a-rather-long-name.internal.example.com/visor/github' },
        default_permissions: { contents: 'write' },
      },
    },
  ]);
  const elsewhere = await startServer({}, { env: { HOME: home } });
  expect((await elsewhere.post('/github')).status).toBe(404);
});

test('the environment wins over the file, and another App leaves it unused', async () => {
  const env = { GITHUB_WEBHOOK_SECRET: 'from-the-environment' };
  const { github, cwd, home, create } = await startSetup({ env });
  expect((await create()).text).toContain('so unset GITHUB_WEBHOOK_SECRET.');

  const ping = { name: 'ping', payload: {} };
  const first = await startServer(cwd, { env: { HOME: home, ...env } });
  expect((await first.deliver(ping, { secret: github.web.webhookSecret })).status).toBe(401);
  expect((await first.deliver(ping, { secret: env.GITHUB_WEBHOOK_SECRET })).status).toBe(200);
  await first.stop();

  const second = await startServer(cwd, { env: { HOME: home, GITHUB_APP_ID: '7' } });
  expect(second.log).toContain('is not used, because the server is given another App, 7.');
  expect((await second.request('/')).status).toBe(404);
});

test.each([
  ['a repository', () => scratchRepo({ 'notes.md': 'Notes' })],
  ['a plain folder', () => ({ root: scratchDir(), git: undefined })],
])('when the server runs in the home folder, which is %s, no run reads the file', async (_, makeHome) => {
  const { root: home, git } = makeHome();
  const { github, create } = await startSetup({ cwd: home, home });
  const { path } = await create();
  expect(git?.('status', '--porcelain') ?? '').toBe('');

  symlinkSync(path, join(home, 'link.txt'));
  const toolCalls = [
    { name: 'Read', args: { file_path: path } },
    { name: 'Grep', args: { pattern: 'GITHUB_APP_' } },
  ];
  const model = await startModel(({ toolResults }) =>
    toolResults.length > 0 ? { text: 'Done.' } : { toolCalls },
  );
  const steps = {
    hook: { type: 'http_input', endpoint: '/hook' },
    read: logs(`{% readfile "${path}" %} {% readfile "link.txt" %}`, { depends_on: 'hook' }),
    ask: { prompt: 'Look.', depends_on: 'hook', ai: { allowedTools: ['Read', 'Grep'] } },
  };
  writeFiles(home, { '.visor.yaml': configText({ http_server: {}, steps }) });
  const server = await startServer(home, { env: { HOME: home, ...model.env } });
  await server.post('/hook');
  await server.idle();

  const { toolResults } = model.requests.at(-1);
  expect(toolResults).toHaveLength(2);
  const seen = JSON.stringify([toolResults, await server.tasks()]) + server.log;
  expect(seen).toMatch(/link\.txt is among the credentials of GitHub Apps/);
  expect(seen).not.toContain(github.web.clientId);
});

test('a wrong secret, Host or `state` is refused, and the right answer still works', async () => {
  const { github, url, browser, register } = await startSetup();
  const { origin } = new URL(url);
  const statusAt = (host) =>
    new Promise((resolve) =>
      get(url, { headers: { host } }, (response) => resolve(response.resume().statusCode)),
    );
  expect([await statusAt('localhost:9000'), await statusAt('visor.example.com')]).toEqual([200, 403]);
  for (const address of [origin, `${url}0`, `${origin}/created?code=1`])
    expect((await browser.visit(address)).status).toBe(403);
  expect((await browser.visit(origin, { method: 'POST', body: `url=${PUBLIC_URL}` })).status).toBe(403);

  const back = (await register()).linkTo('Create GitHub App');
  expect(await browser.visit(back.replace(/state=\w+/, 'state=wrong'))).toMatchObject({
    status: 403,
    text: expect.stringContaining('does not belong to this setup'),
  });
  expect(github.requestsTo(CONVERSION)).toEqual([]);
  expect((await browser.visit(back)).status).toBe(200);
});

test('mistakes in the form are named, and the answers stay', async () => {
  const { answer } = await startSetup({ env: { GITHUB_SERVER_URL: undefined } });
  const page = await answer({ url: 'visor.example.com', organization: 'https://github.com/acme' });
  expect(page.status).toBe(400);
  expect(page.text).toMatch(/Give the server's URL like.*Give only the organisation's name/);
  expect(page.html).toContain('value="visor.example.com"');
  expect((await answer({ url: `${PUBLIC_URL}/?a=b` })).status).toBe(400);
  expect((await answer({ url: 'http://localhost:8080' })).text).toContain('GitHub cannot send webhooks');
  expect((await answer()).html).toContain('action="https://github.com/settings/apps/new?state=');
});

test('it does not start on a public address, without a place for the file, or over an App', async () => {
  const args = ['serve', '--setup'];
  const { cwd, home, create, finished } = await startSetup();
  expect(await refusalOf(cwd, { args: [...args, '--host', '0.0.0.0'] })).toContain(
    'listens only on this machine',
  );
  expect(await refusalOf(cwd, { args, env: { HOME: scratchDir({ '.config': 'a file' }) } })).toContain(
    "Cannot keep the App's credentials",
  );
  await create();
  await finished;
  expect(await refusalOf(cwd, { args, env: { HOME: home } })).toContain('already has a GitHub App');
});

test('a reload gets the credentials after GitHub has failed', async () => {
  const { github, browser, create, finished } = await startSetup();
  github.fault({ match: CONVERSION });
  const failed = await create();
  expect(failed).toMatchObject({ status: 502, text: expect.stringContaining('Reload the page') });
  expect((await browser.visit(failed.url)).status).toBe(200);
  expect((await finished).exitCode).toBe(0);
});

test('a file that has appeared is kept, and the credentials go to a temporary folder', async () => {
  const { github, register, finished } = await startSetup({ env: { TMPDIR: scratchDir() } });
  const { click, path } = await register();
  writeFileSync(path, 'mine');
  const [, spare] = /and move (\S+) there/.exec((await click('Create GitHub App')).text);

  expect((await finished).exitCode).toBe(1);
  expect(readFileSync(path, 'utf8')).toBe('mine');
  expect(modeOf(spare)).toBe(0o600);
  expect(variablesIn(spare).GITHUB_APP_CLIENT_SECRET).toBe(github.web.clientSecret);
});

test('if nothing can be written, the credentials wait in memory for a reload', async () => {
  const { github, browser, register } = await startSetup({ env: { TMPDIR: join(scratchDir(), 'missing') } });
  const { click, path } = await register();
  mkdirSync(path);
  const failed = await click('Create GitHub App');
  expect(failed).toMatchObject({ status: 500, text: expect.stringContaining('leave it running') });

  rmSync(path, { recursive: true });
  expect((await browser.visit(failed.url)).status).toBe(200);
  expect(variablesIn(path).GITHUB_APP_CLIENT_SECRET).toBe(github.web.clientSecret);
  expect(github.requestsTo(CONVERSION)).toHaveLength(1);
});

test('Ctrl-C ends it, and leaves no file that would block the next try', async () => {
  const { home, child, finished } = await startSetup();
  child.kill('SIGINT');
  expect((await finished).exitCode).toBe(130);
  expect(readdirSync(join(home, '.config/visor/apps'))).toEqual(['.gitignore']);
});
