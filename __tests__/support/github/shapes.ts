import { createHash } from 'node:crypto';
import { isTooLarge } from './diff.js';

export const timestamp = (time = Date.now()) => new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
export const encodePath = (path) => path.split('/').map(encodeURIComponent).join('/');
export const repoApi = (hub) => `${hub.apiUrl}/repos/${hub.owner}/${hub.repo}`;
export const repoPage = (hub) => `${hub.url}/${hub.owner}/${hub.repo}`;
export const issueUrl = (hub, number) => `${repoApi(hub)}/issues/${number}`;
export const pullUrl = (hub, number) => `${repoApi(hub)}/pulls/${number}`;
export const issuePage = (hub, issue) => `${repoPage(hub)}/${issue.head ? 'pull' : 'issues'}/${issue.number}`;

const idOf = (name) => createHash('sha1').update(name).digest().readUIntBE(0, 3);

export function newIds(hub, prefix) {
  const id = ++hub.lastId;
  return { id, node_id: `${prefix}_${id}` };
}

export function associationOf(hub, login) {
  if (login === hub.owner) return 'OWNER';
  return login in hub.collaborators ? 'COLLABORATOR' : 'NONE';
}

/** A null login is a deleted account. */
export function userShape(hub, login) {
  if (login === null) return null;
  return {
    login,
    id: idOf(login),
    node_id: `U_${idOf(login)}`,
    type: login.endsWith('[bot]') ? 'Bot' : 'User',
    site_admin: false,
    url: `${hub.apiUrl}/users/${encodeURIComponent(login)}`,
    html_url: `${hub.url}/${encodeURIComponent(login)}`,
  };
}

export function repositoryShape(hub, owner = hub.owner) {
  const fullName = `${owner}/${hub.repo}`;
  return {
    id: idOf(fullName),
    node_id: `R_${idOf(fullName)}`,
    name: hub.repo,
    full_name: fullName,
    owner: userShape(hub, owner),
    private: hub.private,
    visibility: hub.private ? 'private' : 'public',
    fork: owner !== hub.owner,
    description: 'Widgets for every occasion',
    stargazers_count: 42,
    default_branch: hub.defaultBranch,
    url: `${hub.apiUrl}/repos/${fullName}`,
    html_url: `${hub.url}/${fullName}`,
    clone_url: `${hub.url}/${fullName}.git`,
  };
}

export const labelShape = (hub, name) => ({
  id: idOf(name),
  node_id: `LA_${idOf(name)}`,
  url: `${repoApi(hub)}/labels/${encodeURIComponent(name)}`,
  name,
  description: null,
  color: 'ededed',
  default: false,
});

export const issueShape = (hub, issue) => ({
  id: issue.id,
  node_id: issue.node_id,
  number: issue.number,
  url: issueUrl(hub, issue.number),
  html_url: issuePage(hub, issue),
  comments_url: `${issueUrl(hub, issue.number)}/comments`,
  state: issue.state,
  locked: false,
  title: issue.title,
  body: issue.body,
  user: userShape(hub, issue.author),
  author_association: issue.association,
  labels: hub.labels[issue.number].map((name) => labelShape(hub, name)),
  assignee: null,
  assignees: [],
  milestone: null,
  comments: hub.comments.filter((comment) => comment.issue_url === issueUrl(hub, issue.number)).length,
  created_at: issue.createdAt,
  updated_at: issue.createdAt,
  closed_at: issue.state === 'closed' ? issue.createdAt : null,
  ...(issue.head && {
    draft: issue.draft,
    pull_request: {
      url: pullUrl(hub, issue.number),
      html_url: issuePage(hub, issue),
      merged_at: issue.mergedAt ?? null,
    },
  }),
});

const branchShape = (hub, { ref, sha }, owner) => ({
  label: `${owner}:${ref}`,
  ref,
  sha,
  user: userShape(hub, owner),
  repo: repositoryShape(hub, owner),
});

/** A pull request as lists show it: without totals. */
export function listedPullShape(hub, pull) {
  const { pull_request, comments, ...shared } = issueShape(hub, pull);
  const head = branchShape(hub, pull.head, pull.fork ? (pull.author ?? 'ghost') : hub.owner);
  return {
    ...shared,
    ...pull_request,
    issue_url: shared.url,
    diff_url: `${shared.html_url}.diff`,
    requested_reviewers: [],
    merge_commit_sha: pull.mergeCommit,
    base: branchShape(hub, pull.base, hub.owner),
    head: pull.fork === 'deleted' ? { ...head, repo: null } : head,
  };
}

export const pullDiff = ({ git }, pull, head = pull.head.sha) =>
  git.diff(git.mergeBase(pull.base.sha, head), head);

export function pullShape(hub, pull) {
  const { files } = pullDiff(hub, pull);
  const url = pullUrl(hub, pull.number);
  return {
    ...listedPullShape(hub, pull),
    merged: Boolean(pull.mergedAt),
    mergeable: pull.mergeCommit !== null,
    mergeable_state: pull.mergeCommit ? 'clean' : 'dirty',
    comments: issueShape(hub, pull).comments,
    review_comments: hub.reviewComments.filter((comment) => comment.pull_request_url === url).length,
    commits: hub.git.commits(pull.base.sha, pull.head.sha).length,
    additions: files.reduce((sum, file) => sum + file.additions, 0),
    deletions: files.reduce((sum, file) => sum + file.deletions, 0),
    changed_files: files.length,
  };
}

export const fileShape = (hub, file, commit) => ({
  sha: file.sha,
  filename: file.path,
  status: file.status,
  additions: file.additions,
  deletions: file.deletions,
  changes: file.additions + file.deletions,
  blob_url: `${repoPage(hub)}/blob/${commit}/${encodeURIComponent(file.path)}`,
  raw_url: `${repoPage(hub)}/raw/${commit}/${encodeURIComponent(file.path)}`,
  contents_url: `${repoApi(hub)}/contents/${encodeURIComponent(file.path)}?ref=${commit}`,
  ...(file.patch && !isTooLarge(file, hub.limits) && { patch: file.patch }),
  ...(file.status === 'renamed' && { previous_filename: file.oldPath }),
});

export const commitShape = (hub, { sha, tree, parents, author, message }) => ({
  sha,
  url: `${repoApi(hub)}/commits/${sha}`,
  html_url: `${repoPage(hub)}/commit/${sha}`,
  commit: { author, committer: author, message, tree: { sha: tree } },
  author: null,
  committer: null,
  parents: parents.map((parent) => ({ sha: parent })),
});
