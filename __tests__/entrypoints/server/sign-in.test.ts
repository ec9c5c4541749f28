import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '../../../src/lib/util/clock.js';
import { LENS, logs, openScene, startModel } from '../../support/action-scene.js';
import { pullRequestEvent } from '../../support/action.js';
import { ALWAYS_BUNDLE } from '../../support/fake-process.js';
import { openBrowser, signIn, startSignIn, textOf } from './browser.js';
import { refusalOf, SECRET, startServer } from './rig.js';

const PUBLIC_URL = 'https://visor.example.com';
const TOKEN = 'page-token-77aa';
const VAULT = { id: 9001, full_name: 'globex/vault', readers: ['bob'] };

/** `stored` has the values that the store begins with, by `collection/id`. */
async function openPage({ config = {}, env: extra = {}, stored = {}, ...options } = {}) {
  const { github, pull } = await openScene({ pull: { title: 'Sum the cart' } });
  github.web.callbackUrls = [`${PUBLIC_URL}/auth/callback`];
  github.web.otherInstallations = [{ id: 778, repositories: [VAULT] }];
  const env = {
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_APP_CLIENT_ID: github.web.clientId,
    GITHUB_APP_CLIENT_SECRET: github.web.clientSecret,
    GITHUB_WEBHOOK_SECRET: SECRET,
    GITHUB_TOKEN: github.tokens.actions,
    VISOR_PUBLIC_URL: PUBLIC_URL,
    ...extra,
  };
  const files = Object.fromEntries(
    Object.entries(stored).map(([path, value]) => [`.visor/state/${path}.json`, JSON.stringify(value)]),
  );
  const server = await startServer(config, { env, files, ...options });
  const hosts = { [PUBLIC_URL]: server.url };
  const as = (login) => ((github.web.user = login), signIn(openBrowser(hosts), PUBLIC_URL));
  return { github, pull, server, env, hosts, as, browser: openBrowser(hosts) };
}

const filesIn = (server, name) => {
  const folder = join(server.cwd, '.visor/state', name);
  return readdirSync(folder).map((file) => join(folder, file));
};
const refusal = (status, words) => ({ status, text: expect.stringContaining(words) });

const run = (id, fields) => ({
  id,
  source: 'github',
  state: 'completed',
  startedAt: Date.now(),
  usage: { input: 1000, output: 0, cached: 0 },
  findings: [],
  findingCount: 0,
  timeline: [],
  executionCount: 0,
  ...fields,
});

test('each person sees only their repositories, and the token sees everything', async () => {
  const finding = {
    fingerprint: 'a',
    steps: ['vault-lens'],
    ruleId: 'vault/rule',
    severity: 'error',
    outcome: 'fixed',
  };
  const { github, pull, server, as } = await openPage({
    config: { steps: { lens: LENS } },
    env: { ...(await startModel()).env, VISOR_DASHBOARD_TOKEN: TOKEN },
    stored: {
      'runs/a': run('a', { message: 'Rotate keys', subject: 'globex/old-name#1', repositoryId: VAULT.id }),
      'runs/b': run('b', { message: 'From version 1.0', subject: 'Globex/Vault#2' }),
      'runs/c': run('c', { message: 'An earlier namesake', subject: 'acme/widgets#3', repositoryId: 5 }),
      'runs/d': run('d', { message: 'A chat', source: 'mcp', subject: 'acme/widgets#4' }),
      'runs/e': run('e', { message: 'A schedule', source: 'schedule', subject: 'globex/vault#5' }),
      'outcomes/a': { repository: VAULT.full_name, repositoryId: VAULT.id, number: 1, findings: [finding] },
    },
  });
  const event = pullRequestEvent(github, pull);
  await server.deliver(event);
  await server.idle();
  expect((await server.tasks()).find(({ message }) => message === 'Sum the cart').repositoryId).toBe(
    event.payload.repository.id,
  );
  const all = [
    'Sum the cart',
    'Rotate keys',
    'From version 1.0',
    'An earlier namesake',
    'A chat',
    'A schedule',
    'vault/rule',
    'In the queue',
  ];
  const shownIn = (text) => all.filter((words) => text.includes(words));

  const [maintainer, bob] = [await as('maintainer'), await as('bob')];
  expect(shownIn(maintainer.text)).toEqual(['Sum the cart']);
  expect(maintainer.text).toMatch(/maintainer Sign out Runs 1 .* Findings 1 /);
  expect(shownIn(bob.text)).toEqual(['Rotate keys', 'From version 1.0', 'vault/rule']);
  expect(bob.text).toMatch(/Runs 2 .* Findings 0 .* Tokens 2K .* Input, not cached 2K /);
  expect(shownIn(textOf((await server.request(`/?token=${TOKEN}`)).body))).toEqual(all);
});

