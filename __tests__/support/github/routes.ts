import { accountRoutes, appRoutes } from './accounts.js';
import { credentialRoutes, userInstallationRoutes } from './app-users.js';
import { checkRunRoutes } from './check-runs.js';
import { contentRoutes } from './contents.js';
import { dependencyGraphRoutes } from './dependency-graph.js';
import { gitDatabaseRoutes } from './git-database.js';
import { graphqlRoutes, isMutation } from './graphql.js';
import { authenticate, authenticateApp, requirePermission } from './identities.js';
import { issueListRoutes } from './issue-lists.js';
import { issueRoutes, requireIssueAccess } from './issues.js';
import { pullRoutes } from './pulls.js';
import { spendRequest, spendWrite } from './rate-limits.js';
import { reactionRoutes } from './reactions.js';
import { found, notFound, Refusal } from './replies.js';
import { reviewCommentRoutes } from './review-comments.js';
import { reviewRoutes } from './reviews.js';

export const handlers = {
  ...accountRoutes,
  ...appRoutes,
  ...checkRunRoutes,
  ...contentRoutes,
  ...credentialRoutes,
  ...dependencyGraphRoutes,
  ...gitDatabaseRoutes,
  ...graphqlRoutes,
  ...issueListRoutes,
  ...issueRoutes,
  ...pullRoutes,
  ...reactionRoutes,
  ...reviewCommentRoutes,
  ...reviewRoutes,
  ...userInstallationRoutes,
};

const PARAMETERS = { n: '\\d+', id: '\\d+', path: '.*', ref: '.+', range: '.+' };
const patterns = Object.keys(handlers).map((route) => ({
  route,
  pattern: new RegExp(
    `^${route.replace(/\{(\w+)\}/g, (_, name) => `(?<${name}>${PARAMETERS[name] ?? '[^/]+'})`)}$`,
  ),
}));

/** Enterprise Server keeps REST under /api/v3 and GraphQL beside it, and serves neither anywhere else. */
function apiPath(hub, pathname) {
  if (!hub.enterprise) return pathname;
  if (pathname === '/api/graphql') return '/graphql';
  return /^\/api\/v3(?!\/graphql$)(\/.*)$/.exec(pathname)?.[1];
}

export function findRoute(hub, method, pathname) {
  const line = `${method} ${apiPath(hub, pathname)}`;
  const match = patterns.find(({ pattern }) => pattern.test(line));
  return match && { route: match.route, encodedParams: { ...match.pattern.exec(line).groups } };
}

export function isContentWrite({ method, route, body }) {
  if (route in graphqlRoutes) return isMutation(body?.query);
  return method !== 'GET' && !(route in appRoutes) && !(route in credentialRoutes);
}

function scopeOf(route) {
  if (route in checkRunRoutes) return 'checks';
  if (route in contentRoutes || route in dependencyGraphRoutes || route in gitDatabaseRoutes)
    return 'contents';
  return route.includes('/pulls') ? 'pull_requests' : undefined;
}

function decodeParams(encoded) {
  try {
    return Object.fromEntries(
      Object.entries(encoded).map(([name, text]) => [name, decodeURIComponent(text)]),
    );
  } catch (error) {
    throw new Refusal(400, error.message);
  }
}

function serve(hub, request) {
  const { route, method, identity } = request;
  const params = decodeParams(request.encodedParams);
  const isElsewhere =
    `${params.owner}/${params.repo}`.toLowerCase() !== `${hub.owner}/${hub.repo}`.toLowerCase();
  if (params.owner && isElsewhere) throw notFound();
  const body = request.body ?? {};
  if (typeof body !== 'object') throw new Refusal(400, 'Problems parsing JSON');

  const scope = scopeOf(route);
  if (scope) requirePermission(hub, identity, scope, method === 'GET' ? 'read' : 'write');
  const issue = params.n && found(hub.issues.find(({ number }) => `${number}` === params.n));
  if (route.includes('/pulls/{n}') && !issue.head) throw notFound();
  if (route.includes('/issues/{n}')) requireIssueAccess(hub, request, issue);
  if (isContentWrite(request)) spendWrite(hub);
  return handlers[route](hub, { ...request, params, body, issue, pull: issue });
}

export function answer(hub, request) {
  let allowance = {};
  let reply;
  try {
    if (!(request.route in handlers)) {
      hub.unknownRoutes.push(request.route);
      throw notFound();
    }
    const identity =
      request.route in credentialRoutes
        ? { login: 'anonymous' }
        : (request.route in appRoutes ? authenticateApp : authenticate)(hub, request.token);
    allowance = spendRequest(hub, identity);
    reply = serve(hub, { ...request, identity });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    reply = error.reply;
  }
  return { ...reply, headers: { ...allowance, ...reply.headers } };
}
