import { configFile, LENS, openScene, reviewing, startModel } from '../../support/action-scene.js';
import {
  checkRunEvent,
  checkSuiteEvent,
  issueCommentEvent,
  mergeGroupEvent,
  pullRequestEvent,
} from '../../support/action.js';
import { scratchDir } from '../../support/scratch.js';
import { until } from '../../support/until.js';
import { folderWith, GATE, open, SECRET, startServer, startServerProcess } from './rig.js';

const reaching = (github) => ({
  GITHUB_WEBHOOK_SECRET: SECRET,
  GITHUB_API_URL: github.apiUrl,
  GITHUB_SERVER_URL: github.url,
});
const asApp = (github) => ({
  ...reaching(github),
  GITHUB_APP_ID: `${github.app.id}`,
  GITHUB_APP_PRIVATE_KEY: github.app.privateKey,
});
const withToken = (github) => ({ ...reaching(github), GITHUB_TOKEN: github.tokens.actions });
const installed = (id) => ({ installation: { id } });

test('a signed delivery gets the bundled review, once, and commands are answered', async () => {
  const scene = await openScene();
  const { github, pull } = scene;
  const model = await startModel();
  const server = await startServer(scratchDir(), { env: { ...asApp(github), ...model.env } });
  const event = pullRequestEvent(github, pull, 'opened', installed(777));

  expect((await server.deliver(event, { secret: 'another' })).status).toBe(401);
  expect((await server.post('/github', event.payload, { 'x-github-event': 'pull_request' })).status).toBe(
    401,
  );
  expect((await server.deliver(event, { id: 'one' })).status).toBe(202);
  await server.idle();
  expect(await server.deliver(event, { id: 'one' })).toMatchObject({
    status: 200,
    body: { status: 'duplicate' },
  });
  expect(scene.comment()).toContain('reads one item past the end');
  expect(github.reviewComments).toMatchObject([{ path: 'src/cart.js', line: 3 }]);
  expect(Object.values(scene.checks())).not.toContain('queued');

  await server.deliver(issueCommentEvent(github, pull, '/help', installed(777)));
  await server.idle();
  expect(scene.comment('dynamic')).toContain('/review');
  expect(github.app.issuedTokens).toHaveLength(1);
  expect(await server.tasks()).toMatchObject([
    {
      source: 'github',
      subject: `acme/widgets#${pull.number}`,
      state: 'completed',
      verdict: 'changes-needed',
      findingCount: 1,
    },
  ]);
});

test('events that call for no run are not queued', async () => {
  const { github, pull } = await openScene();
  const server = await startServer(scratchDir(), { env: withToken(github) });
  for (const event of [
    { name: 'ping', payload: { zen: 'Keep it simple.' } },
    { name: 'constructor', payload: {} },
    pullRequestEvent(github, pull, 'labeled'),
    issueCommentEvent(github, pull, 'Looks fine to me.'),
  ])
    expect(await server.deliver(event)).toMatchObject({ status: 200, body: { status: 'ignored' } });
  expect(github.requests).toEqual([]);
});

test.each([
  ['unlabeled', { label: { name: 'no-review' } }, { label: { name: 'bug' } }],
  ['edited', { changes: { title: { from: 'WIP: cart' } } }, { changes: { title: { from: 'Cart' } } }],
])('an event `%s` starts the review only if it ends `review.skip`', async (action, ending, other) => {
  const scene = await openScene();
  const { github, pull } = scene;
  const model = await startModel();
  const server = await startServer(
    { extends: 'default', review: { skip: { labels: ['no-review', 'hold'], titles: ['WIP'] } } },
    { env: { ...asApp(github), ...model.env } },
  );
  const event = (name, fields, labels = []) => {
    const built = pullRequestEvent(github, pull, name, { ...installed(777), ...fields });
    built.payload.pull_request.labels = labels.map((label) => ({ name: label }));
    return built;
  };
  await server.deliver(event('opened', {}, ['no-review']));
  await server.idle();
  expect(new Set(Object.values(scene.checks()))).toEqual(new Set(['neutral']));

  for (const unrelated of [event(action, other), event(action, ending, ['hold'])])
    expect(await server.deliver(unrelated)).toMatchObject({ status: 200, body: { status: 'ignored' } });
  expect(model.requests).toEqual([]);

  expect((await server.deliver(event(action, ending))).status).toBe(202);
  await server.idle();
  expect(scene.comment()).toContain('reads one item past the end');
  expect(Object.values(scene.checks())).toContain('failure');
});

