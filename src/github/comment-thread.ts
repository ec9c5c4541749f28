/** The inline thread that a comment was written in. */
import type { CommentThread } from '../lib/domain/context.js';
import type { Client } from './client.js';
import { listInlineComments } from './comment-api.js';
import { onlyOurs } from './ownership.js';
import { toComment, type RawComment } from './payloads.js';
import { withoutMarkers } from './publish/comment-format.js';
import { startsFindingThread } from './publish/threads.js';

export async function readCommentThread(
  client: Client,
  number: number,
  comment: RawComment,
): Promise<CommentThread> {
  const rootId = comment.in_reply_to_id ?? comment.id ?? 0;
  const all = comment.in_reply_to_id ? await listInlineComments(client, number) : [];
  const earlier = all.filter(
    ({ id, in_reply_to_id }) => id !== comment.id && (id === rootId || in_reply_to_id === rootId),
  );
  const ourFindings = await onlyOurs({ client }, earlier.filter(startsFindingThread));
  return {
    rootId,
    path: comment.path ?? '',
    line: comment.line ?? undefined,
    hunk: comment.diff_hunk ?? '',
    isAboutFinding: ourFindings.length > 0,
    comments: earlier.map((raw) => ({ ...toComment(raw), body: withoutMarkers(raw.body) })),
  };
}
