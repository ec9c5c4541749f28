/** Reads what became of the findings of a closed pull request, and stores that in its review comment. */
import type { Context, Repository } from '../lib/domain/context.js';
import type { FindingOutcome, PullOutcomes } from '../lib/domain/outcomes.js';
import { addUsage, NO_USAGE } from '../lib/domain/usage.js';
import { groupBy } from '../lib/util/values.js';
import { outcomesOf, usageOfHistories } from '../review/findings/outcomes.js';
import { authorsWithWriteAccess } from './commands.js';
import { listComments } from './comment-api.js';
import { isBot, isMerged, toPullRequest, type RawPull } from './payloads.js';
import {
  groupOf,
  MAX_BODY_CHARS,
  parseState,
  replaceState,
  threadName,
  type CommentState,
} from './publish/comment-format.js';
import type { Comments } from './publish/comments.js';
import { createPublishTarget, type PublishOptions, type PublishTarget } from './publish/target.js';
import {
  currentThreads,
  findDismissals,
  fixedFindingOf,
  readThreads,
  recordedLineIds,
  type FindingThread,
} from './publish/threads.js';

export interface ClosedReview {
  outcomes: PullOutcomes;
  /** The inline threads of its findings, each with the maintainer who dismissed it, if one did. */
  threads: (FindingThread & { dismissedBy?: string })[];
}

/** `states` are those of one job's comments. */
async function readClosedReview(
  given: PublishTarget,
  states: CommentState[],
  pull: RawPull | undefined,
): Promise<ClosedReview> {
  const records = Object.fromEntries(states.flatMap(({ steps }) => Object.entries(steps)));
  const target = { ...given, context: { ...given.context, previousRecords: records } };
  const lineIds = recordedLineIds(Object.values(records));
  const histories = states.map(({ history }) => history);
  const isPartial = !usageOfHistories(histories);
  const isOwn = (lineId: string): boolean => target.scope === '' || lineIds.has(lineId);
  const threads = lineIds.size > 0 || isPartial ? await readThreads(target, isOwn) : [];
  const dismissals = await findDismissals(target, threads, Object.values(records));
  const current = [...currentThreads(threads).values()];
  const lineIdsOf = (list: FindingThread[]): Set<string> => new Set(list.map(({ lineId }) => lineId));
  const findings = outcomesOf({
    isMerged: isMerged(pull),
    headSha: target.context.pr?.headSha,
    records,
    histories: histories.filter((history) => history !== undefined),
    fixedInThreads: isPartial ? threads.flatMap((thread) => fixedFindingOf(thread) ?? []) : [],
    dismissals,
    thumbedDown: lineIdsOf(current.filter(({ hasThumbsDown }) => hasThumbsDown)),
    unchanged: lineIdsOf(current.filter(({ isOutdated }) => !isOutdated)),
  });
  return {
    outcomes: pullOutcomes(target, states, findings),
    threads: current.map((thread) => ({
      ...thread,
      dismissedBy: dismissals.find(({ lineId }) => lineId === thread.lineId)?.by,
    })),
  };
}

const pullOutcomes = (
  { client, number }: PublishTarget,
  states: CommentState[],
  findings: FindingOutcome[],
): PullOutcomes => ({
  repository: `${client.repo.owner}/${client.repo.repo}`,
  number,
  findings,
  usage: usageOfHistories(states.map(({ history }) => history)),
});

/** Undefined if the job has no comment on the pull request. */
export async function readOwnOutcomes(
  target: PublishTarget,
  comments: Comments,
  pull: RawPull | undefined,
): Promise<ClosedReview | undefined> {
  await comments.read();
  const states = [...comments.own().values()].flatMap(({ state }) => state ?? []);
  return states.length > 0 ? readClosedReview(target, states, pull) : undefined;
}

/** Outcomes that do not fit are not stored. `readPastOutcomes` then works them out again. */
export async function storeOutcomes(comments: Comments, { findings }: PullOutcomes): Promise<void> {
  const own = comments.own();
  const comment = own.get('review') ?? [...own.values()].find(({ state }) => state);
  if (!comment?.state || findings.length === 0) return;
  const state = { ...comment.state, outcomes: findings };
  const body = replaceState(comment.body, state);
  const isWhole = JSON.stringify(parseState(body)?.steps) === JSON.stringify(state.steps);
  if (isWhole && body.length <= MAX_BODY_CHARS) await comments.write(comment.group, body, comment);
}

/**
 * For someone who reads with a token of their own, and so cannot know Visor's login. It believes an App, or a person
 * with write access. Undefined if the pull request was not reviewed.
 */
export async function readPastOutcomes(
  options: Pick<PublishOptions, 'client' | 'log' | 'clock'>,
  repository: Repository,
  pull: RawPull,
): Promise<PullOutcomes | undefined> {
  const { client } = options;
  const marked = (await listComments(client, pull.number)).flatMap((comment) => {
    const { body = '' } = comment;
    const state = groupOf(body, threadName(client.repo, pull.number)) ? parseState(body) : undefined;
    return state ? [{ ...comment, state, login: comment.user?.login ?? '' }] : [];
  });
  const writers = await authorsWithWriteAccess(
    client,
    marked.filter(({ user }) => !isBot(user)),
  );
  const believed = marked.filter(({ user, login }) => isBot(user) || writers.has(login));
  const context: Context = { event: 'pr_closed', repository, pr: toPullRequest(pull) };

  const ofJobs: PullOutcomes[] = [];
  for (const comments of groupBy(believed, ({ login, state }) => `${login} ${state.scope ?? ''}`).values()) {
    const states = comments.map(({ state }) => state);
    const asVisor = { ...client, login: async () => comments[0]?.login };
    const writes = { comments: false, checks: false, reactions: false };
    const scope = states[0]?.scope ?? '';
    const target = createPublishTarget({ ...options, client: asVisor, scope, writes }, context, pull.number);
    const stored = states.find(({ outcomes }) => outcomes)?.outcomes;
    ofJobs.push(
      stored ? pullOutcomes(target, states, stored) : (await readClosedReview(target, states, pull)).outcomes,
    );
  }
  const usages = ofJobs.flatMap(({ usage }) => usage ?? []);
  const usage = usages.length === ofJobs.length ? usages.reduce(addUsage, NO_USAGE) : undefined;
  return ofJobs[0] && { ...ofJobs[0], findings: ofJobs.flatMap(({ findings }) => findings), usage };
}
