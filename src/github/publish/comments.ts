/** Reads a thread's comments and the state stored in ours, and is the only writer of those comments. */
import type { Comment } from '../../lib/domain/context.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { groupBy } from '../../lib/util/values.js';
import { unclaimedRecord } from '../../review/verdict/records.js';
import { listComments, postComment, postReply, type NewComment } from '../comment-api.js';
import { ignoreNotFound } from '../errors.js';
import { onlyOurs } from '../ownership.js';
import { toComment } from '../payloads.js';
import {
  groupOf,
  parseState,
  pauseKindIn,
  threadName,
  withoutMarkers,
  type CommentState,
} from './comment-format.js';
import { commentPermission, tryWrite, type PublishTarget } from './target.js';

/** One of our comments, which a run updates in place. */
export interface StoredComment extends NewComment {
  group: string;
  body: string;
  state: CommentState | undefined;
}

export interface Comments {
  /** Reads the thread again, and resolves to what has been said in it. */
  read(): Promise<Comment[]>;
  /** Like `read`, but takes the last result if there is one. */
  readOnce(): Promise<Comment[]>;
  /** This job's comments, by group. `stepIds` are the config's, and tell which comments without a scope are its own. */
  own(stepIds?: string[]): Map<string, StoredComment>;
  /** The records of this job's steps, each with the group that holds it. */
  records(stepIds: string[]): { step: string; group: string; record: StepRecord }[];
  /** The records of jobs with another config. */
  otherRecords(stepIds: string[]): StepRecord[];
  /** Whether `/visor pause` was in force when the thread was last read. */
  isPaused(): boolean;
  /** Updates `before`, or posts a new comment. */
  write(group: string, body: string, before: StoredComment | undefined): Promise<void>;
  /** Two runs at once can each post a comment for one group. The oldest stays. */
  deleteDuplicates(stepIds: string[]): Promise<void>;
}

export function openComments(target: PublishTarget): Comments {
  const { client, context, number, scope } = target;
  const { octokit, repo } = client;
  // By id, oldest first. A comment that this run posted stays here, as the next list may not show it yet.
  const stored = new Map<number, StoredComment>();
  const posted = new Set<number>();
  let discussion: Comment[] | undefined;
  let isPaused = false;

  async function read(): Promise<Comment[]> {
    const all = await listComments(client, number);
    const groupIn = ({ body }: { body?: string }): string | undefined =>
      groupOf(body ?? '', threadName(repo, number));
    const ours = new Set(await onlyOurs(target, all.filter(groupIn)));
    for (const id of stored.keys()) if (!posted.has(id)) stored.delete(id);
    for (const comment of ours) {
      const { id, html_url: url, body = '' } = comment;
      const group = groupIn(comment) ?? '';
      if (group !== 'dynamic') stored.set(id, { id, url, group, body, state: parseState(body) });
    }
    isPaused = [...ours].flatMap(({ body = '' }) => pauseKindIn(body) ?? []).at(-1) === 'pause';
    discussion = all
      .filter(({ id }) => id !== context.comment?.id)
      .map((raw) =>
        ours.has(raw)
          ? { ...toComment(raw), body: withoutMarkers(raw.body ?? ''), group: groupIn(raw) }
          : toComment(raw),
      );
    return discussion;
  }

  const oldestFirst = (): StoredComment[] => [...stored.values()].sort((a, b) => a.id - b.id);

  /** Version 1.0 stored no scope. Its comments go to a job that has one of their steps. */
  function isOwn({ state }: StoredComment, stepIds: string[] | undefined): boolean {
    if (state?.scope !== undefined) return state.scope === scope;
    const steps = Object.keys(state?.steps ?? {});
    return !stepIds || steps.length === 0 || steps.some((step) => stepIds.includes(step));
  }

  const ownByGroup = (stepIds?: string[]): Map<string, StoredComment[]> =>
    groupBy(
      oldestFirst().filter((comment) => isOwn(comment, stepIds)),
      ({ group }) => group,
    );

  const recordsIn = ({ group, state }: StoredComment): ReturnType<Comments['records']> =>
    Object.entries(state?.steps ?? {}).map(([step, record]) => ({ step, group, record }));

  return {
    read,
    isPaused: () => isPaused,
    readOnce: async () => discussion ?? read(),
    own: (stepIds) =>
      new Map(
        [...ownByGroup(stepIds)].map(([group, all]) => {
          // Without the config, a comment of version 1.0 may be another job's.
          const certain = stepIds ? undefined : all.find(({ state }) => state?.scope === scope);
          return [group, (certain ?? all[0]) as StoredComment];
        }),
      ),
    records(stepIds) {
      const own = [...ownByGroup(stepIds).values()].flat();
      // Under version 1.0 all jobs shared a comment. The job that adopted it keeps the others' records for them.
      const inherited = oldestFirst().flatMap(({ group, state }) =>
        own.some((comment) => comment.group === group)
          ? []
          : Object.entries(state?.foreignSteps ?? {}).map(([step, record]) => ({ step, group, record })),
      );
      const newestLast = own.sort((a, b) => (a.state?.startedAt ?? 0) - (b.state?.startedAt ?? 0));
      return [...inherited, ...newestLast.flatMap(recordsIn)].filter(({ step }) => stepIds.includes(step));
    },
    otherRecords(stepIds) {
      const states = oldestFirst().flatMap(({ state }) => state ?? []);
      const scoped = states.filter((state) => state.scope !== undefined);
      const claimed = new Set([...stepIds, ...scoped.flatMap(({ steps }) => Object.keys(steps))]);
      const unclaimed = states
        .flatMap((state) =>
          Object.entries((state.scope === undefined ? state.steps : state.foreignSteps) ?? {}),
        )
        .flatMap(([step, record]) =>
          claimed.has(step) ? [] : (unclaimedRecord(record, target.context) ?? []),
        );
      const others = scoped.filter((state) => state.scope !== scope);
      return [...others.flatMap(({ steps }) => Object.values(steps)), ...unclaimed];
    },
    async write(group, body, before) {
      if (body === before?.body) return;
      if (group === 'dynamic') return void (await postReply(client, context, body));
      if (!discussion) throw new Error('the thread could not be read, and the comment may be there already');
      const updated =
        before &&
        (await octokit.issues.updateComment({ ...repo, comment_id: before.id, body }).catch(ignoreNotFound));
      if (before && !updated) stored.delete(before.id);
      const { id, url } = before && updated ? before : await postComment(client, number, body);
      if (!updated) posted.add(id);
      stored.set(id, { id, url, group, body, state: parseState(body) });
    },
    async deleteDuplicates(stepIds) {
      for (const { id } of [...ownByGroup(stepIds).values()].flatMap((comments) => comments.slice(1))) {
        await tryWrite(target, 'delete a duplicate comment', commentPermission(target), async () => {
          await octokit.issues.deleteComment({ ...repo, comment_id: id }).catch(ignoreNotFound);
          stored.delete(id);
        });
      }
    },
  };
}
