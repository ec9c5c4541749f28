/** New comments, each posted once. */
import { threadNumber, type Context } from '../lib/domain/context.js';
import type { Client } from './client.js';
import { listComments, listInlineComments } from './lists.js';

export type NewComment = { id: number; url: string };

export async function postComment(client: Client, number: number, body: string): Promise<NewComment> {
  const { octokit, repo } = client;
  const target = { ...repo, issue_number: number };
  // Clocks differ, and an identical comment of a minute ago serves as well.
  const since = new Date(Date.now() - 60_000).toISOString();
  const comment = await client.createOnce(
    async () => (await octokit.issues.createComment({ ...target, body })).data,
    async () => (await listComments(client, number, since)).findLast((c) => c.body?.trim() === body.trim()),
  );
  return { id: comment.id, url: comment.html_url };
}

/** A new comment where the one that started the run was written: in its inline thread, or in the conversation. */
export async function postReply(client: Client, context: Context, body: string): Promise<NewComment> {
  const { octokit, repo } = client;
  const number = threadNumber(context) ?? 0;
  const { id = 0, thread } = context.comment ?? {};
  if (!thread) return postComment(client, number, body);
  const target = { ...repo, pull_number: number };
  const reply = await client.createOnce(
    async () =>
      (await octokit.pulls.createReplyForReviewComment({ ...target, comment_id: thread.rootId, body })).data,
    async () =>
      (await listInlineComments(client, number)).find(
        (other) =>
          other.id > id && other.in_reply_to_id === thread.rootId && other.body.trim() === body.trim(),
      ),
  );
  return { id: reply.id, url: reply.html_url };
}
