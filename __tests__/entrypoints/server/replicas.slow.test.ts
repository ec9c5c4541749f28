import { sampleText } from '../../compatibility/samples.js';
import { LENS, openScene, startModel } from '../../support/action-scene.js';
import { pullRequestEvent } from '../../support/action.js';
import { query, startPostgres } from '../../support/postgres.js';
import { openBrowser, startSignIn } from './browser.js';
import { SECRET, startServer } from './rig.js';

const PUBLIC_URL = 'https://visor.example.com';

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres?.stop());

test('replicas share sign-ins, sessions and outcomes, in a database of version 1.0', async () => {
  const database = await postgres.newDatabase();
  await query(database, sampleText('server/postgres.sql'));
  await query(database, "DELETE FROM visor.jobs; DELETE FROM visor.shelves WHERE shelf <> 'runs'");
  const { github, pull } = await openScene();
  github.web.callbackUrls = [`${PUBLIC_URL}/auth/callback`];
  const env = {
    ...(await startModel()).env,
    VISOR_DATABASE_URL: database,
    VISOR_PUBLIC_URL: PUBLIC_URL,
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.actions,
    GITHUB_WEBHOOK_SECRET: SECRET,
    GITHUB_APP_CLIENT_ID: github.web.clientId,
    GITHUB_APP_CLIENT_SECRET: github.web.clientSecret,
  };
  const start = () => startServer({ steps: { lens: LENS } }, { env });
  const [first, second] = [await start(), await start()];
  await first.deliver(pullRequestEvent(github, pull));
  await first.idle();
  github.mergePull(pull);
  for (const server of [first, second]) await server.deliver(pullRequestEvent(github, pull, 'closed'));
  await second.idle();

  const hosts = { [PUBLIC_URL]: first.url };
  const [browser, copy] = [openBrowser(hosts), openBrowser(hosts)];
  const asking = await startSignIn(browser, PUBLIC_URL);
  browser.cookies.forEach((value, name) => copy.cookies.set(name, value));
  hosts[PUBLIC_URL] = second.url;
  expect((await asking.click('Authorize')).status).toBe(200);

  hosts[PUBLIC_URL] = first.url;
  expect((await copy.visit(asking.linkTo('Authorize'))).text).toContain('used already');
  const page = await browser.visit(PUBLIC_URL);
  expect(page.text).toMatch(/ 1 closed pull request .* fixed 0 of 1 finding/);
  expect(page.text).not.toMatch(/webhook|schedule|telegram/);

  browser.cookies.forEach((value, name) => copy.cookies.set(name, value));
  await page.submit();
  hosts[PUBLIC_URL] = second.url;
  expect((await copy.visit(PUBLIC_URL)).status).toBe(401);
});
