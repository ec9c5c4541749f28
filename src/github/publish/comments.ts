/** The one writer of a thread's comments. */
import type { Comment, Context } from '../../lib/domain/context.js';
import type { StepReport } from '../../lib/domain/result.js';
import { unique } from '../../lib/util/values.js';
import { listComments, postComment, postReply, type NewComment } from '../comment-api.js';
import { ignoreNotFound } from '../errors.js';
import { toComment } from '../payloads.js';
import { commentBody, groupFor, type Snapshot } from './comment-bodies.js';
import { groupOf, parseState, threadName, withoutMarkers } from './comment-format.js';
import { commentPermission, onlyOurs, tryWrite, type PublishTarget } from './target.js';

interface Posted extends NewComment {
  body: string;
}

export interface Comments {
  /** Reads the thread: what people said, and what earlier runs recorded. */
  read(): Promise<Pick<Context, 'comments' | 'previousRecords'>>;
  /** Whether a run that started later has written all that this one has for the group. */
  isOvertaken(group: string, snapshot: Snapshot): boolean;
  write(snapshot: Snapshot, options: { onlyWritten: boolean }): Promise<void>;
  urlOf(group: string): string | undefined;
}

export function commentsOn(outlet: PublishTarget): Comments {
  const { client, config, context, number } = outlet;
  const { octokit, repo } = client;
  // What this run posted stays here, as the next list may not show it yet.
  const posted = new Map<string, Posted>();
  const written = new Set<string>();
  let wasRead = false;

  async function read(): ReturnType<Comments['read']> {
    const all = await listComments(client, number);
    const groupIn = ({ body = '' }: { body?: string }): string | undefined =>
      groupOf(body ?? '', threadName(repo, number));
    const ours = new Set(await onlyOurs(outlet, all.filter(groupIn)));
    // Should two overlapping runs have made one each, the oldest is kept up.
    for (const comment of [...ours].reverse()) {
      const group = groupIn(comment) ?? '';
      const isOther = written.has(group) && posted.get(group)?.id !== comment.id;
      if (group !== 'dynamic' && !isOther)
        posted.set(group, { id: comment.id, url: comment.html_url, body: comment.body ?? '' });
    }
    const records = [...posted].flatMap(([group, { body }]) =>
      Object.entries(parseState(body)?.steps ?? {}).filter(([id]) => {
        const step = config.steps.get(id);
        return step && groupFor(outlet, step.definition) === group;
      }),
    );
    const comments = all
      .filter(({ id }) => id !== context.comment?.id)
      .map((raw): Comment =>
        ours.has(raw)
          ? { ...toComment(raw), body: withoutMarkers(raw.body ?? ''), group: groupIn(raw) }
          : toComment(raw),
      );
    wasRead = true;
    return { comments, previousRecords: Object.fromEntries(records) };
  }

  function isOvertaken(group: string, { steps, startedAt }: Snapshot): boolean {
    const state = parseState(posted.get(group)?.body ?? '');
    // A record that the later run merely took over from an older commit is not its own.
    const isRedone = ({ step }: StepReport): boolean => {
      const commit = state?.steps[step]?.commit;
      return (
        commit === (context.pr?.headSha ?? '') || commit !== outlet.context.previousRecords?.[step]?.commit
      );
    };
    return (
      (state?.startedAt ?? 0) > startedAt &&
      steps.filter((step) => groupFor(outlet, step) === group).every(isRedone)
    );
  }

  async function writeGroup(group: string, snapshot: Snapshot): Promise<void> {
    if (isOvertaken(group, snapshot)) return outlet.log.info(`A newer run has written the ${group} comment.`);
    const before = posted.get(group);
    const body = commentBody(outlet, group, snapshot, before?.body);
    if (body === undefined || body === before?.body) return;
    if (!wasRead && group !== 'dynamic')
      throw new Error('the thread could not be read, and it may be there already');
    const updated =
      before &&
      (await octokit.issues.updateComment({ ...repo, comment_id: before.id, body }).catch(ignoreNotFound));
    const post = (): Promise<NewComment> =>
      group === 'dynamic' ? postReply(client, context, body) : postComment(client, number, body);
    posted.set(group, { ...(before && updated ? before : await post()), body });
    written.add(group);
  }

  return {
    read,
    isOvertaken,
    async write(snapshot, { onlyWritten }) {
      const groups = unique(snapshot.steps.map((step) => groupFor(outlet, step)));
      // The overview comes first in the conversation, as it is meant to be read first.
      for (const group of groups.sort((a, b) => Number(a === 'review') - Number(b === 'review'))) {
        if ((group === 'dynamic' && snapshot.pending.length > 0) || (onlyWritten && !written.has(group)))
          continue;
        await tryWrite(outlet, `post the ${group} comment`, commentPermission(outlet), () =>
          writeGroup(group, snapshot),
        );
      }
    },
    urlOf: (group) => posted.get(group)?.url,
  };
}
