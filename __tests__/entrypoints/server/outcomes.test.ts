import { existsSync, readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { LENS, openScene, startModel } from '../../support/action-scene.js';
import { pullRequestEvent } from '../../support/action.js';
import { writeFiles } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { textOf } from './browser.js';
import { folderWith, SECRET, startServer } from './rig.js';

const TOKEN = 'page-token-77aa';

async function reviewedPull() {
  const { github, pull } = await openScene();
  const env = {
    ...(await startModel()).env,
    GITHUB_WEBHOOK_SECRET: SECRET,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.actions,
    VISOR_DASHBOARD_TOKEN: TOKEN,
  };
  const server = await startServer({ steps: { lens: LENS } }, { env });
  async function pageAfter(action) {
    await server.deliver(pullRequestEvent(github, pull, action));
    await server.idle();
    return textOf((await server.request(`/?token=${TOKEN}`)).body);
  }
  expect(await pageAfter('opened')).not.toContain('What became');
  return { github, pull, server, pageAfter };
}

test('a closed pull request is charted once, as it was when it last closed', async () => {
  const { github, pull, pageAfter } = await reviewedPull();
  github.closePull(pull);
  expect(await pageAfter('closed')).toMatch(/ 1 closed pull request · \$0\.0\d+ No finding has been fixed/);

  github.mergePull(pull);
  await pageAfter('closed');
  expect(await pageAfter('closed')).toMatch(
    / 1 closed pull request .* fixed 0 of 1 finding\. By lens lens 0% .* logic\/off-by-one .* Merged as it was 1 /,
  );
});

test('outcomes that cannot be stored are only a warning', async () => {
  const { github, pull, server } = await reviewedPull();
  writeFiles(server.cwd, { '.visor/state/outcomes': 'a file in place of the folder' });
  github.mergePull(pull);
  await server.deliver(pullRequestEvent(github, pull, 'closed'));
  await server.idle();
  expect(server.log).toContain('What became of the findings is not stored');
  expect((await server.tasks()).filter(({ state }) => state === 'failed')).toEqual([]);
});

test('outcomes go after `keep_days`, and what a sign-in stores after an hour', async () => {
  const cwd = folderWith({ serve: { keep_days: 2 } });
  const state = join(cwd, '.visor/state');
  const ages = {
    'outcomes/old': 49,
    'outcomes/new': 47,
    'sessions/old': 2,
    'sessions/new': 0,
    'sign-ins/old': 2,
  };
  for (const [name, hours] of Object.entries(ages)) {
    writeFiles(state, { [`${name}.json`]: '{}' });
    const written = new Date(Date.now() - hours * 3_600_000);
    utimesSync(join(state, `${name}.json`), written, written);
  }
  await startServer(cwd);
  await until(() => !existsSync(join(state, 'sign-ins/old.json')));
  expect(['outcomes', 'sessions'].map((name) => readdirSync(join(state, name)))).toEqual([
    ['new.json'],
    ['new.json'],
  ]);
});
