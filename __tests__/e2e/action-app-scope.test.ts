import { executes, logs, openScene } from '../support/action-scene.js';

const TOKENS = 'POST /app/installations/{id}/access_tokens';
const asApp = ({ app }, names) => ({
  'app-id': app.id,
  'private-key': app.privateKey,
  'app-repositories': names,
});
const open = (step = logs('Hello')) =>
  openScene({ config: { steps: { step } }, hub: { private: true, app: { otherRepositories: ['docs'] } } });
const scopes = (github) => github.requestsTo(TOKENS).map(({ body }) => body?.repositories);

test.each([
  ['', undefined],
  ['widgets', ['widgets']],
  ['Acme/widgets, docs\n', ['widgets', 'docs']],
  ['widgets\ndocs', ['widgets', 'docs']],
])('`app-repositories` of %j limits the token to %j', async (names, expected) => {
  const { github, run } = await open();
  expect(await run({ inputs: asApp(github, names) })).toMatchObject({ exitCode: 0 });
  expect(scopes(github)).toEqual([expected]);
  expect(github.comments).toHaveLength(1);
});

test('a renewed token has the same limit', async () => {
  const { github, run } = await open();
  github.fault({ match: ({ path }) => path.endsWith('/comments'), status: 401 });
  await run({ inputs: asApp(github, 'widgets') });
  expect(scopes(github)).toEqual([['widgets'], ['widgets']]);
});

test.each([
  ['docs', /Not Found/],
  ['widgets, gone', /Install the App on each of its listed repositories: widgets, gone/],
  ['other/widgets', /Install the App on each/],
  [',', /Give their names/],
])('`app-repositories` of %j fails the job', async (names, message) => {
  const { github, run } = await open();
  const { exitCode, stdout } = await run({ inputs: asApp(github, names) });
  expect([exitCode, stdout]).toEqual([1, expect.stringMatching(message)]);
  expect(github.comments).toEqual([]);
});

test("with `mode: cli`, a step's git reaches only the listed repositories", async () => {
  const { github, run } = await open(executes('git -C / ls-remote "$GITHUB_SERVER_URL/acme/widgets"'));
  const exitCodeWith = async (names) =>
    (await run({ inputs: { ...asApp(github, names), mode: 'cli' } })).exitCode;
  expect([await exitCodeWith('widgets'), await exitCodeWith('docs')]).toEqual([0, 1]);
});
