/** The inline thread that a comment was written in. */
import type { CommentThread } from '../core/context.js';
import { ACTIONS_BOT, type Client } from './client.js';
import { withoutMarkers } from './comment-format.js';
import { toComment, type RawComment } from './payloads.js';

export async function readCommentThread(
  client: Client,
  number: number,
  comment: RawComment,
): Promise<CommentThread> {
  const { octokit, repo } = client;
  const rootId = comment.in_reply_to_id ?? comment.id ?? 0;
  const all = comment.in_reply_to_id
    ? await octokit.paginate(octokit.pulls.listReviewComments, {
        ...repo,
        pull_number: number,
        per_page: 100,
      })
    : [];
  const earlier = all.filter(
    ({ id, in_reply_to_id }) => id !== comment.id && (id === rootId || in_reply_to_id === rootId),
  );
  const root = earlier.find(({ id }) => id === rootId);
  const isMarked = root?.body.startsWith('<!-- visor-finding:') ?? false;
  return {
    rootId,
    path: comment.path ?? '',
    line: comment.line ?? undefined,
    hunk: comment.diff_hunk ?? '',
    isAboutFinding: isMarked && root?.user?.login === ((await client.login()) ?? ACTIONS_BOT),
    comments: earlier.map((raw) => ({ ...toComment(raw), body: withoutMarkers(raw.body) })),
  };
}
