/** Reads what a pull request shows, and writes the comments, reviews and threads that make it match a review. */
import type { Config, Step } from '../../config/config.js';
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { StepError } from '../../lib/domain/coverage.js';
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { shortSha } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import { lineIdentity } from '../../review/findings/fingerprint.js';
import { inlineComments } from '../../review/report/inline-comments.js';
import { isBlocking, judgesCommit } from '../../review/verdict/step-results.js';
import { type Review } from '../../review/verdict/verdict.js';
import { describeError, isUnauthorized } from '../errors.js';
import { getPull } from '../pulls.js';
import { commentBody, groupFor, type Snapshot } from './comment-bodies.js';
import { isAboutCommit } from './comment-format.js';
import type { Comments, StoredComment } from './comments.js';
import { readReviews, updateReviews, withdrawApprovals } from './reviews.js';
import { commentPermission, tryWrite, type PublishTarget } from './target.js';
import {
  closeThreads,
  currentThreads,
  deleteDuplicateThreads,
  findDismissals,
  readThreads,
  recordedLineIds,
} from './threads.js';

export type Changes = Pick<Context, 'concurrentRecords' | 'gaps'>;

export interface Reconciler {
  /** The run's context, with the thread's comments, the stored records and the dismissed findings. */
  context: Context;
  ownComment(group: string): StoredComment | undefined;
  /** Reads the pull request again, and gives what has changed since the run began. */
  readChanges(): Promise<Changes>;
  /** Whether `readChanges` has seen a newer commit. */
  hasMoved(): boolean;
  groupsOf(steps: StepReport[]): string[];
  writeComments(snapshot: Snapshot, groups: string[]): Promise<void>;
  /** `isCutOff` says that the run was cancelled or has crashed. */
  reconcile(result: RunResult, review: Review, options: { isCutOff: boolean }): Promise<void>;
}

