/** Lists and posts comments and reviews. Lists have all pages, and a comment is posted at most once. */
import type { RestEndpointMethodTypes as Rest } from '@octokit/rest';
import { threadNumber, type Context } from '../lib/domain/context.js';
import type { Client } from './client.js';

export const listComments = (
  { octokit, repo }: Client,
  issue_number: number,
  since?: string,
): Promise<Rest['issues']['listComments']['response']['data']> =>
  octokit.paginate(octokit.issues.listComments, { ...repo, issue_number, since, per_page: 100 });

export const listInlineComments = (
  { octokit, repo }: Client,
  pull_number: number,
): Promise<Rest['pulls']['listReviewComments']['response']['data']> =>
  octokit.paginate(octokit.pulls.listReviewComments, { ...repo, pull_number, per_page: 100 });

export const listReviews = (
  { octokit, repo }: Client,
  pull_number: number,
): Promise<Rest['pulls']['listReviews']['response']['data']> =>
  octokit.paginate(octokit.pulls.listReviews, { ...repo, pull_number, per_page: 100 });

export type NewComment = { id: number; url: string };

export async function postComment(client: Client, number: number, body: string): Promise<NewComment> {
  const { octokit, repo } = client;
  const target = { ...repo, issue_number: number };
  // GitHub's clock may differ from ours. An identical comment from the last minute counts as this one.
  const since = new Date(Date.now() - 60_000).toISOString();
  const comment = await client.createOnce(
    async () => (await octokit.issues.createComment({ ...target, body })).data,
    async () => (await listComments(client, number, since)).findLast((c) => c.body?.trim() === body.trim()),
  );
  return { id: comment.id, url: comment.html_url };
}

/** Replies to the comment that started the run: in its inline thread, or else in the conversation. */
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
