import { once } from 'node:events';
import { createServer } from 'node:http';
import { fastClock } from '../clock.js';
import { exchange } from './exchange.js';
import { addFault } from './faults.js';
import { openRepository } from './git.js';
import { createIdentities } from './identities.js';
import { addComment, openIssue } from './issues.js';
import { defaultLimits } from './limits.js';
import { closePull, mergePull, moveBase, openPull, push } from './pulls.js';
import {
  addReply,
  addReviewComment,
  deleteReviewComment,
  resolveThread,
  threadOf,
  unresolveThread,
} from './review-comments.js';
import { applySuggestion } from './suggestions.js';
import { webState } from './web.js';

const settingsFrom = (options, url) => ({
  owner: 'acme',
  repo: 'widgets',
  defaultBranch: 'main',
  private: false,
  enterprise: false,
  allowApprove: false,
  // A private repository can choose to.
  sendsSecretsToForks: false,
  truncateTrees: false,
  protectedBranches: [],
  writeLatencyMs: 2,
  // The Action gets this clock too, so that its pauses count towards the rate limit's window.
  clock: fastClock(),
  ...options,
  ...createIdentities(options),
  collaborators: { maintainer: 'write', ...options.collaborators },
  limits: { ...defaultLimits, ...options.limits },
  url,
  apiUrl: options.enterprise ? `${url}/api/v3` : url,
  graphqlUrl: options.enterprise ? `${url}/api/graphql` : `${url}/graphql`,
});

/** What tests assert on. */
const emptyRecords = () => ({
  requests: [],
  gitRequests: [],
  unknownRoutes: [],
  writesOverlapped: false,
  issues: [],
  comments: [],
  reviews: [],
  reviewComments: [],
  threads: [],
  checkRuns: [],
  reactions: [],
  labels: {},
});

const emptyBookkeeping = () => ({
  startedAt: Date.now(),
  // Real ids no longer fit in 32 bits.
  lastId: 3_000_000_000,
  requestCounts: {},
  writeTimes: [],
  writesInFlight: 0,
  faults: [],
  lag: {},
  cleanups: [],
});

/** A loopback GitHub that serves the git repository at `options.root`. Settings stay writable on the result. */
export async function startGitHub(options) {
  const server = createServer({ keepAliveTimeout: 60_000 }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const hub = {
    ...settingsFrom(options, `http://127.0.0.1:${server.address().port}`),
    ...emptyRecords(),
    ...emptyBookkeeping(),
    web: webState(),
    git: openRepository(options.root),
  };

  const crashes = [];
  server.on('request', (incoming, response) =>
    exchange(hub, incoming, response).catch((error) => {
      if (incoming.complete) crashes.push(error);
      response.writeHead(500).end();
    }),
  );

  return Object.assign(hub, {
    openIssue: (details) => openIssue(hub, details),
    openPull: (details) => openPull(hub, details),
    push: (pull, ref) => push(hub, pull, ref),
    closePull: (pull) => closePull(hub, pull),
    mergePull: (pull, options) => mergePull(hub, pull, options),
    /** Commits `files` to the pull request's base branch, and returns the commit. */
    moveBase: (pull, files) => moveBase(hub, pull, files),
    addComment: (issue, details) => addComment(hub, issue, details),
    addReviewComment: (pull, details) => addReviewComment(hub, pull, details),
    addReply: (reviewComment, details) => addReply(hub, reviewComment, details),
    resolveThread: (reviewComment, login = 'maintainer') =>
      resolveThread(threadOf(hub, reviewComment), login),
    unresolveThread: (reviewComment) => unresolveThread(threadOf(hub, reviewComment)),
    deleteReviewComment: (reviewComment) => deleteReviewComment(hub, reviewComment),
    applySuggestion: (reviewComment) => applySuggestion(hub, reviewComment),
    requestsTo: (route) => hub.requests.filter((request) => request.route === route),
    fault: (fault) => addFault(hub, fault),
    hideNextCommentFromOneList: () => void (hub.lag = { armed: true }),
    expireAppTokens: () => hub.app.issuedTokens.forEach((token) => (hub.identities.get(token).expiresAt = 0)),
    /** Throws if the server itself crashed, which a client's retry could otherwise hide. */
    async close() {
      for (const cleanUp of hub.cleanups.splice(0).reverse()) await cleanUp();
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
      if (crashes.length > 0) throw crashes[0];
    },
  });
}
