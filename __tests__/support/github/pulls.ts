import { placeComment } from './anchors.js';
import { openIssue } from './issues.js';
import { characters, invalid, ok, paged, raw, Refusal } from './replies.js';
import { reviewCommentsOn } from './review-comments.js';
import { commitShape, fileShape, listedPullShape, pullDiff, pullShape, timestamp } from './shapes.js';

/** `fork` is false, true or 'deleted'. */
export function openPull(hub, { base = hub.defaultBranch, head, draft = false, fork = false, ...details }) {
  const pull = Object.assign(openIssue(hub, { title: 'Improve the widgets', ...details }), {
    draft,
    fork,
    base: { ref: base },
    head: { ref: head },
    pushedHeads: [],
  });
  return push(hub, pull);
}

/** Commits reach a pull request only through this, so a test decides when its head moves. */
export function push(hub, pull, ref = pull.head.ref) {
  const [base, head] = [pull.base.ref, ref].map((name) => {
    const sha = hub.git.resolve(name);
    if (!sha) throw new Error(`${hub.root} has no commit named "${name}".`);
    return sha;
  });
  pull.base.sha = base;
  pull.head.sha = head;
  pull.pushedHeads.push(head);
  hub.git.setRef(`refs/pull/${pull.number}/head`, head);
  testMerge(hub, pull, base);
  for (const comment of reviewCommentsOn(hub, pull)) placeComment(hub, pull, comment);
  return pull;
}

function testMerge(hub, pull, base) {
  pull.mergeCommit = hub.git.merge(base, pull.head.sha);
  hub.git.setRef(`refs/pull/${pull.number}/merge`, pull.mergeCommit);
}

/** The test merges of open pull requests follow the branch. Their `base.sha` stays until their next push. */
function advanceBranch(hub, branch, sha) {
  hub.git.advance(branch, sha);
  for (const pull of hub.issues)
    if (pull.base?.ref === branch && pull.state === 'open') testMerge(hub, pull, sha);
  return sha;
}

export const moveBase = (hub, { base: { ref } }, files = {}) =>
  advanceBranch(hub, ref, hub.git.commitFiles(hub.git.resolve(ref), files, 'Move on'));

export function closePull(hub, pull) {
  hub.git.setRef(`refs/pull/${pull.number}/merge`, null);
  return Object.assign(pull, { state: 'closed' });
}

/** The commit that merging onto `base` gives. `method` is 'merge' or 'squash'. */
function landingCommit({ git, owner }, pull, base, method) {
  const merged = git.merge(base, pull.head.sha);
  if (!merged) throw new Error(`Pull request ${pull.number} conflicts with its base.`);
  const { tree, parents } = git.commit(merged);
  return method === 'squash'
    ? git.commitTree(tree, [base], `${pull.title} (#${pull.number})`)
    : git.commitTree(
        tree,
        parents,
        `Merge pull request #${pull.number} from ${owner}/${pull.head.ref}\n\n${pull.title}`,
      );
}

export function mergePull(hub, pull, { method = 'merge' } = {}) {
  const mergeCommit = landingCommit(hub, pull, hub.git.resolve(pull.base.ref), method);
  Object.assign(closePull(hub, pull), { mergeCommit, mergedAt: timestamp() });
  advanceBranch(hub, pull.base.ref, mergeCommit);
  return pull;
}

/** Makes a merge queue's branch. `onto` is the commit of the group ahead in the queue, if there is one. */
export function enqueue(hub, pull, { onto = hub.git.resolve(pull.base.ref), method = 'merge' } = {}) {
  const ref = `refs/heads/gh-readonly-queue/${pull.base.ref}/pr-${pull.number}-${onto}`;
  const sha = landingCommit(hub, pull, onto, method);
  hub.git.setRef(ref, sha);
  return { head_sha: sha, head_ref: ref, base_sha: onto, base_ref: `refs/heads/${pull.base.ref}` };
}

export const wantsDiff = ({ headers }) => /[./](diff|patch)\b/.test(headers.accept ?? '');

export function diffReply({ limits }, { text, files }) {
  const tooLarge = (what) =>
    new Refusal(406, `Sorry, the diff exceeded the maximum number of ${what}.`, {
      errors: [{ resource: 'PullRequest', field: 'diff', code: 'too_large' }],
    });
  if (files.length > limits.diffFiles) throw tooLarge(`files (${limits.diffFiles})`);
  if (text.split('\n').length - 1 > limits.diffLines) throw tooLarge(`lines (${limits.diffLines})`);
  return raw(text, 'application/vnd.github.diff; charset=utf-8');
}

function listPulls(hub, request) {
  const { state = 'open', head, base } = request.query;
  const pulls = hub.issues
    .filter((issue) => issue.head && [issue.state, 'all'].includes(state))
    .map((pull) => listedPullShape(hub, pull))
    // GitHub ignores a head filter that does not name the owner.
    .filter(
      (pull) => (!head?.includes(':') || pull.head.label === head) && (!base || pull.base.ref === base),
    );
  return paged(request, pulls.reverse());
}

function updatePull(hub, { pull, body: { title = pull.title, body = pull.body, state = pull.state } }) {
  if (!title?.trim()) throw invalid('PullRequest', 'title', 'title is missing');
  if (characters(body ?? '') > hub.limits.bodyCharacters)
    throw invalid(
      'PullRequest',
      'body',
      `body is too long (maximum is ${hub.limits.bodyCharacters} characters)`,
    );
  return ok(pullShape(hub, Object.assign(pull, { title, body: body || null, state })));
}

export const pullRoutes = {
  'GET /repos/{owner}/{repo}/pulls': listPulls,
  'GET /repos/{owner}/{repo}/pulls/{n}': (hub, request) =>
    wantsDiff(request) ? diffReply(hub, pullDiff(hub, request.pull)) : ok(pullShape(hub, request.pull)),
  'PATCH /repos/{owner}/{repo}/pulls/{n}': updatePull,
  'GET /repos/{owner}/{repo}/pulls/{n}/files': (hub, request) => {
    const files = pullDiff(hub, request.pull).files.slice(0, hub.limits.listedFiles);
    return paged(request, files, (file) => fileShape(hub, file, request.pull.head.sha));
  },
  'GET /repos/{owner}/{repo}/pulls/{n}/commits': (hub, request) => {
    const commits = hub.git.commits(request.pull.base.sha, request.pull.head.sha).slice(0, 250);
    return paged(request, commits, (commit) => commitShape(hub, commit));
  },
};
