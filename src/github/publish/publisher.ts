/** Shows a run's progress on GitHub, and at the end makes GitHub match the review that `decideReview` returned. */
import type { Config, Step } from '../../config/config.js';
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { StepError } from '../../lib/domain/coverage.js';
import type { RunEvent, RunResult, StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { shortSha } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';
import { lineIdentity } from '../../review/findings/fingerprint.js';
import { checkRunView, closingView } from '../../review/report/check-run.js';
import { inlineComments } from '../../review/report/inline-comments.js';
import { maskStep } from '../../review/report/masking.js';
import { isBlocking, judgesCommit } from '../../review/verdict/step-results.js';
import { decideReview, type Review } from '../../review/verdict/verdict.js';
import { describeError, isUnauthorized } from '../errors.js';
import { getPull } from '../pulls.js';
import { ALL_STEPS_CHECK, checkRunsOn, hasCheckRun } from './check-runs.js';
import { commentBody, groupFor, type Snapshot } from './comment-bodies.js';
import { isAboutCommit } from './comment-format.js';
import type { Comments, StoredComment } from './comments.js';
import { acknowledge } from './reactions.js';
import { readReviews, updateReviews, withdrawApprovals } from './reviews.js';
import { commentPermission, tryWrite, type PublishTarget, type WriteFailure } from './target.js';
import {
  closeThreads,
  currentThreads,
  deleteDuplicateThreads,
  findDismissals,
  readThreads,
  recordedLineIds,
} from './threads.js';

/** A quick run writes each comment once. A slower one shows its progress this long after a step has finished. */
const PROGRESS_DELAY_MS = 3000;
/** Each edit takes three requests, and the job's token has 1,000 an hour for all the runs of a repository. */
const PROGRESS_INTERVAL_MS = 60_000;
const CRASH = 'Visor crashed; the log says why';

export interface Published {
  reviewUrl?: string;
  checkRunUrls: string[];
  failures: WriteFailure[];
}

export interface Publisher {
  /** The run's context, with the thread's comments, the stored records and the dismissed findings. */
  context: Context;
  onEvent(event: RunEvent): void;
  /** The steps' results so far, for a run that crashed. */
  resultOfCrash(): RunResult;
  /** Ends the progress edits, and gives what has changed on GitHub during the run. */
  readChanges(result: RunResult): Promise<Pick<Context, 'concurrentRecords' | 'gaps'>>;
  publish(result: RunResult, review: Review): Promise<Published>;
}

export async function openPublisher(
  target: PublishTarget,
  comments: Comments,
  config: Config,
  mask: (text: string) => string,
): Promise<Publisher> {
  const { client, number, writes, log, clock, startedAt } = target;
  const { pr_comment: commentSettings, github_checks: checkSettings } = config.settings.output ?? {};
  const postsComments = writes.comments && commentSettings?.enabled !== false;
  const headSha = target.context.pr?.headSha;
  const checks =
    writes.checks && checkSettings?.enabled !== false && headSha
      ? checkRunsOn(target, config, headSha)
      : undefined;
  const hasCheckPerStep = checkSettings?.per_check !== false;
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

  const unacknowledge = writes.reactions ? await acknowledge(target) : undefined;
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

  const pending = new Set<string>();
  const finished = new Map<string, StepReport>();
  const hasStaleApproval = target.failures.some(({ leavesStale }) => leavesStale);
  let hasCrashed = false;
  let mayRunAgain = Boolean(config.settings.routing?.defaults);
  let progress: { shownAt: number; cancel?: () => void; writing?: Promise<void> } = { shownAt: -Infinity };
  /** The pull request as it was when `readChanges` last asked. */
  let latest = { headSha, isOpen: context.pr?.state !== 'closed' };

  async function readChanges(): Promise<Pick<Context, 'concurrentRecords' | 'gaps'>> {
    const gaps: StepError[] = hasCrashed && pending.size === 0 ? [{ step: 'run', cause: `${CRASH}.` }] : [];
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
    if (latest.headSha && headSha && latest.headSha !== headSha) {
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
    if (latest.headSha && headSha && latest.headSha !== headSha)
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
  const pendingSteps = (): Step[] => [...pending].flatMap((id) => config.steps.get(id) ?? []);

  async function showProgress(): Promise<void> {
    const awaitsOverview =
      !ownComment('review') && pendingSteps().some(({ definition }) => definition.group === 'overview');
    if (
      pending.size === 0 ||
      awaitsOverview ||
      target.failures.some(({ permission }) => permission === 'pull-requests')
    )
      return;
    progress.shownAt = clock.now();
    const [steps, waiting] = [[...finished.values()], [...pending]];
    const current = { ...context, ...(await readChanges()) };
    const review = decideReview({ context: current, steps });
    if (latest.headSha !== headSha) return;
    await writeComments(
      { context: current, steps, review, pending: waiting, isFinal: false },
      groupsOf(steps).filter((group) => group !== 'dynamic'),
    );
  }

  function onEvent(event: RunEvent): void {
    if (event.type === 'step-queued') {
      const step = config.steps.get(event.step) as Step;
      const { on_success, on_fail, on_finish } = step.definition;
      pending.add(step.id);
      mayRunAgain ||= Boolean(on_success ?? on_fail ?? on_finish);
      if (hasCheckRun(step)) checks?.open(hasCheckPerStep ? step.id : ALL_STEPS_CHECK);
    }
    if (event.type !== 'step-finished') return;
    const report = maskStep(event.report, mask);
    pending.delete(report.step);
    finished.set(report.step, report);
    if (hasCheckPerStep && !mayRunAgain && report.skip?.reason !== 'run_stopped')
      void checks?.complete(report.step, checkRunView(context, [report]));
    if (!postsComments || progress.cancel) return;
    const delayMs = Math.max(PROGRESS_DELAY_MS, progress.shownAt + PROGRESS_INTERVAL_MS - clock.now());
    progress.cancel = clock.setTimeout(delayMs, () => {
      progress = { shownAt: progress.shownAt, writing: Promise.resolve(progress.writing).then(showProgress) };
    });
  }

  async function closeChecks({ steps: all, stopped, context: final }: RunResult): Promise<string[]> {
    const urls = await checks?.close((name) => {
      const steps = all.filter(({ step }) => !hasCheckPerStep || step === name);
      const cutOff = steps.find(({ skip }) => skip?.reason === 'run_stopped');
      if (cutOff && hasCrashed) return closingView('failure', CRASH);
      return cutOff && stopped === 'cancelled'
        ? closingView('cancelled', 'The run was cancelled')
        : checkRunView(final, steps);
    });
    return urls ?? [];
  }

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
    if (latest.headSha === headSha) await closeThreads(target, review, threads);
  }

  /** The order is such that a failure halfway leaves nothing green: first the approval goes, and it comes last. */
  async function reconcile(result: RunResult, review: Review): Promise<void> {
    const { steps, stopped } = result;
    const isCutOff = stopped === 'cancelled' || hasCrashed;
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
      const hasMoved = latest.headSha !== headSha;
      await withdrawApprovals(target, submitted ?? [], ({ isOnHead, scope }) =>
        isOnHead ? isOwn(scope) : !hasMoved,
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

  return {
    context,
    onEvent,
    resultOfCrash() {
      hasCrashed = true;
      const steps = [...finished.values(), ...pendingSteps().map(crashedStep)];
      return { context, steps, history: [], startedAt, durationMs: Date.now() - startedAt };
    },
    async readChanges(result) {
      progress.cancel?.();
      // A cancelled job has only seconds left, and a check run left open would block the merge for good.
      if (result.stopped === 'cancelled') await closeChecks(result);
      await progress.writing;
      // What failed so far is written again below, so only failures from here on count.
      target.failures.splice(
        0,
        Infinity,
        ...target.failures.filter(({ permission }) => permission === 'checks'),
      );
      return postsComments ? readChanges() : {};
    },
    async publish(result, review) {
      if (postsComments) await reconcile(result, review);
      const checkRunUrls = await closeChecks(result);
      await unacknowledge?.(result.stopped !== 'cancelled' && !hasCrashed);
      return { reviewUrl: ownComment('review')?.url, checkRunUrls, failures: target.failures };
    },
  };
}

const crashedStep = ({ id, type, schema, definition }: Step): StepReport => ({
  step: id,
  type,
  schema,
  group: definition.group,
  status: 'skipped',
  skip: { reason: 'run_stopped', detail: CRASH },
  output: undefined,
  issues: [],
  durationMs: 0,
  dependsOn: [],
  continueOnFailure: false,
  runs: { success: 0, failed: 0 },
});
