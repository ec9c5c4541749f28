import { requestedComment } from './issues.js';
import { created, found, noContent, ok, paged, requireFields, requireOneOf } from './replies.js';
import { requestedReviewComment } from './review-comments.js';
import { newIds, timestamp, userShape } from './shapes.js';

const CONTENTS = ['+1', '-1', 'laugh', 'confused', 'heart', 'hooray', 'rocket', 'eyes'];

const reactionShape = ({ on, target, ...reaction }) => reaction;

/** A stored reaction says what it is `on`; its `target` is the issue's number or the comment's id. */
function routesFor(on, path, targetOf) {
  const reactionsTo = (hub, target) =>
    hub.reactions.filter((each) => each.on === on && each.target === target);
  return {
    [`GET ${path}/reactions`]: (hub, request) => {
      const { content } = request.query;
      requireOneOf(content, CONTENTS);
      const listed = reactionsTo(hub, targetOf(hub, request)).filter(
        (each) => !content || each.content === content,
      );
      return paged(request, listed, reactionShape);
    },
    [`POST ${path}/reactions`]: (hub, request) => {
      const target = targetOf(hub, request);
      const { content } = request.body;
      requireFields(request.body, 'content');
      requireOneOf(content, CONTENTS);
      const user = userShape(hub, request.identity.login);
      const same = reactionsTo(hub, target).find(
        (each) => each.content === content && each.user.id === user.id,
      );
      if (same) return ok(reactionShape(same));
      const reaction = { ...newIds(hub, 'REA'), user, content, created_at: timestamp() };
      hub.reactions.push({ ...reaction, on, target });
      return created(reaction);
    },
    [`DELETE ${path}/reactions/{reaction}`]: (hub, request) => {
      const reaction = reactionsTo(hub, targetOf(hub, request)).find(
        ({ id }) => `${id}` === request.params.reaction,
      );
      hub.reactions.splice(hub.reactions.indexOf(found(reaction)), 1);
      return noContent();
    },
  };
}

export const reactionRoutes = {
  ...routesFor('issue', '/repos/{owner}/{repo}/issues/{n}', (_hub, { issue }) => issue.number),
  ...routesFor(
    'comment',
    '/repos/{owner}/{repo}/issues/comments/{id}',
    (hub, request) => requestedComment(hub, request).id,
  ),
  ...routesFor(
    'review-comment',
    '/repos/{owner}/{repo}/pulls/comments/{id}',
    (hub, request) => requestedReviewComment(hub, request).id,
  ),
};
