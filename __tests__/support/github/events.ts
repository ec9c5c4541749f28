import { createRequire } from 'node:module';
import { checkRunShape } from './check-runs.js';
import { addComment } from './issues.js';
import { enqueue } from './pulls.js';
import { pullOf } from './review-comments.js';
import { issueShape, pullShape, repositoryShape, userShape } from './shapes.js';

function example(name, action) {
  const webhooks = createRequire(import.meta.url)('@octokit/webhooks-examples');
  const { examples } = webhooks.find((webhook) => webhook.name === name);
  const { installation, ...payload } = examples.find((each) => each.action === action) ?? examples[0];
  return structuredClone(payload);
}

const isRecord = (value) => value !== null && typeof value === 'object' && !Array.isArray(value);

function overlay(under, over) {
  if (!isRecord(under) || !isRecord(over)) return over;
  const merged = Object.entries(over).map(([key, value]) => [key, overlay(under[key], value)]);
  return { ...under, ...Object.fromEntries(merged) };
}

function buildEvent(github, name, action, sender, fields, overrides) {
  // The examples' remaining links must lead to the loopback server too, should anything follow one.
  const sample = JSON.stringify(example(name, action))
    .replaceAll('https://api.github.com', github.apiUrl)
    .replace(/https:\/\/(github\.com|avatars\d*\.githubusercontent\.com)/g, github.url)
    .replaceAll('Codertocat/Hello-World', `${github.owner}/${github.repo}`);
  const ours = {
    action,
    repository: repositoryShape(github),
    sender: sender ?? userShape(github, 'ghost'),
    ...fields,
  };
  return { name, payload: structuredClone([JSON.parse(sample), ours, overrides].reduce(overlay)) };
}

/** Each builder returns `{ name, payload }` as things stand now. `overrides` is merged deeply into the payload. */
export function pullRequestEvent(github, pull, action = 'opened', overrides = {}) {
  const fields = {
    number: pull.number,
    pull_request: { ...pullShape(github, pull), ...(action === 'closed' && { state: 'closed' }) },
    ...(action === 'synchronize' && {
      before: pull.pushedHeads.at(-2) ?? pull.base.sha,
      after: pull.head.sha,
    }),
  };
  return buildEvent(github, 'pull_request', action, userShape(github, pull.author), fields, overrides);
}

export const pullRequestTargetEvent = (...args) => ({
  ...pullRequestEvent(...args),
  name: 'pull_request_target',
});

export function issuesEvent(github, issue, action = 'opened', overrides = {}) {
  const fields = { issue: issueShape(github, issue) };
  return buildEvent(github, 'issues', action, userShape(github, issue.author), fields, overrides);
}

/** `comment` is one that the server holds, or the text or `{ body, author, association }` of one to add. */
export function issueCommentEvent(github, issue, comment, overrides = {}) {
  const details = typeof comment === 'string' ? { body: comment } : comment;
  const stored = details.id ? details : addComment(github, issue, details);
  const fields = { issue: issueShape(github, issue), comment: stored };
  return buildEvent(github, 'issue_comment', 'created', stored.user, fields, overrides);
}

export function reviewCommentEvent(github, comment, overrides = {}) {
  const fields = { pull_request: pullShape(github, pullOf(github, comment)), comment };
  return buildEvent(github, 'pull_request_review_comment', 'created', comment.user, fields, overrides);
}

/** As for a fork's run, whose payload names no pull request. Without `pull`, `overrides` must give the head. */
export function workflowRunEvent(github, pull, overrides = {}) {
  const head = pull && pullShape(github, pull).head;
  const run = {
    event: 'pull_request',
    ...(head && { head_sha: head.sha, head_branch: head.ref, head_repository: head.repo }),
  };
  const fields = { workflow_run: { ...run, pull_requests: [] } };
  return buildEvent(
    github,
    'workflow_run',
    'completed',
    pull && userShape(github, pull.author),
    fields,
    overrides,
  );
}

/** Puts the pull request in the merge queue. `queue` is `{ onto, method }`, as `enqueue` takes them. */
export function mergeGroupEvent(github, pull, queue = {}, overrides = {}) {
  const group = enqueue(github, pull, queue);
  const { sha, tree, message, author } = github.git.commit(group.head_sha);
  const { date, ...person } = author;
  const commit = { id: sha, tree_id: tree, message, timestamp: date, author: person, committer: person };
  const fields = { merge_group: { ...group, head_commit: commit } };
  return buildEvent(
    github,
    'merge_group',
    'checks_requested',
    userShape(github, 'maintainer'),
    fields,
    overrides,
  );
}

/** For a fork's commit, GitHub names neither the branch nor the pull request. */
function checkSuiteShape(github, { head_sha: sha, app, status, conclusion }) {
  const pulls = github.issues
    .filter((pull) => pull.pushedHeads?.includes(sha) && pull.state === 'open' && !pull.fork)
    .map((pull) => {
      const { id, number, url, head, base } = pullShape(github, pull);
      const branch = ({ ref, sha, repo }) => ({
        ref,
        sha,
        repo: { id: repo.id, url: repo.url, name: repo.name },
      });
      return { id, number, url, head: branch(head), base: branch(base) };
    });
  const branch = pulls[0]?.head.ref ?? null;
  return { head_sha: sha, after: sha, head_branch: branch, app, status, conclusion, pull_requests: pulls };
}

/** The button "Re-run" of `run`, which is one of `github.checkRuns`. */
export function checkRunEvent(github, run, overrides = {}) {
  const suite = checkSuiteShape(github, run);
  const fields = {
    check_run: { ...checkRunShape(run), check_suite: suite, pull_requests: suite.pull_requests },
  };
  return buildEvent(github, 'check_run', 'rerequested', userShape(github, 'maintainer'), fields, overrides);
}

/** The button "Re-run all checks" of the suite that holds `run`. */
export function checkSuiteEvent(github, run, overrides = {}) {
  const fields = { check_suite: { ...checkSuiteShape(github, run), head_commit: { id: run.head_sha } } };
  return buildEvent(github, 'check_suite', 'rerequested', userShape(github, 'maintainer'), fields, overrides);
}

/** A schedule is no webhook, so its payload has no action and no sender. */
export const scheduleEvent = (github, cron = '23 4 * * 1') => ({
  name: 'schedule',
  payload: { schedule: cron, repository: repositoryShape(github) },
});