test('a person without access is refused, though the repository is public', async () => {
  const { github, browser } = await openPage();
  github.web.user = 'stranger';
  expect(github.private).toBe(false);
  expect(await signIn(browser, PUBLIC_URL)).toMatchObject(
    refusal(403, 'stranger has access to no repository'),
  );
  expect([...browser.cookies]).toEqual([]);
  expect((await browser.visit(PUBLIC_URL)).status).toBe(401);
});

test('every page of repositories counts, and a suspended installation is left out', async () => {
  const { github, as } = await openPage({
    stored: {
      'runs/a': run('a', { message: 'On the second page', repositoryId: 150 }),
      'runs/b': run('b', { message: 'Suspended', repositoryId: VAULT.id }),
    },
  });
  const repositories = Array.from({ length: 150 }, (_, i) => ({
    id: i + 1,
    full_name: `big/r${i}`,
    readers: ['bob'],
  }));
  github.web.otherInstallations = [
    { id: 778, repositories: [VAULT], isSuspended: true },
    { id: 779, repositories },
  ];
  expect((await as('bob')).text).toMatch(/Runs 1 .*On the second page/);
});

test("a wrong `state`, another browser's `state` and a used one are each refused", async () => {
  const { github, hosts, browser } = await openPage();
  const asking = await startSignIn(browser, PUBLIC_URL);
  const back = asking.linkTo('Authorize');
  const foreign = refusal(403, 'did not start in this browser');
  expect(new URL(asking.url).searchParams.get('code_challenge_method')).toBe('S256');

  expect(await browser.visit(back.replace(/state=.*/, 'state=wrong'))).toMatchObject(foreign);
  expect(await browser.visit(back.replace(/&state=.*/, ''))).toMatchObject(foreign);
  const other = openBrowser(hosts);
  expect(await other.visit(back)).toMatchObject(foreign);
  await startSignIn(other, PUBLIC_URL);
  expect(await other.visit(back)).toMatchObject(foreign);
  expect(github.web.userTokens).toEqual([]);

  browser.cookies.forEach((value, name) => other.cookies.set(name, value));
  expect(await browser.visit(`${back}&return_to=https://example.org`)).toMatchObject({
    status: 200,
    url: `${PUBLIC_URL}/`,
  });
  expect(await (await other.visit(asking.url)).click('Authorize')).toMatchObject(
    refusal(403, 'used already'),
  );
});

test("a code from another browser's sign-in fails PKCE", async () => {
  const { server, hosts, browser } = await openPage();
  const [code] = /code=\w+/.exec((await startSignIn(openBrowser(hosts), PUBLIC_URL)).linkTo('Authorize'));
  const back = (await startSignIn(browser, PUBLIC_URL)).linkTo('Authorize');
  expect(await browser.visit(back.replace(/code=\w+/, code))).toMatchObject(refusal(502, 'did not confirm'));
  await server.logged('A sign-in failed: The code_verifier does not match');
});

test('cancelling, and a failure of GitHub, start no session', async () => {
  const { github, browser } = await openPage();
  expect(await (await startSignIn(browser, PUBLIC_URL)).click('Cancel')).toMatchObject(
    refusal(403, 'You cancelled'),
  );
  github.fault({ match: 'GET /user/installations/{id}/repositories' });
  expect(await signIn(browser, PUBLIC_URL)).toMatchObject(refusal(502, 'did not confirm'));
  expect([...browser.cookies]).toEqual([]);
  expect(github.identities.has(github.web.userTokens[0])).toBe(false);
});

test('a session survives a restart, holds no secret, and is refused once it has expired', async () => {
  const { github, server, env, hosts, browser } = await openPage({
    args: ['serve', '--port', '0', '--host', '127.0.0.1', '--debug'],
  });
  await signIn(browser, PUBLIC_URL);
  await server.stop();
  const [path] = filesIn(server, 'sessions');
  const stored = readFileSync(path, 'utf8');
  const [token] = github.web.userTokens;
  for (const secret of [token, ...browser.cookies.values()])
    expect(path + stored + server.log).not.toContain(secret);
  expect(github.identities.has(token)).toBe(false);

  hosts[PUBLIC_URL] = (await startServer(server.cwd, { env })).url;
  expect((await browser.visit(PUBLIC_URL)).status).toBe(200);
  const session = JSON.parse(stored);
  writeFileSync(path, JSON.stringify({ ...session, expiresAt: session.expiresAt - 60 * 60_000 }));
  expect(await browser.visit(PUBLIC_URL)).toMatchObject(refusal(401, 'Your session has ended.'));
});

