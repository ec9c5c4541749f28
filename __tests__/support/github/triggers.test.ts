import { join } from 'node:path';
import { executes, openScene } from '../action-scene.js';
import {
  checkoutFor,
  issueCommentEvent,
  mergeGroupEvent,
  pullRequestEvent,
  pullRequestTargetEvent,
  reviewCommentEvent,
  scheduleEvent,
  workflowRunEvent,
} from '../action.js';
import { runWorkflow } from '../workflows/run.js';
import { runGit } from './git.js';
import { identityOf } from './identities.js';
import { prepareJob } from './runner-env.js';
import { jobToken } from './triggers.js';

const DEPENDABOT = { author: 'dependabot[bot]' };

test('each event gets its own commit, in the checkout and in GITHUB_SHA', async () => {
  const { github, pull } = await openScene();
  const tip = github.moveBase(pull, { 'notes.txt': 'More.\n' });
  const inline = github.addReviewComment(pull, { path: 'src/cart.js', line: 3, body: 'Hm' });
  const queued = mergeGroupEvent(github, pull);
  for (const [event, sha] of [
    [pullRequestEvent(github, pull), pull.mergeCommit],
    [reviewCommentEvent(github, inline), pull.mergeCommit],
    [issueCommentEvent(github, pull, 'Hm'), tip],
    [pullRequestTargetEvent(github, pull), tip],
    [workflowRunEvent(github, pull), tip],
    [scheduleEvent(github), tip],
    [queued, queued.payload.merge_group.head_sha],
  ]) {
    const workspace = checkoutFor(github, event, { path: 'code' });
    const held = runGit(join(workspace, 'code'), 'rev-list', 'HEAD').toString().trim();
    expect([event.name, held, prepareJob(github, event, workspace).GITHUB_SHA]).toEqual([
      event.name,
      sha,
      sha,
    ]);
  }
});

test.each([
  ['a branch', {}, 'write', 'key'],
  ['a fork', { fork: true }, 'read', ''],
  ['Dependabot', DEPENDABOT, 'write', ''],
])('the token and the secrets of %s', async (_, details, level, secret) => {
  const config = { steps: { show: executes('test "$SOME_KEY" = "$WANTED"') } };
  const { github, pull, run } = await openScene({ pull: details, config });
  const event = pullRequestEvent(github, pull);
  expect(jobToken(github, event)).toBe(github.tokens[secret ? 'actions' : 'readOnly']);
  const { permissions } = identityOf(github, jobToken(github, event, { 'pull-requests': 'write' }));
  expect(permissions).toEqual({ pull_requests: level });
  expect((await run({ env: { SOME_KEY: 'key', WANTED: secret } })).outputs.verdict).toBe('checks-only');
});

test('a workflow gets the checkout that it asks for, and its scripts get no runtime token', async () => {
  const { github, pull } = await openScene();
  const workflow = `
on: pull_request
env: { FOLDER: code }
jobs:
  look:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with: { ref: '\${{ github.event.pull_request.head.sha }}', path: '\${{ env.FOLDER }}', fetch-depth: 0 }
      - run: git -C $FOLDER rev-list --count HEAD; echo "[$ACTIONS_RUNTIME_TOKEN]"; exit 1
      - run: echo skipped; exit 1
      - run: echo last; exit 1
        if: failure()
`;
  const run = await runWorkflow(workflow, { github, event: pullRequestEvent(github, pull) });
  expect(run.failures).toEqual([expect.stringMatching(/: 2\n\[\]\n$/), expect.stringMatching(/: last\n$/)]);
});
