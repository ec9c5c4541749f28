/** What steps may do to the pull request or issue that a run is about. */
import { truncate } from '../lib/util/text.js';
import type { Client } from './client.js';
import { postComment, type NewComment } from './comment-api.js';
import { describeWriteError, ignoreNotFound, isDenied } from './errors.js';
import { escapeLeadingMarker, MAX_BODY_CHARS } from './publish/comment-format.js';

export interface ThreadWriter {
  addLabels(labels: string[]): Promise<void>;
  removeLabel(label: string): Promise<void>;
  comment(body: string): Promise<NewComment>;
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

export function createThreadWriter(client: Client, number: number, policy: WritePolicy = {}): ThreadWriter {
  const { issues } = client.octokit;
  const target = { ...client.repo, issue_number: number };

  async function write<T>(refusal: string | undefined, send: () => Promise<T>): Promise<T> {
    if (refusal) throw new WriteRefused(refusal);
    try {
      return await send();
    } catch (error) {
      const message = describeWriteError(error, 'pull-requests` or `issues');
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
        async () => void (await issues.removeLabel({ ...target, name }).catch(ignoreNotFound)),
      ),
    comment: (text) =>
      write(policy.noComments, () =>
        postComment(client, number, truncate(escapeLeadingMarker(text), MAX_BODY_CHARS)),
      ),
  };
}
