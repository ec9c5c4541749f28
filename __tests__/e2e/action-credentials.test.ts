import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { executes, logs, openScene, REPO } from '../support/action-scene.js';
import { checkout, issuesEvent } from '../support/action.js';
import { scratchDir } from '../support/scratch.js';

const HELLO = { steps: { hello: logs('Hello') } };
const asApp = ({ app }, key = app.privateKey) => ({ 'app-id': app.id, 'private-key': key });
const withoutMaskCommands = ({ stdout, stderr, summary }) =>
  stdout.replace(/^::add-mask::.*$/gm, '') + stderr + summary;

test.each([
  ['the job', () => ({}), 'github-actions[bot]', 2],
  ['a person', ({ tokens }) => ({ 'github-token': tokens.personal }), 'maintainer', 0],
  ['an App', asApp, 'visor-reviews[bot]', 2],
])('with the token of %s, the comment is found again', async (_, inputsFor, login, checkRuns) => {
  const scene = await openScene({ config: HELLO });
  const inputs = inputsFor(scene.github);
  await scene.run({ inputs });
  scene.github.fault({ match: ({ path }) => /graphql|\/app$/.test(path), status: 404, times: Infinity });
  const run = await scene.run({ inputs });

  expect(scene.github.comments).toMatchObject([{ user: { login } }]);
  expect(scene.github.checkRuns).toHaveLength(checkRuns);
  expect(run).toMatchObject({ exitCode: 0, outputs: { 'checks-api-available': `${checkRuns > 0}` } });
});

test("an App's key is read however it was pasted, and never shown", async () => {
  const scene = await openScene({ config: HELLO });
  const { github } = scene;
  const pem = github.app.privateKey;
  const keys = [
    pem.replaceAll('\n', '\\n'),
    pem.replaceAll('\n', '\r\n'),
    pem.replaceAll('\n', ' '),
    btoa(pem),
    join(scratchDir({ 'app.pem': pem }), 'app.pem'),
  ];
  for (const [index, key] of keys.entries()) {
    const run = await scene.run({ inputs: { ...asApp(github, key), 'installation-id': 777, debug: true } });
    expect(run.exitCode).toBe(0);
    expect(run.masks).toContain(github.app.issuedTokens[index]);
    expect(withoutMaskCommands(run)).not.toContain(pem.split('\n')[1]);
  }
  expect(github.requestsTo(`GET ${REPO}/installation`)).toEqual([]);
});

test.each([
  ['a client secret for a key', (github) => asApp(github, '0123abcd'.repeat(5)), /PEM[^]*client secret/],
  [
    'an App that is not installed',
    (github) => ({ ...asApp(github), 'installation-id': 1 }),
    /Install the App/,
  ],
  ['a wrong token', () => ({ 'github-token': '0123abcd'.repeat(5) }), /401[^]*`github-token`/],
  ['no token', () => ({ 'github-token': '' }), /no GitHub credentials/],
])('%s fails the job, on a pull request and on an issue', async (_, inputsFor, message) => {
  const scene = await openScene({ config: HELLO });
  const { github } = scene;
  for (const event of [undefined, issuesEvent(github, github.openIssue())]) {
    const run = await scene.run({ event, inputs: inputsFor(github) });
    expect(run).toMatchObject({ exitCode: 1, outputs: { verdict: 'incomplete' } });
    expect(run.annotations.at(-1)).toEqual({ level: 'error', message: expect.stringMatching(message) });
    expect(run.stdout + run.stderr + run.summary).not.toContain('0123abcd');
  }
});

test("an App's token that runs out is renewed for child processes", async () => {
  const steps = {
    first: executes('echo "$GITHUB_TOKEN" > first; sleep 4'),
    second: executes('echo "$GH_TOKEN" > second; git ls-remote "$GITHUB_SERVER_URL/acme/widgets"', {
      depends_on: ['first'],
    }),
  };
  const scene = await openScene({
    config: { steps },
    hub: { private: true, app: { tokenLifetimeMs: 6000 } },
  });
  const { github } = scene;
  const workspace = checkout(github, scene.pull, { persistCredentials: false });
  await scene.run({ workspace, inputs: asApp(github) });

  const tokens = ['first', 'second'].map((name) => readFileSync(join(workspace, name), 'utf8').trim());
  expect(github.app.issuedTokens).toEqual(expect.arrayContaining(tokens));
  expect(tokens[1]).not.toBe(tokens[0]);
  expect(scene.checks()).toEqual({ first: 'success', second: 'success' });
});

