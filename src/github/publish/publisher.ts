/** Follows a run: shows its progress and its check runs, and at the end has the reconciler publish the review. */
import type { Config, Step } from '../../config/config.js';
import { type Context } from '../../lib/domain/context.js';
import type { RunEvent, RunResult, StepReport } from '../../lib/domain/result.js';
import { checkRunView, closingView, verdictCheckView } from '../../review/report/check-run.js';
import { maskStep } from '../../review/report/masking.js';
import { decideReview, type Review } from '../../review/verdict/verdict.js';
import { ALL_STEPS_CHECK, checkRunsOn, hasCheckRun } from './check-runs.js';
import type { Comments } from './comments.js';
import { acknowledge } from './reactions.js';
import { openReconciler, type Changes } from './reconciler.js';
import { type PublishTarget, type WriteFailure } from './target.js';

/** A quick run writes each comment once. A slower one shows its progress this long after a step has finished. */
export const PROGRESS_DELAY_MS = 3000;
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
  readChanges(result: RunResult): Promise<Changes>;
  publish(result: RunResult, review: Review): Promise<Published>;
}

export async function openPublisher(
  target: PublishTarget,
  comments: Comments,
  config: Config,
  mask: (text: string) => string,
): Promise<Publisher> {
  const { writes, clock, startedAt, verdictCheck } = target;
  const { pr_comment: commentSettings, github_checks: checkSettings } = config.settings.output ?? {};
  const postsComments = writes.comments && commentSettings?.enabled !== false;
  const headSha = target.context.pr?.headSha;
  const checks =
    writes.checks && checkSettings?.enabled !== false && headSha
      ? checkRunsOn(target, config, headSha)
      : undefined;
  const hasCheckPerStep = !verdictCheck && checkSettings?.per_check !== false;
  const unacknowledge = writes.reactions ? await acknowledge(target) : undefined;
  const reconciler = await openReconciler(target, comments, config);
  const { context, ownComment } = reconciler;

  // A push that starts no step still gets the verdict that the records give.
  if (verdictCheck && ['pr_opened', 'pr_updated'].includes(context.event)) checks?.open(verdictCheck);

  const pending = new Set<string>();
  const finished = new Map<string, StepReport>();
  let hasCrashed = false;
  let mayRunAgain = Boolean(config.settings.routing?.defaults);
  let progress: { shownAt: number; cancel?: () => void; writing?: Promise<void> } = { shownAt: -Infinity };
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
    const current = { ...context, ...(await reconciler.readChanges()) };
    const review = decideReview({ context: current, steps });
    if (reconciler.hasMoved()) return;
    await reconciler.writeComments(
      { context: current, steps, review, pending: waiting, isFinal: false },
      reconciler.groupsOf(steps).filter((group) => group !== 'dynamic'),
    );
  }

  function onEvent(event: RunEvent): void {
    if (event.type === 'step-queued') {
      const step = config.steps.get(event.step) as Step;
      const { on_success, on_fail, on_finish } = step.definition;
      pending.add(step.id);
      mayRunAgain ||= Boolean(on_success ?? on_fail ?? on_finish);
      // The steps of a closed pull request give no verdict, and it can be reopened.
      if (verdictCheck && context.event === 'pr_closed') return;
      if (hasCheckRun(step)) checks?.open(hasCheckPerStep ? step.id : (verdictCheck ?? ALL_STEPS_CHECK));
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

  async function closeChecks(result: RunResult, review?: Review): Promise<string[]> {
    const { steps: all, stopped, context: final } = result;
    const urls = await checks?.close((name) => {
      const steps = all.filter(({ step }) => !hasCheckPerStep || step === name);
      const cutOff = steps.find(({ skip }) => skip?.reason === 'run_stopped');
      if (cutOff && hasCrashed) return closingView('failure', CRASH);
      if (stopped === 'cancelled' && (cutOff || verdictCheck))
        return closingView('cancelled', 'The run was cancelled');
      // The one check run for all steps replaces the last, so a command for a few must not hide the others' failure.
      const isPartial =
        !hasCheckPerStep &&
        final.comment &&
        final.reviewPlan?.required.some((id) => !all.some(({ step }) => step === id));
      return review && (verdictCheck || (isPartial && !review.isClean))
        ? verdictCheckView(result, review)
        : checkRunView(final, steps);
    });
    return urls ?? [];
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
      if (!postsComments) return {};
      const { concurrentRecords, gaps = [] } = await reconciler.readChanges();
      // With a step pending, that step reports the crash.
      const crash = hasCrashed && pending.size === 0 ? [{ step: 'run', cause: `${CRASH}.` }] : [];
      return { concurrentRecords, gaps: [...crash, ...gaps] };
    },
    async publish(result, review) {
      const isCutOff = result.stopped === 'cancelled' || hasCrashed;
      if (postsComments) await reconciler.reconcile(result, review, { isCutOff });
      const checkRunUrls = await closeChecks(result, review);
      await unacknowledge?.(!isCutOff);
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
