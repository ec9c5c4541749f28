import { requirePermission } from './identities.js';
import { openIssue } from './issues.js';
import { created, invalid, ok, paged, requireBody, requireFields, requireOneOf } from './replies.js';
import { issueShape } from './shapes.js';

const lower = (text) => text.toLowerCase();

/** Newest first, and with the pull requests among them. */
function listIssues(hub, request) {
  requirePermission(hub, request.identity, 'issues', 'read');
  const { state = 'open', labels = '' } = request.query;
  const wanted = labels.split(',').filter(Boolean).map(lower);
  const listed = hub.issues.filter(
    (issue) =>
      [issue.state, 'all'].includes(state) &&
      wanted.every((label) => hub.labels[issue.number].map(lower).includes(label)),
  );
  return paged(request, listed.reverse(), (issue) => issueShape(hub, issue));
}

function checkIssue(hub, { title, body }) {
  if (!title.trim()) throw invalid('Issue', 'title', 'title is missing');
  if (body) requireBody(hub, 'Issue', body);
}

function createIssue(hub, { identity, body: fields }) {
  requirePermission(hub, identity, 'issues', 'write');
  requireFields(fields, 'title');
  checkIssue(hub, fields);
  const { title, body = null, labels } = fields;
  return created(
    issueShape(hub, openIssue(hub, { title, body, labels, author: identity.login, association: 'NONE' })),
  );
}

function updateIssue(hub, { issue, body: fields }) {
  const { title = issue.title, body = issue.body, state = issue.state, labels } = fields;
  requireOneOf(state, ['open', 'closed']);
  checkIssue(hub, { title, body });
  if (labels) hub.labels[issue.number] = [...labels];
  return ok(issueShape(hub, Object.assign(issue, { title, body, state })));
}

/** Every word must be in the title or the text. Qualifiers are not applied. */
function searchIssues(hub, { query: { q } }) {
  const words = q.split(' ').filter((word) => word && !word.includes(':'));
  const items = hub.issues
    .filter(
      ({ head, title, body }) => !head && words.every((word) => lower(`${title} ${body}`).includes(word)),
    )
    .map((issue) => issueShape(hub, issue));
  return ok({ total_count: items.length, incomplete_results: false, items });
}

export const issueListRoutes = {
  'GET /repos/{owner}/{repo}/issues': listIssues,
  'POST /repos/{owner}/{repo}/issues': createIssue,
  'PATCH /repos/{owner}/{repo}/issues/{n}': updateIssue,
  'GET /search/issues': searchIssues,
};
