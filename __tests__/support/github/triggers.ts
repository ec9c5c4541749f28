/** What a job gets for its event: the commit, the token and the secrets. */
import { issueJobToken } from './identities.js';

const SCOPES = ['actions', 'checks', 'contents', 'issues', 'pull-requests', 'security-events', 'statuses'];

export const runsOnMerge = ({ name }) =>
  ['pull_request', 'pull_request_review', 'pull_request_review_comment'].includes(name);

function isFromFork(event) {
  const pull = event.payload.pull_request;
  return runsOnMerge(event) && pull.head.repo?.full_name !== pull.base.repo.full_name;
}

const isFromDependabot = (event) => runsOnMerge(event) && event.payload.sender?.login === 'dependabot[bot]';

export const getsSecrets = (github, event) =>
  !isFromDependabot(event) && (github.sendsSecretsToForks || !isFromFork(event));

/** `GITHUB_REF` and `GITHUB_SHA`, which are also what actions/checkout takes by default. */
export function revisionOf(github, event) {
  const { pull_request: pull, merge_group: group } = event.payload;
  if (event.name === 'merge_group') return { ref: group.head_ref, sha: group.head_sha };
  if (!runsOnMerge(event))
    return { ref: `refs/heads/${github.defaultBranch}`, sha: github.git.resolve(github.defaultBranch) };
  const ref = pull.merged ? `refs/heads/${pull.base.ref}` : `refs/pull/${pull.number}/merge`;
  return { ref, sha: pull.merge_commit_sha ?? pull.head.sha };
}

/**
 * `permissions` is that key of a workflow, and what it does not list is `none`. It can give write access to
 * Dependabot's run, which is read-only by default, but never to a fork's.
 */
export function jobToken(github, event, permissions = undefined) {
  if (!permissions)
    return isFromFork(event) || isFromDependabot(event) ? github.tokens.readOnly : github.tokens.actions;
  const listed =
    typeof permissions === 'string'
      ? SCOPES.map((scope) => [scope, permissions.replace('-all', '')])
      : Object.entries(permissions);
  const granted = listed.map(([scope, level]) => [
    scope.replace('-', '_'),
    level === 'write' && isFromFork(event) ? 'read' : level,
  ]);
  return issueJobToken(github, Object.fromEntries(granted));
}