test("an App's token that GitHub refuses before its time is replaced", async () => {
  const scene = await openScene({ config: HELLO });
  const { github } = scene;
  const hold = github.fault({ match: `POST ${REPO}/issues/{n}/comments`, hang: true });
  const { finished } = scene.start({ inputs: asApp(github) });
  await hold.reached;
  github.expireAppTokens();
  hold.release();

  expect(await finished).toMatchObject({ exitCode: 0, annotations: [] });
  expect(scene.comment()).toContain('Hello');
  expect(github.app.issuedTokens).toHaveLength(2);
});

test("on Enterprise Server, requests, links and git all go there, and git's own settings stay", async () => {
  const steps = {
    scan: { type: 'scan' },
    fetch: executes(
      'git config team.name > seen; git ls-remote git@127.0.0.1:acme/widgets main >> seen; env > env',
    ),
  };
  const scene = await openScene({
    config: { steps },
    change: { 'a.js': 'debugger;\n' },
    hub: { enterprise: true, private: true },
  });
  const { github, pull } = scene;
  const workspace = checkout(github, pull, { persistCredentials: false });
  // Should the rewrite be missing, git must not try SSH.
  const env = {
    GIT_SSH_COMMAND: 'false',
    GIT_CONFIG_COUNT: '1',
    GIT_CONFIG_KEY_0: 'team.name',
    GIT_CONFIG_VALUE_0: 'widgets',
  };
  await scene.run({ workspace, env });
  await scene.run({ workspace, env });

  const read = (name) => readFileSync(join(workspace, name), 'utf8');
  expect(read('seen')).toBe(`widgets\n${pull.base.sha}\trefs/heads/main\n`);
  expect(read('env')).toContain('GIT_CONFIG_COUNT=3');
  expect(read('env')).toContain(`GH_ENTERPRISE_TOKEN=${github.tokens.actions}`);
  expect(read('env')).not.toContain('INPUT_GITHUB-TOKEN');
  expect(scene.comment()).toContain(`${github.url}/acme/widgets/blob/`);
  expect(scene.comment()).not.toContain('github.com');
  const queries = github.requestsTo('POST /graphql').map(({ path, status }) => `${path} ${status}`);
  expect(new Set(queries)).toEqual(new Set(['/api/graphql 200']));
  expect(github.unknownRoutes).toEqual([]);
});

test.each([true, 'deleted'])('a fork (%s) is reviewed in the summary and in annotations', async (fork) => {
  const change = { 'a, b.js': 'debugger;\n'.repeat(12) };
  const scene = await openScene({ change, pull: { fork, association: 'NONE' } });
  const run = await scene.run();

  expect(run).toMatchObject({
    exitCode: 0,
    outputs: { verdict: 'checks-only', 'checks-api-available': 'false' },
  });
  expect(run.summary).toMatch(/a, b\.js:12[^]*fork/);
  expect(run.shownAnnotations).toEqual(run.annotations);
  expect(run.annotations).toContainEqual(
    expect.objectContaining({ level: 'warning', file: 'a, b.js', line: 1 }),
  );
  expect(run.stdout).toContain('`pull-requests: write`');
  expect(run.stdout).toContain('`checks: write`');
  expect(scene.writes().length).toBeLessThanOrEqual(6);
});

test('without the permission for checks, all else is posted', async () => {
  const scene = await openScene({ config: HELLO, hub: { permissions: { actions: { checks: 'none' } } } });
  const run = await scene.run();
  expect(scene.comment()).toContain('Hello');
  expect(run).toMatchObject({
    exitCode: 0,
    annotations: [{ message: expect.stringContaining('`checks: write`') }],
  });
});
