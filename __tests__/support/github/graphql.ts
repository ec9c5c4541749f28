import { denial, isAllowed } from './identities.js';
import { ok } from './replies.js';
import { isVisible, pullOf, resolveThread, reviewOf } from './review-comments.js';

/** Like GitHub, every failure here travels inside a 200. */
const failure = (type, message, data = undefined) => ok({ data, errors: [{ type, message }] });

export const isMutation = (query = '') => /^\s*mutation\b/.test(query);

/** Every use of `field` in the query, with its alias and its arguments, nested ones included. */
function usesOf(field, { query, variables = {} }) {
  const valueOf = (text) => (text.startsWith('$') ? variables[text.slice(1)] : JSON.parse(text));
  // The operation's own name may be that of a field.
  const selection = query.slice(query.indexOf('{'));
  return [...selection.matchAll(new RegExp(`(?:(\\w+)\\s*:\\s*)?\\b${field}\\s*\\(([^)]*)\\)`, 'g'))].map(
    (use) => {
      const pairs = [...use[2].matchAll(/(\w+)\s*:\s*(\$\w+|"[^"]*"|\d+)/g)];
      const { input, ...args } = Object.fromEntries(pairs.map(([, name, text]) => [name, valueOf(text)]));
      return { ...args, ...input, alias: use[1] ?? field };
    },
  );
}

/** Drops the fields that the query never names, so that a client cannot rely on one it did not ask for. */
function select(value, words) {
  if (Array.isArray(value)) return value.map((item) => select(item, words));
  if (value === null || typeof value !== 'object') return value;
  const named = Object.entries(value).filter(([key]) => words.has(key));
  return Object.fromEntries(named.map(([key, inner]) => [key, select(inner, words)]));
}

function connection(items, { first, last, after } = {}) {
  const start = last ? Math.max(items.length - last, 0) : after ? Number(atob(after)) : 0;
  const nodes = items.slice(start, start + (first ?? last ?? 0));
  const end = start + nodes.length;
  return {
    nodes,
    edges: nodes.map((node) => ({ node })),
    totalCount: items.length,
    pageInfo: { hasNextPage: end < items.length, endCursor: nodes.length ? btoa(`${end}`) : null },
  };
}

// As the author of something, a bot has no "[bot]" suffix here, though it has one in REST and as `viewer`.
const actorNode = (user) => user && { __typename: user.type, login: user.login.replace(/\[bot\]$/, '') };

function threadNode({ id, isResolved, resolvedBy, comments }, { identity, body }) {
  const [{ path, line, original_line: originalLine, side }] = comments;
  const nodes = comments.map((comment) => ({
    id: comment.node_id,
    // GraphQL's Int has 32 bits, with a sign.
    databaseId: comment.id < 2 ** 31 ? comment.id : null,
    fullDatabaseId: `${comment.id}`,
    body: comment.body,
    url: comment.html_url,
    author: actorNode(comment.user),
    authorAssociation: comment.author_association,
    viewerDidAuthor: comment.user?.login === identity.login,
  }));
  return {
    id,
    isResolved,
    isOutdated: line === null,
    resolvedBy: resolvedBy && { login: resolvedBy },
    path,
    line,
    originalLine,
    diffSide: side,
    ...Object.fromEntries(usesOf('comments', body).map((use) => [use.alias, connection(nodes, use)])),
  };
}

function resolveThreads(hub, request, words) {
  const data = {};
  const errors = [];
  for (const { alias, threadId } of usesOf('resolveReviewThread', request.body)) {
    const thread = hub.threads.find(({ id }) => id === threadId);
    data[alias] = null;
    if (!thread) {
      const message = `Could not resolve to a node with the global id of '${threadId}'`;
      errors.push({ type: 'NOT_FOUND', path: [alias], message });
    } else if (
      !['contents', 'pull_requests'].every((scope) => isAllowed(hub, request.identity, scope, 'write'))
    ) {
      errors.push({ type: 'FORBIDDEN', path: [alias], message: denial(request.identity) });
    } else {
      resolveThread(thread, request.identity.login);
      data[alias] = select({ clientMutationId: null, thread: threadNode(thread, request) }, words);
    }
  }
  return ok({ data, ...(errors.length > 0 && { errors }) });
}

function listThreads(hub, request, words, viewer) {
  const { body, identity } = request;
  const [[repository], [{ number }], [page]] = ['repository', 'pullRequest', 'reviewThreads'].map((field) => [
    ...usesOf(field, body),
    {},
  ]);
  for (const { first, last } of [page, ...(words.has('comments') ? usesOf('comments', body) : [])]) {
    if (!((first ?? last) <= 100))
      return failure('EXCESSIVE_PAGINATION', 'Give a `first` or `last` of at most 100.');
  }
  if (repository.owner !== hub.owner || repository.name !== hub.repo) {
    return failure('NOT_FOUND', 'Could not resolve to a Repository.', { repository: null });
  }
  const pull = hub.issues.find((issue) => issue.head && issue.number === number);
  const noPull = { repository: { pullRequest: null } };
  if (!pull)
    return failure('NOT_FOUND', `Could not resolve to a PullRequest with the number of ${number}.`, noPull);
  if (!isAllowed(hub, identity, 'pull_requests', 'read'))
    return failure('FORBIDDEN', denial(identity), noPull);

  const threads = hub.threads
    .filter(
      ({ comments: [first] }) => pullOf(hub, first) === pull && isVisible(reviewOf(hub, first), identity),
    )
    .map((thread) => threadNode(thread, request));
  const pullRequest = {
    id: pull.node_id,
    number,
    headRefOid: pull.head.sha,
    reviewThreads: connection(threads, page),
  };
  return ok({ data: select({ viewer, repository: { pullRequest } }, words) });
}

function answerQuery(hub, request) {
  const words = new Set(request.body.query?.match(/\w+/g));
  const viewer = { login: request.identity.login };
  if (words.has('resolveReviewThread')) return resolveThreads(hub, request, words);
  if (words.has('reviewThreads')) return listThreads(hub, request, words, viewer);
  if (words.has('viewer')) return ok({ data: { viewer } });
  hub.unknownRoutes.push(`POST /graphql ${request.body.query}`);
  return failure('UNDEFINED_FIELD', 'This server does not know the query.');
}

export const graphqlRoutes = { 'POST /graphql': answerQuery };