test("it obeys its own config and files, never the repository's", async () => {
  const theirs = configFile({ steps: { own: { type: 'command', exec: 'echo theirs >> seen' } } });
  const scene = await openScene({ base: { ...theirs, 'ask.md': 'Theirs.' } });
  const model = await startModel(({ toolResults }) =>
    toolResults.length > 0
      ? { text: 'Done.' }
      : { toolCalls: ['ask.md', 'mine.txt'].map((path) => ({ name: 'Read', args: { file_path: path } })) },
  );
  const server = await startServer(
    { steps: { own: { type: 'command', exec: 'echo ours >> seen' }, ask: { prompt: 'ask.md' } } },
    {
      env: { ...withToken(scene.github), ...model.env },
      files: { 'ask.md': 'Ours.', 'mine.txt': 'Private.' },
    },
  );
  await server.deliver(pullRequestEvent(scene.github, scene.pull));
  await server.idle();
  expect(server.lines('seen')).toEqual(['ours']);
  const { prompt, toolResults } = model.requests.at(-1);
  expect(prompt).toContain('Ours.');
  expect(toolResults.map(({ text }) => /Theirs|Private/.exec(text)?.[0])).toEqual(['Theirs', undefined]);
});

test("a run has its own installation's token, and none of the server's keys", async () => {
  const { github, pull } = await openScene({ hub: { app: { otherInstallationIds: [888] } } });
  const other = github.openPull({ head: 'feature', title: 'Second' });
  const exec = `echo started >> started; ${GATE}; env > env-{{ pr.number }}`;
  const server = await startServer(
    { steps: { dump: { type: 'command', exec } } },
    { env: { ...asApp(github), GITHUB_TOKEN: github.tokens.personal, GITHUB_APP_INSTALLATION_ID: '777' } },
  );
  await server.deliver(pullRequestEvent(github, pull, 'opened', installed(777)));
  await until(() => server.lines('started').length === 1);
  await server.deliver(pullRequestEvent(github, other, 'opened', installed(888)));
  await until(() => server.lines('started').length === 2);
  open(server.cwd);
  await server.idle();

  const secrets = [...github.app.issuedTokens, github.tokens.personal, SECRET, 'PRIVATE KEY'];
  const seenBy = ({ number }) =>
    secrets.map((secret) => server.lines(`env-${number}`).join().includes(secret));
  expect([seenBy(pull), seenBy(other)]).toEqual([
    [true, false, false, false, false],
    [false, true, false, false, false],
  ]);
});

test('runs for one pull request go in order, while another passes them', async () => {
  const { github, pull } = await openScene();
  const other = github.openPull({ head: 'feature' });
  const exec = `[ {{ event.action }} != opened ] || { ${GATE}; }; echo {{ pr.number }} {{ event.action }} >> seen`;
  const server = await startServer(
    { steps: { note: { type: 'command', exec } } },
    { env: withToken(github) },
  );
  for (const [on, action] of [
    [pull, 'opened'],
    [pull, 'reopened'],
    [other, 'reopened'],
  ])
    await server.deliver(pullRequestEvent(github, on, action));
  await until(() => server.lines('seen').length > 0);
  open(server.cwd);
  await server.idle();
  expect(server.lines('seen')).toEqual([
    `${other.number} reopened`,
    `${pull.number} opened`,
    `${pull.number} reopened`,
  ]);
});