export async function openReconciler(
  target: PublishTarget,
  comments: Comments,
  config: Config,
): Promise<Reconciler> {
  const { client, number, log, startedAt } = target;
  const headSha = target.context.pr?.headSha;
  const stepIds = [...config.steps.keys()];
  const ownComment = (group: string): StoredComment | undefined => comments.own(stepIds).get(group);

  const storedRecords = (): Record<string, StepRecord> =>
    Object.fromEntries(
      comments
        .records(stepIds)
        .filter(
          ({ step, group }) =>
            groupFor(target.context, (config.steps.get(step) as Step).definition) === group,
        )
        .map(({ step, record }) => [step, record]),
    );

  /** A thread without a scope is the default job's, unless only another job has its finding on record. */
  function isOwnThread(): (lineId: string) => boolean {
    const own = recordedLineIds(Object.values(target.context.previousRecords ?? {}));
    const others = comments.otherRecords(stepIds);
    const theirs = recordedLineIds(others);
    return (lineId) =>
      own.has(lineId) || ((target.scope === '' || others.length === 0) && !theirs.has(lineId));
  }

  const goWithout =
    (what: string) =>
    (error: unknown): undefined => {
      if (isUnauthorized(error)) throw error;
      log.warn(`Could not read ${what}: ${describeError(error)}.`);
    };
  const discussion = await comments.readOnce().catch(goWithout('the comments'));
  const previousRecords = storedRecords();
  target.context = { ...target.context, comments: discussion, previousRecords };
  if (recordedLineIds(Object.values(previousRecords)).size > 0) {
    target.context.dismissals = await readThreads(target, isOwnThread())
      .then((threads) => findDismissals(target, threads, Object.values(previousRecords)))
      .catch(goWithout('the review threads, so dismissed findings count as open'));
  }
  const { context } = target;

  const hasStaleApproval = target.failures.some(({ leavesStale }) => leavesStale);
  /** The pull request as it was when `readChanges` last asked. */
  let latest = { headSha, isOpen: context.pr?.state !== 'closed' };
  const hasMoved = (): boolean => latest.headSha !== headSha;

  async function readChanges(): Promise<Changes> {
    const gaps: StepError[] = [];
    const addGap =
      (what: string) =>
      (error: unknown): undefined => {
        target.failures.push({ what, permission: commentPermission(target), error });
        log.warn(`Could not ${what}: ${describeError(error)}.`);
        gaps.push({
          step: 'GitHub',
          cause: `Could not ${what}: ${describeError(error)}.`,
          remedy: 'Run the job again.',
        });
      };
    const [pull] = await Promise.all([
      headSha ? getPull(client, number).catch(addGap('check for a newer commit')) : undefined,
      comments.read().catch(addGap('read the earlier reviews')),
    ]);
    if (pull) latest = { headSha: pull.head?.sha ?? headSha, isOpen: pull.state !== 'closed' };
    if (latest.headSha && headSha && hasMoved()) {
      gaps.push({
        step: 'commit',
        cause: `This review is of ${shortSha(headSha)}. The pull request has moved on to ${shortSha(latest.headSha)}, which is not reviewed.`,
        remedy: 'If no run follows, comment `/review`.',
      });
    }
    const changed = Object.entries(storedRecords()).filter(
      ([step, record]) => JSON.stringify(record) !== JSON.stringify(previousRecords[step]),
    );
    return { concurrentRecords: Object.fromEntries(changed), gaps };
  }

  /** Whether a newer run has written the group's comment, and this run has nothing to add to it. */
  function isOvertaken(group: string, { steps, review }: Snapshot): boolean {
    const { body = '', state } = ownComment(group) ?? {};
    const isLater = (state?.startedAt ?? 0) > startedAt;
    if (latest.headSha && headSha && hasMoved())
      return isAboutCommit(body, latest.headSha) || (isLater && !isAboutCommit(body, headSha));
    const stored = Object.values(state?.steps ?? {}).flatMap(({ findings }) => findings.map(lineIdentity));
    const isRedone = ({ step }: StepReport): boolean =>
      state?.steps[step]?.commit === (headSha ?? '') &&
      state.steps[step].status !== 'incomplete' &&
      (review.records[step]?.findings ?? []).every((finding) => stored.includes(lineIdentity(finding)));
    return isLater && steps.filter((step) => groupFor(context, step) === group).every(isRedone);
  }

  async function writeComments(snapshot: Snapshot, groups: string[]): Promise<void> {
    // Comments stand in the order of their creation, and the overview is to be read first.
    for (const group of groups.toSorted((a, b) => Number(a === 'review') - Number(b === 'review'))) {
      if (isOvertaken(group, snapshot)) {
        log.info(`A newer run has written the ${group} comment.`);
        continue;
      }
      const before = ownComment(group);
      const body = commentBody(target, config, group, snapshot, before);
      if (body === undefined) continue;
      const leavesStale = group === 'review' && before !== undefined && !context.pr?.fork;
      const write = (): Promise<void> => comments.write(group, body, before);
      await tryWrite(target, `post the ${group} comment`, commentPermission(target), write, {
        leavesStale,
      });
    }
  }

  const groupsOf = (steps: StepReport[]): string[] => unique(steps.map((step) => groupFor(context, step)));

  /** Posts the inline comments and the approval or block, and closes the threads of findings that are gone. */
  async function updateReviewAndThreads(
    review: Review,
    submitted: Awaited<ReturnType<typeof readReviews>>,
  ): Promise<void> {
    const settings = config.settings.review ?? {};
    const wanted = inlineComments(review.findings, changedFiles(context), settings);
    const mayHaveThreads = wanted.length + Object.keys(previousRecords).length > 0;
    const found = mayHaveThreads
      ? await tryWrite(target, 'read the review threads', 'pull-requests', () =>
          readThreads(target, isOwnThread()),
        )
      : [];
    const threads = await deleteDuplicateThreads(target, found ?? []);
    const current = currentThreads(threads);
    // Without knowing which threads exist, posting could only repeat them.
    const missing = (found ? wanted : []).filter(
      (comment) =>
        !current.has(comment.lineId) &&
        ![...current.values()].some(
          ({ path, side, line }) =>
            path === comment.path && side === comment.side && line === (comment.startLine ?? comment.line),
        ),
    );
    await updateReviews(target, {
      review,
      settings,
      submitted,
      comments: missing,
      summaryUrl: ownComment('review')?.url,
      isBlockedElsewhere: comments
        .otherRecords(stepIds)
        .some(({ status, findings }) => status === 'conditionFailed' || findings.some(isBlocking)),
    });
    if (!hasMoved()) await closeThreads(target, review, threads);
  }

  /** An old approval is withdrawn first and a new one is given last, so a failure halfway leaves nothing green. */
  async function reconcile(
    result: RunResult,
    review: Review,
    { isCutOff }: { isCutOff: boolean },
  ): Promise<void> {
    const { steps } = result;
    const snapshot = { context: result.context, steps, review, pending: [], isFinal: !isCutOff };
    const judges =
      Boolean(context.pr) &&
      context.event !== 'pr_closed' &&
      (steps.length === 0 || steps.some((step) => judgesCommit(step, context)));
    const isCurrent = judges && !isOvertaken('review', snapshot);
    const { approve, request_changes: requestChanges } = config.settings.review ?? {};
    const mayHaveVerdict = approve || requestChanges || hasStaleApproval;
    const submitted =
      isCurrent && mayHaveVerdict
        ? await readReviews(target, { leavesStale: !review.mayApprove && Boolean(approve) })
        : [];
    if (!review.mayApprove) {
      const isOwn = (scope = target.scope): boolean => scope === target.scope;
      await withdrawApprovals(target, submitted ?? [], ({ isOnHead, scope }) =>
        isOnHead ? isOwn(scope) : !hasMoved(),
      );
    }

    const hasSummary = judges && ownComment('review') !== undefined;
    const groups = unique([...groupsOf(steps), ...(hasSummary ? ['review'] : [])]);
    // A run that was cut off corrects the comments that exist, and starts no new ones.
    await writeComments(snapshot, isCutOff ? groups.filter(ownComment) : groups);
    if (isCutOff) return;
    await comments.deleteDuplicates(stepIds);
    if (isCurrent && latest.isOpen) await updateReviewAndThreads(review, submitted);
  }

  return { context, ownComment, readChanges, hasMoved, groupsOf, writeComments, reconcile };
}
