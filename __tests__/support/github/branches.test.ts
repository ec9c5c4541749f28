import { Octokit } from '@octokit/rest';
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { openScene } from '../action-scene.js';
import { checkout, checkRunEvent, checkSuiteEvent, mergeGroupEvent, pullRequestEvent } from '../action.js';
import { cleanEnv } from '../scratch.js';

const at = { owner: 'acme', repo: 'widgets' };
const git = async (cwd, ...args) =>
  (await promisify(execFile)('git', args, { cwd, env: cleanEnv })).stdout.trim();

async function setUp(options) {
  const scene = await openScene(options);
  const { apiUrl: baseUrl, tokens } = scene.github;
  const log = { debug() {}, info() {}, warn() {}, error() {} };
  return { ...scene, api: new Octokit({ baseUrl, auth: tokens.actions, log }) };
}

test('`base.sha` stays behind when the base branch moves, and the test merge follows', async () => {
  const { github, pull, api } = await setUp();
  const { sha: before } = pull.base;
  const tip = github.moveBase(pull, { 'new.txt': 'new\n', 'empty.txt': '' });
  expect((await api.git.getRef({ ...at, ref: 'heads/main' })).data.object).toMatchObject({ sha: tip });
  await expect(api.git.getRef({ ...at, ref: 'main' })).rejects.toMatchObject({ status: 404 });
  expect((await api.pulls.get({ ...at, pull_number: 1 })).data.base.sha).toBe(before);
  expect(pullRequestEvent(github, pull).payload.pull_request.base.sha).toBe(before);
  expect(github.git.commit(pull.mergeCommit).parents).toEqual([tip, pull.head.sha]);

  const tree = async () => (await api.git.getTree({ ...at, tree_sha: 'main', recursive: '1' })).data;
  expect((await tree()).tree).toHaveLength(4);
  github.truncateTrees = true;
  expect(await tree()).toMatchObject({ truncated: true, tree: { length: 2 } });
});

test('a pull request is queued on a branch of its own, and then merged', async () => {
  const { github, pull, api } = await setUp();
  const { merge_group: group } = mergeGroupEvent(github, pull).payload;
  expect(group.head_ref).toBe(`refs/heads/gh-readonly-queue/main/pr-1-${pull.base.sha}`);
  expect(github.git.commit(group.head_sha).parents).toEqual([pull.base.sha, pull.head.sha]);
  const workspace = checkout(github);
  await git(workspace, 'fetch', '--depth=1', 'origin', group.head_sha, pull.head.sha);

  github.mergePull(pull, { method: 'squash' });
  const { data } = await api.pulls.get({ ...at, pull_number: 1 });
  expect(data).toMatchObject({ state: 'closed', merged: true, merge_commit_sha: github.git.resolve('main') });
});

test.each([
  [false, [{ number: 1 }]],
  [true, []],
])("a re-run names the pull request, unless it is a fork's (fork: %s)", async (fork, pulls) => {
  const { github, pull, api } = await setUp({ pull: { fork } });
  await api.checks.create({ ...at, name: 'lint', head_sha: pull.head.sha, external_id: 'x' });
  const [run] = github.checkRuns;
  expect(checkRunEvent(github, run).payload.check_run).toMatchObject({
    external_id: 'x',
    pull_requests: pulls,
  });
  expect(checkSuiteEvent(github, run).payload.check_suite.pull_requests).toMatchObject(pulls);
});

test('a thread ends with its last comment', async () => {
  const { github, pull, api } = await setUp();
  const first = github.addReviewComment(pull, { path: 'src/cart.js', line: 3, body: 'Hm' });
  const reply = github.addReply(first, { body: 'Yes' });
  await api.pulls.deleteReviewComment({ ...at, comment_id: first.id });
  expect(github.threads).toMatchObject([{ comments: [{ id: reply.id }] }]);
  await api.pulls.deleteReviewComment({ ...at, comment_id: reply.id });
  expect(github.threads).toEqual([]);
});
