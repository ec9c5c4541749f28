import { anchor, isCommitOf } from './anchors.js';
import { found, ok, paged, requireBody, requireFields, requireOneOf, unprocessable } from './replies.js';
import { addReview, isVisible, startThread } from './review-comments.js';
import { pullUrl } from './shapes.js';

const STATES = { APPROVE: 'APPROVED', REQUEST_CHANGES: 'CHANGES_REQUESTED', COMMENT: 'COMMENTED' };
const DRAFT_FIELDS = ['path', 'body', 'line', 'side', 'start_line', 'start_side', 'position'];

const visibleReviews = (hub, { pull, identity }) =>
  hub.reviews.filter(
    (review) => review.pull_request_url === pullUrl(hub, pull.number) && isVisible(review, identity),
  );

function checkEvent(hub, { pull, identity, body: { event, body } }) {
  requireOneOf(event, Object.keys(STATES));
  const isOwn = pull.author === identity.login;
  if (event === 'APPROVE' && identity.kind === 'actions' && !hub.allowApprove) {
    throw unprocessable('GitHub Actions is not permitted to approve pull requests.');
  }
  if (event === 'APPROVE' && isOwn) throw unprocessable('Can not approve your own pull request');
  if (event === 'REQUEST_CHANGES' && isOwn)
    throw unprocessable('Can not request changes on your own pull request');
  if (body) requireBody(hub, 'PullRequestReview', body);
  else if (event && event !== 'APPROVE') throw unprocessable(`Body is required when the event is ${event}`);
}

function checkDraft(hub, pull, commit, draft) {
  const unknown = Object.keys(draft).find((field) => !DRAFT_FIELDS.includes(field));
  if (unknown) throw unprocessable(`Field ${unknown} is not defined on DraftPullRequestReviewThread`);
  requireBody(hub, 'PullRequestReviewComment', draft.body);
  return {
    ...anchor(hub, pull, commit, draft, (_field, message) => unprocessable(message)),
    body: draft.body,
  };
}

function createReview(hub, request) {
  const { pull, identity } = request;
  const { event, body, comments = [], commit_id: commit = pull.head.sha } = request.body;
  checkEvent(hub, request);
  if (visibleReviews(hub, request).some(({ state }) => state === 'PENDING')) {
    throw unprocessable('User can only have one pending review per pull request');
  }
  if (!isCommitOf(hub, pull, commit)) throw unprocessable('The commitOID is not part of the pull request');
  // One bad comment refuses the whole review, so all are checked before any is stored.
  const drafts = comments.map((draft) => checkDraft(hub, pull, commit, draft));
  const review = addReview(hub, pull, {
    author: identity.login,
    body,
    state: STATES[event] ?? 'PENDING',
    commit,
  });
  for (const draft of drafts) startThread(hub, pull, review, draft);
  return ok(review);
}

const requestedReview = (hub, request) =>
  found(visibleReviews(hub, request).find(({ id }) => `${id}` === request.params.id));

function dismissReview(hub, request) {
  const review = requestedReview(hub, request);
  requireFields(request.body, 'message');
  if (!['APPROVED', 'CHANGES_REQUESTED'].includes(review.state)) {
    throw unprocessable(`Can not dismiss a ${review.state.toLowerCase()} pull request review`);
  }
  return ok(Object.assign(review, { state: 'DISMISSED' }));
}

export const reviewRoutes = {
  'GET /repos/{owner}/{repo}/pulls/{n}/reviews': (hub, request) =>
    paged(request, visibleReviews(hub, request)),
  'POST /repos/{owner}/{repo}/pulls/{n}/reviews': createReview,
  'PUT /repos/{owner}/{repo}/pulls/{n}/reviews/{id}/dismissals': dismissReview,
};
