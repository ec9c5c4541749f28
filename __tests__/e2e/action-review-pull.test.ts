import { openScene, startModel } from '../support/action-scene.js';
import { visor } from '../support/cli.js';
import { scratchDir, scratchRepo } from '../support/scratch.js';

async function review({ github }, args, { cwd = scratchDir(), env = {} } = {}) {
  const hub = {
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_TOKEN: github.tokens.personal,
  };
  return visor(['review', ...args], { cwd, env: { ...hub, ...(await startModel()).env, ...env } });
}

test('`visor review --pr` prints the findings and writes nothing', async () => {
  const scene = await openScene();
  const run = await review(scene, ['--pr', `${scene.github.url}/acme/widgets/pull/1/files`]);
  expect(run.exitCode).toBe(1);
  expect(run.stdout).toMatch(/src\/cart\.js:3[^]*i <= items\.length/);
  expect(scene.writes()).toEqual([]);
});

test('with --post it publishes once, however often it runs, to the repository of `origin`', async () => {
  const scene = await openScene();
  const { github } = scene;
  const clone = scratchRepo();
  clone.git('remote', 'add', 'origin', `${github.url}/acme/widgets.git`);
  await review(scene, ['--pr', '1', '--post'], { cwd: clone.root });
  const run = await review(scene, ['--pr', '#1', '--post'], { cwd: clone.root });

  expect(scene.comment()).toContain('Changes needed');
  expect(run.stderr).toContain(scene.commentsOf('review')[0].html_url);
  expect(github.comments).toHaveLength(2);
  expect(github.reviewComments).toMatchObject([{ user: { login: 'maintainer' } }]);
  expect(github.requests.filter(({ status }) => status >= 400)).toEqual([]);
});

test.each([
  [['--pr', 'acme/widgets#9'], {}, /Could not read acme\/widgets#9[^]*404/],
  [['--pr', 'acme/widgets#1', '--post'], { GITHUB_TOKEN: '' }, /needs GitHub credentials/],
  [['--pr', 'latest'], {}, /URL or number/],
  [['--pr', '1'], {}, /no `origin` remote/],
])('%j is refused with the reason', async (args, env, message) => {
  const run = await review(await openScene(), args, { env });
  expect(run).toMatchObject({ exitCode: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('a review that could not be posted fails, though it is clean', async () => {
  const scene = await openScene({ change: { 'notes.txt': 'Hello.\n' } });
  const env = { GITHUB_TOKEN: scene.github.tokens.readOnly, ANTHROPIC_API_KEY: '' };
  const run = await review(scene, ['--pr', 'acme/widgets#1', '--post'], { env });
  expect(run).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('`pull-requests: write`') });
});