test('after a crash in mid-review, the check run that was left open is completed, not doubled', async () => {
  const scene = await openScene();
  const model = await startModel();
  const env = { ...withToken(scene.github), ...model.env };
  const steps = { wait: { type: 'command', exec: GATE }, lens: { ...LENS, depends_on: 'wait' } };
  const first = await startServerProcess({ steps }, { env });
  await first.deliver(pullRequestEvent(scene.github, scene.pull));
  await until(() => scene.github.checkRuns.length === 2);
  await first.kill();
  open(first.cwd);
  await (await startServer(first.cwd, { env })).idle();
  expect(scene.github.checkRuns.map(({ status }) => status)).toEqual(['completed', 'completed']);
  expect(scene.comment()).toContain('past the end');
});

test('a delivery outlasts an outage at GitHub, and one that cannot be run is recorded as failed', async () => {
  const { github, pull } = await openScene();
  const server = await startServer(
    { steps: { note: { type: 'command', exec: 'echo ran >> seen' } } },
    { env: asApp(github) },
  );
  github.fault({ match: 'GET /repos/{owner}/{repo}/pulls/{n}', times: 4, status: 503 });
  await server.deliver(pullRequestEvent(github, pull, 'opened', installed(777)));
  await server.deliver(pullRequestEvent(github, pull, 'reopened', installed(999)));
  await server.idle();
  expect(server.lines('seen')).toEqual(['ran']);
  expect(await server.tasks()).toMatchObject([
    { state: 'failed', error: expect.stringContaining('Could not sign in as GitHub App') },
    { state: 'completed' },
  ]);
});

test('a review that cannot be published is kept over a restart, and is not paid for again', async () => {
  const scene = await openScene();
  const { github, pull } = scene;
  let isDown = false;
  github.fault({ match: () => isDown, status: 503, times: Infinity });
  const model = await startModel((request) => {
    isDown = true;
    return reviewing()(request);
  });
  const cwd = folderWith({ steps: { quality: LENS } });
  const env = { ...withToken(github), ...model.env };
  const first = await startServer(cwd, { env, clock: github.clock });
  await first.deliver(pullRequestEvent(github, pull));
  await first.logged('Trying again in');
  await first.stop();
  const calls = model.requests.length;

  isDown = false;
  await (await startServer(cwd, { env })).idle();
  expect(scene.comment()).toContain('Changes needed');
  expect(github.checkRuns).toMatchObject([{ status: 'completed' }]);
  expect([github.reviewComments.length, model.requests.length]).toEqual([1, calls]);
});

test('after a crash and a push, the check run of the old commit is closed', async () => {
  const scene = await openScene();
  const { github, pull } = scene;
  const cwd = folderWith({ steps: { wait: { type: 'command', exec: GATE } } });
  const first = await startServerProcess(cwd, { env: withToken(github) });
  await first.deliver(pullRequestEvent(github, pull));
  await until(() => github.checkRuns.length === 1);
  await first.kill();
  scene.push({ 'more.txt': 'More.\n' });
  open(cwd);

  await (await startServer(cwd, { env: withToken(github) })).idle();
  expect(github.checkRuns).toMatchObject([{ status: 'completed', conclusion: 'cancelled' }]);
});

test('the Re-run buttons run the review again, and a merge group gets its check runs', async () => {
  const { github, pull } = await openScene();
  const server = await startServer({ steps: { scan: { type: 'scan' } } }, { env: withToken(github) });
  await server.deliver(pullRequestEvent(github, pull));
  await server.idle();
  const group = mergeGroupEvent(github, pull);
  for (const event of [
    checkRunEvent(github, github.checkRuns[0]),
    checkSuiteEvent(github, github.checkRuns[0]),
    group,
  ]) {
    expect((await server.deliver(event)).status).toBe(202);
    await server.idle();
  }
  expect(github.checkRuns.map(({ head_sha, conclusion }) => [head_sha, conclusion])).toEqual(
    [pull.head.sha, pull.head.sha, pull.head.sha, group.payload.merge_group.head_sha].map((sha) => [
      sha,
      'success',
    ]),
  );
});
