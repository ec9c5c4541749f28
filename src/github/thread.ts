/** What steps may do to the pull request or issue that a run is about. */
import { threadNumber, type Context } from '../core/context.js';
import type { Client } from './client.js';
import { explainWrite, isDenied, unlessMissing } from './errors.js';
import { MAX_BODY_CHARS } from './comment-format.js';
import { truncate } from '../core/text.js';

export interface Thread {
  addLabels(labels: string[]): Promise<void>;
  removeLabel(label: string): Promise<void>;
  comment(body: string): Promise<{ id: number; url: string }>;
}

/** A write that this run is not meant to make. The step is skipped rather than failed. */
export class WriteRefused extends Error {}

export interface WritePolicy {
  /** Why labels, or comments, are not to be written. */
  noLabels?: string;
  noComments?: string;
  /** Called when the token may not write, which is then no failure. */
  onDenied?(message: string): void;
}

/** Under our name, a marker at the start would pass for state that we wrote. */
export const defuseMarker = (text: string): string => text.replace(/^(\s*<!--)\s*visor/, '$1 not visor');

export function threadOn(client: Client, number: number, policy: WritePolicy = {}): Thread {
  const { issues } = client.octokit;
  const target = { ...client.repo, issue_number: number };

  async function write<T>(refusal: string | undefined, send: () => Promise<T>): Promise<T> {
    if (refusal) throw new WriteRefused(refusal);
    try {
      return await send();
    } catch (error) {
      const message = explainWrite(error, 'pull-requests` or `issues');
      if (!isDenied(error) || !policy.onDenied) throw new Error(message, { cause: error });
      policy.onDenied(message);
      throw new WriteRefused(message);
    }
  }

  return {
    addLabels: (labels) =>
      write(policy.noLabels, async () => void (await issues.addLabels({ ...target, labels }))),
    removeLabel: (name) =>
      write(
        policy.noLabels,
        async () => void (await issues.removeLabel({ ...target, name }).catch(unlessMissing)),
      ),
    comment: (text) =>
      write(policy.noComments, () =>
        postComment(client, number, truncate(defuseMarker(text), MAX_BODY_CHARS)),
      ),
  };
}

export async function postComment(
  client: Client,
  number: number,
  body: string,
): Promise<{ id: number; url: string }> {
  const { octokit, repo } = client;
  const target = { ...repo, issue_number: number };
  // Clocks differ, and an identical comment of a minute ago serves as well.
  const since = new Date(Date.now() - 60_000).toISOString();
  const comment = await client.createOnce(
    async () => (await octokit.issues.createComment({ ...target, body })).data,
    async () =>
      (await octokit.paginate(octokit.issues.listComments, { ...target, since, per_page: 100 })).findLast(
        (c) => c.body?.trim() === body.trim(),
      ),
  );
  return { id: comment.id, url: comment.html_url };
}

/** A new comment where the one that started the run was written: in its inline thread, or in the conversation. */
export async function postReply(
  client: Client,
  context: Context,
  body: string,
): Promise<{ id: number; url: string }> {
  const { octokit, repo } = client;
  const number = threadNumber(context) ?? 0;
  const { id = 0, thread } = context.comment ?? {};
  if (!thread) return postComment(client, number, body);
  const target = { ...repo, pull_number: number };
  const reply = await client.createOnce(
    async () =>
      (await octokit.pulls.createReplyForReviewComment({ ...target, comment_id: thread.rootId, body })).data,
    async () =>
      (await octokit.paginate(octokit.pulls.listReviewComments, { ...target, per_page: 100 })).find(
        (other) =>
          other.id > id && other.in_reply_to_id === thread.rootId && other.body.trim() === body.trim(),
      ),
  );
  return { id: reply.id, url: reply.html_url };
}
