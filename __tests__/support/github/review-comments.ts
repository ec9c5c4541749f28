import { anchor, isCommitOf, placeComment } from './anchors.js';
import {
  created,
  found,
  invalid,
  noContent,
  ok,
  paged,
  requireBody,
  requireFields,
  requireOneOf,
} from './replies.js';
import { associationOf, issuePage, newIds, pullUrl, repoApi, timestamp, userShape } from './shapes.js';

const RESOURCE = 'PullRequestReviewComment';

export const reviewCommentsOn = (hub, pull) =>
  hub.reviewComments.filter((comment) => comment.pull_request_url === pullUrl(hub, pull.number));

export const threadOf = (hub, comment) =>
  hub.threads.find((thread) => thread.comments.some(({ id }) => id === comment.id));

export const pullOf = (hub, comment) =>
  hub.issues.find(({ number }) => pullUrl(hub, number) === comment.pull_request_url);

export const requestedReviewComment = (hub, { params }) =>
  found(hub.reviewComments.find(({ id }) => `${id}` === params.id));

/** A pending review and its comments exist only for their author. */
export const isVisible = (review, identity) =>
  review.state !== 'PENDING' || review.user.login === identity.login;

export const reviewOf = (hub, comment) => hub.reviews.find(({ id }) => id === comment.pull_request_review_id);

/** The defaults give the bodiless review that GitHub wraps around a lone comment or reply. */
export function addReview(hub, pull, { author, body = '', state = 'COMMENTED', commit = pull.head.sha }) {
  const ids = newIds(hub, 'PRR');
  const review = {
    ...ids,
    user: userShape(hub, author),
    author_association: associationOf(hub, author),
    body,
    state,
    commit_id: commit,
    html_url: `${issuePage(hub, pull)}#pullrequestreview-${ids.id}`,
    pull_request_url: pullUrl(hub, pull.number),
    ...(state !== 'PENDING' && { submitted_at: timestamp() }),
  };
  hub.reviews.push(review);
  return review;
}

function storeComment(hub, pull, review, fields) {
  const ids = newIds(hub, 'PRRC');
  const comment = {
    start_line: null,
    start_side: null,
    original_start_line: null,
    ...fields,
    ...ids,
    url: `${repoApi(hub)}/pulls/comments/${ids.id}`,
    html_url: `${issuePage(hub, pull)}#discussion_r${ids.id}`,
    pull_request_url: review.pull_request_url,
    pull_request_review_id: review.id,
    user: review.user,
    author_association: review.author_association,
    created_at: timestamp(),
    updated_at: timestamp(),
  };
  placeComment(hub, pull, comment);
  hub.reviewComments.push(comment);
  return comment;
}

export function startThread(hub, pull, review, fields) {
  const comment = storeComment(hub, pull, review, fields);
  hub.threads.push({
    id: newIds(hub, 'PRRT').node_id,
    isResolved: false,
    resolvedBy: null,
    comments: [comment],
  });
  return comment;
}

export function addReviewComment(
  hub,
  pull,
  { author = 'maintainer', commit_id: commit = pull.head.sha, ...draft },
) {
  if (!isCommitOf(hub, pull, commit))
    throw invalid(RESOURCE, 'commit_id', 'commit_id is not part of the pull request');
  const refuse = (field, message) => invalid(RESOURCE, `pull_request_review_thread.${field}`, message);
  const place = anchor(hub, pull, commit, draft, refuse);
  return startThread(hub, pull, addReview(hub, pull, { author, commit }), { ...place, body: draft.body });
}

export function addReply(hub, parent, { body, author = 'maintainer' }) {
  const pull = pullOf(hub, parent);
  const { comments } = threadOf(hub, parent);
  const fields = { ...comments[0], body, in_reply_to_id: comments[0].id };
  const reply = storeComment(hub, pull, addReview(hub, pull, { author }), fields);
  comments.push(reply);
  return reply;
}

export function resolveThread(thread, login) {
  if (!thread.isResolved) Object.assign(thread, { isResolved: true, resolvedBy: login });
  return thread;
}

export const unresolveThread = (thread) => Object.assign(thread, { isResolved: false, resolvedBy: null });

/** Replies outlive the first comment: the oldest takes its place. A thread ends with its last comment. */
export function deleteReviewComment(hub, comment) {
  const remove = (list, item) => list.splice(list.indexOf(item), 1);
  const thread = threadOf(hub, comment);
  remove(hub.reviewComments, comment);
  remove(thread.comments, comment);
  const [first, ...replies] = thread.comments;
  if (first) delete first.in_reply_to_id;
  else remove(hub.threads, thread);
  for (const each of replies) each.in_reply_to_id = first.id;
}

function reply(hub, { pull, body, identity }, parentId) {
  const parent = found(reviewCommentsOn(hub, pull).find(({ id }) => `${id}` === `${parentId}`));
  requireBody(hub, RESOURCE, body.body);
  return created(addReply(hub, parent, { body: body.body, author: identity.login }));
}

function createComment(hub, request) {
  const { pull, body, identity } = request;
  if (body.in_reply_to !== undefined) return reply(hub, request, body.in_reply_to);
  requireFields(body, 'commit_id', 'path');
  requireOneOf(body.subject_type, ['line', 'file']);
  requireBody(hub, RESOURCE, body.body);
  return created(addReviewComment(hub, pull, { ...body, author: identity.login }));
}

function updateComment(hub, request) {
  const comment = requestedReviewComment(hub, request);
  requireBody(hub, RESOURCE, request.body.body);
  return ok(Object.assign(comment, { body: request.body.body, updated_at: timestamp() }));
}

function listComments(hub, request) {
  const submitted = reviewCommentsOn(hub, request.pull).filter(
    (comment) => reviewOf(hub, comment).state !== 'PENDING',
  );
  const ordered = request.query.direction === 'desc' ? submitted.reverse() : submitted;
  return paged(request, ordered, (comment) => ({ ...comment, reactions: reactionCounts(hub, comment) }));
}

function reactionCounts(hub, { id }) {
  const given = hub.reactions.filter(({ on, target }) => on === 'review-comment' && target === id);
  const count = (content) => given.filter((reaction) => reaction.content === content).length;
  return { total_count: given.length, '+1': count('+1'), '-1': count('-1') };
}

export const reviewCommentRoutes = {
  'GET /repos/{owner}/{repo}/pulls/{n}/comments': listComments,
  'POST /repos/{owner}/{repo}/pulls/{n}/comments': createComment,
  'POST /repos/{owner}/{repo}/pulls/{n}/comments/{id}/replies': (hub, request) =>
    reply(hub, request, request.params.id),
  'GET /repos/{owner}/{repo}/pulls/comments/{id}': (hub, request) => ok(requestedReviewComment(hub, request)),
  'PATCH /repos/{owner}/{repo}/pulls/comments/{id}': updateComment,
  'DELETE /repos/{owner}/{repo}/pulls/comments/{id}': (hub, request) => {
    deleteReviewComment(hub, requestedReviewComment(hub, request));
    return noContent();
  },
};