// The bundle runs on the real clock.
(ALWAYS_BUNDLE ? test.skip : test)('a sign-in must finish within ten minutes', async () => {
  let aheadMs = 0;
  const { browser } = await openPage({ clock: { ...systemClock, now: () => Date.now() + aheadMs } });
  const asking = await startSignIn(browser, PUBLIC_URL);
  aheadMs = 11 * 60_000;
  expect(await asking.click('Authorize')).toMatchObject(refusal(403, 'This sign-in took too long.'));
});

test('signing out ends the session on the server, and only the page itself can ask for it', async () => {
  const { server, browser } = await openPage();
  const page = await signIn(browser, PUBLIC_URL);
  const headers = { 'sec-fetch-site': 'same-site' };
  expect((await browser.visit(`${PUBLIC_URL}/auth/sign-out`, { method: 'POST', headers })).status).toBe(403);
  expect(filesIn(server, 'sessions')).toHaveLength(1);

  const [[name, value]] = browser.cookies;
  expect(await page.submit()).toMatchObject(refusal(401, 'Sign in with GitHub'));
  expect([...browser.cookies]).toEqual([]);
  browser.cookies.set(name, value);
  expect((await browser.visit(PUBLIC_URL)).status).toBe(401);
});

test('cookies are HttpOnly and SameSite, and Secure under https', async () => {
  const sessionCookie = async (browser, url, headers = {}) => {
    await (await (await browser.visit(url, { headers })).click('Sign in with GitHub')).click('Authorize');
    return browser.setCookies.at(-1).replace(/=[\w-]{43};/, '=…;');
  };
  const plain = 'visor-session=…; Max-Age=3600; Path=/; HttpOnly; SameSite=Lax';
  expect(await sessionCookie((await openPage()).browser, PUBLIC_URL)).toBe(`__Host-${plain}; Secure`);

  const { github, server } = await openPage({ env: { VISOR_PUBLIC_URL: undefined } });
  github.web.callbackUrls = [`${server.url}/auth/callback`];
  expect(await sessionCookie(openBrowser(), server.url)).toBe(plain);
  expect(await sessionCookie(openBrowser(), server.url, { 'x-forwarded-proto': 'https' })).toBe(
    `__Host-${plain}; Secure`,
  );
});

test('the token works beside the sign-in, and a browser is asked for it only on request', async () => {
  const { server, browser } = await openPage({ env: { VISOR_DASHBOARD_TOKEN: TOKEN } });
  const answer = async (authorization) => {
    const { status, headers } = await server.request('/', { headers: { authorization } });
    return [status, headers.has('www-authenticate')];
  };
  expect(
    await Promise.all(['', 'Bearer wrong', `Bearer ${TOKEN}`, `Basic ${btoa(`me:${TOKEN}`)}`].map(answer)),
  ).toEqual([
    [401, true],
    [401, true],
    [200, false],
    [200, false],
  ]);
  const page = await browser.visit(PUBLIC_URL);
  expect(page.headers.has('www-authenticate')).toBe(false);
  expect((await page.click('use the server')).headers.get('www-authenticate')).toMatch(/^Basic /);
});

test('with only the token, a browser is asked for it, and the paths of the sign-in do not exist', async () => {
  const server = await startServer({}, { env: { VISOR_DASHBOARD_TOKEN: TOKEN } });
  expect((await openBrowser().visit(server.url)).headers.get('www-authenticate')).toMatch(/^Basic /);
  expect((await server.request('/auth/sign-in')).status).toBe(404);
});

test("webhooks keep the sign-in's paths, and their runs are not shown to a person", async () => {
  const paths = ['/', '/auth/sign-in', '/auth/callback', '/auth/sign-out'];
  const steps = { note: logs('Called.', { on: 'webhook_received' }) };
  const { server, as } = await openPage({
    config: { http_server: { endpoints: paths.map((path) => ({ path })) }, steps },
  });
  for (const path of paths)
    expect((await server.post(path)).body).toEqual({ status: 'success', endpoint: path });
  await server.idle();
  expect(await server.tasks()).toHaveLength(4);
  expect(server.log).toContain('Nobody can sign out');
  expect((await as('maintainer')).text).toContain('No runs yet');
});

test('a public URL that is none stops the start', async () => {
  const env = {
    GITHUB_APP_CLIENT_ID: 'id',
    GITHUB_APP_CLIENT_SECRET: 'secret',
    VISOR_PUBLIC_URL: 'example.com',
  };
  expect(await refusalOf({}, { env })).toContain("VISOR_PUBLIC_URL is not the server's URL.");
});
