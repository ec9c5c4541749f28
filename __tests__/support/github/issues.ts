import { requirePermission } from './identities.js';
import {
  characters,
  created,
  found,
  invalid,
  noContent,
  notFound,
  ok,
  paged,
  requireBody,
} from './replies.js';
import {
  associationOf,
  issuePage,
  issueShape,
  issueUrl,
  labelShape,
  newIds,
  repoApi,
  timestamp,
  userShape,
} from './shapes.js';

export function openIssue(hub, details = {}) {
  const {
    number = Math.max(0, ...hub.issues.map((issue) => issue.number)) + 1,
    labels = [],
    ...rest
  } = details;
  const issue = {
    ...newIds(hub, 'I'),
    number,
    title: 'The widgets wobble',
    body: null,
    author: 'contributor',
    association: 'CONTRIBUTOR',
    state: 'open',
    createdAt: timestamp(),
    ...rest,
  };
  hub.issues.push(issue);
  hub.labels[number] = [...labels];
  return issue;
}

export function addComment(hub, issue, { body, author = 'maintainer', association = undefined, app = null }) {
  const ids = newIds(hub, 'IC');
  const comment = {
    ...ids,
    url: `${repoApi(hub)}/issues/comments/${ids.id}`,
    html_url: `${issuePage(hub, issue)}#issuecomment-${ids.id}`,
    issue_url: issueUrl(hub, issue.number),
    body,
    user: userShape(hub, author),
    author_association: association ?? associationOf(hub, author),
    performed_via_github_app: app,
    created_at: timestamp(),
    updated_at: timestamp(),
  };
  hub.comments.push(comment);
  return comment;
}

/** GitHub names both permissions as accepted, but only the one for this kind of conversation works. */
export function requireIssueAccess(hub, { identity, method }, issue) {
  const level = method === 'GET' ? 'read' : 'write';
  const accepted = `issues=${level}; pull_requests=${level}`;
  requirePermission(hub, identity, issue.head ? 'pull_requests' : 'issues', level, accepted);
}

export function requestedComment(hub, request) {
  const comment = found(hub.comments.find(({ id }) => `${id}` === request.params.id));
  const issue = hub.issues.find(({ number }) => issueUrl(hub, number) === comment.issue_url);
  requireIssueAccess(hub, request, issue);
  return comment;
}

function listComments(hub, request) {
  const url = issueUrl(hub, request.issue.number);
  const { since = '' } = request.query;
  const listed = hub.comments.filter(
    (comment) => comment.issue_url === url && comment.updated_at >= since && comment !== hub.lag.hidden,
  );
  const reply = paged(request, listed);
  const isLastPage = !reply.headers.link?.includes('rel="next"');
  if (isLastPage && hub.lag.hidden?.issue_url === url) hub.lag = {};
  return reply;
}

function createComment(hub, { issue, body, identity }) {
  requireBody(hub, 'IssueComment', body.body);
  const comment = addComment(hub, issue, { body: body.body, author: identity.login, app: identity.app });
  if (hub.lag.armed) hub.lag = { hidden: comment };
  return created(comment);
}

function updateComment(hub, request) {
  const comment = requestedComment(hub, request);
  requireBody(hub, 'IssueComment', request.body.body);
  return ok(Object.assign(comment, { body: request.body.body, updated_at: timestamp() }));
}

function deleteComment(hub, request) {
  hub.comments.splice(hub.comments.indexOf(requestedComment(hub, request)), 1);
  return noContent();
}

const labelsOf = (hub, issue) => hub.labels[issue.number].map((name) => labelShape(hub, name));
const indexOfLabel = (names, wanted) =>
  names.findIndex((name) => name.toLowerCase() === wanted.toLowerCase());

function addLabels(hub, { issue, body }) {
  const names = (Array.isArray(body) ? body : (body.labels ?? [])).map(
    (label) => `${label?.name ?? label ?? ''}`,
  );
  const most = hub.limits.labelCharacters;
  if (names.length === 0 || names.some((name) => name.trim() === ''))
    throw invalid('Label', 'name', 'name is missing');
  if (names.some((name) => characters(name) > most)) {
    throw invalid('Label', 'name', `name is too long (maximum is ${most} characters)`);
  }
  const present = hub.labels[issue.number];
  for (const name of names) if (indexOfLabel(present, name) === -1) present.push(name);
  return ok(labelsOf(hub, issue));
}

function removeLabel(hub, { issue, params }) {
  const index = indexOfLabel(hub.labels[issue.number], params.name);
  if (index === -1) throw notFound('Label does not exist');
  hub.labels[issue.number].splice(index, 1);
  return ok(labelsOf(hub, issue));
}

export const issueRoutes = {
  'GET /repos/{owner}/{repo}/issues/{n}': (hub, { issue }) => ok(issueShape(hub, issue)),
  'GET /repos/{owner}/{repo}/issues/{n}/comments': listComments,
  'POST /repos/{owner}/{repo}/issues/{n}/comments': createComment,
  'GET /repos/{owner}/{repo}/issues/comments/{id}': (hub, request) => ok(requestedComment(hub, request)),
  'PATCH /repos/{owner}/{repo}/issues/comments/{id}': updateComment,
  'DELETE /repos/{owner}/{repo}/issues/comments/{id}': deleteComment,
  'GET /repos/{owner}/{repo}/issues/{n}/labels': (hub, request) =>
    paged(request, labelsOf(hub, request.issue)),
  'POST /repos/{owner}/{repo}/issues/{n}/labels': addLabels,
  'DELETE /repos/{owner}/{repo}/issues/{n}/labels/{name}': removeLabel,
};
