/** Works out which steps a complete review needs, and how far the records of those that did not run still hold. */
import type { Config, Step } from '../config/config.js';
import { ALL_STEPS_CHECK, readCheckRuns } from '../github/publish/check-runs.js';
import { tryWrite, type PublishTarget } from '../github/publish/target.js';
import { changedFiles, type Context } from '../lib/domain/context.js';
import type { StepError } from '../lib/domain/coverage.js';
import type { StepReport } from '../lib/domain/result.js';
import type { ReviewPlan } from '../lib/domain/review-record.js';
import { toList, unique } from '../lib/util/values.js';
import { openChange } from '../review/input/change.js';
import { judgesCommit } from '../review/verdict/step-results.js';
import { plan, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import { LINTER_FORMATS } from '../workflow/steps/linter-formats.js';

/** Whether the config alone shows that a step looks for findings. */
export const isReviewStep = ({ type, schema, definition }: Step): boolean =>
  type === 'scan' ||
  schema === 'code-review' ||
  definition.workflow === 'code-review' ||
  definition.filter_mode !== undefined ||
  LINTER_FORMATS.some((format) => format === definition.output_format);

/** False for a step that only answers a comment, an issue or a closed pull request. */
export function reviewsCommit(step: Step): boolean {
  const on = toList(step.definition.on);
  return on.length === 0 || on.includes('pr_opened') || on.includes('pr_updated') || isReviewStep(step);
}

export function planReview(
  config: Config,
  context: Context,
  pushOptions: RunOptions,
): ReviewPlan | undefined {
  if (!context.pr) return undefined;
  const queuedOn = (events: Context['event'][], options: RunOptions): Step[] =>
    changedFiles(context).length > 0 ? plan(config, context, { ...options, events }).queued : [];
  const reviewSteps = (options: RunOptions): Step[] =>
    queuedOn(['pr_opened', 'pr_updated'], options).filter(isReviewStep);
  // Jobs that share a config can each run some of its steps, by the input `checks`.
  const ofAnyJob = { ...pushOptions, requested: undefined };
  return {
    required: reviewSteps(pushOptions).map(({ id }) => id),
    requiredOnceRecorded: [...reviewSteps(ofAnyJob), ...queuedOn(['pr_updated'], ofAnyJob)].map(
      ({ id }) => id,
    ),
    otherSteps: [...config.steps.values()].filter((step) => !reviewsCommit(step)).map(({ id }) => id),
    coverage: {},
  };
}

/**
 * A step with nothing to say has no comment, and so no record. When a command runs other steps, only the head's
 * check runs tell whether it passed. They must be read before this run opens its own.
 */
export async function errorsOfUnrecordedSteps(
  target: PublishTarget,
  config: Config,
  options: RunOptions,
  pushOptions: RunOptions,
): Promise<StepError[]> {
  const { context, verdictCheck, writes } = target;
  const { comment, pr, previousRecords = {}, reviewPlan } = context;
  const { enabled = true, per_check: perCheck = true } = config.settings.output?.github_checks ?? {};
  const head = pr?.headSha;
  if (!comment || !head || !enabled || !writes.checks) return [];
  const running = plan(config, context, options).queued;
  const unrecorded = plan(config, context, { ...pushOptions, events: ['pr_updated'] }).queued.filter(
    (step) =>
      !running.includes(step) &&
      !Object.hasOwn(previousRecords, step.id) &&
      !reviewPlan?.required.includes(step.id),
  );
  if (unrecorded.length === 0 || !running.some(reviewsCommit)) return [];
  const onHead = await tryWrite(target, 'read the check runs', 'checks', () =>
    readCheckRuns(target, config, head),
  );
  const sharedCheck = verdictCheck ?? (perCheck ? undefined : ALL_STEPS_CHECK);
  // A step's own check run stays missing, but this run is about to write the shared one.
  const isInDoubt = ({ id }: Step): boolean =>
    sharedCheck ? (onHead?.get(sharedCheck) ?? 'failure') === 'failure' : onHead?.get(id) === 'failure';
  return unrecorded.filter(isInDoubt).map(({ id }) => ({
    step: id,
    cause: 'It is not known to have passed on this commit.',
    remedy: 'Comment `/review` to run it.',
  }));
}

/** Completes the plan after the run. A lens that did not run still covers the files that it read as they are now. */
export async function withCoverageOfAbsentSteps(
  context: Context,
  steps: StepReport[],
  { settings, steps: configured }: Config,
  { head, base }: Services,
): Promise<Context> {
  const { reviewPlan } = context;
  if (!reviewPlan) return context;
  const showsVerdict = (step: StepReport): boolean =>
    judgesCommit(step, context) || (step.group ?? 'review') === 'review';
  if (steps.length > 0 && !steps.some(showsVerdict))
    return { ...context, reviewPlan: { ...reviewPlan, required: [] } };

  const records = { ...context.previousRecords, ...context.concurrentRecords };
  const required = unique([
    ...reviewPlan.required,
    ...reviewPlan.requiredOnceRecorded.filter((step) => Object.hasOwn(records, step)),
  ]);
  const lenses = Object.keys(records).filter(
    (id) =>
      configured.get(id)?.schema === 'code-review' &&
      records[id]?.reviewCache &&
      !steps.some(({ step }) => step === id),
  );
  if (lenses.length === 0) return { ...context, reviewPlan: { ...reviewPlan, required } };
  const { gatherReviewInput } = await import('../review/input/review-input.js');
  const { coverageOfCache, readHashes } = await import('../review/lens/read-hashes.js');
  const { openCodeIndex } = await import('../review/code/code-index.js');
  const change = openChange(changedFiles(context), head);
  const input = await gatherReviewInput(change, base, settings.review ?? {});
  const hashes = await readHashes(input, openCodeIndex(change, base, input.reviewable, settings.review));
  const coverage = lenses
    .map((id) => [id, coverageOfCache(input, hashes, id, records[id]?.reviewCache?.patches ?? [])] as const)
    .filter(([id, { unreviewed }]) => required.includes(id) || unreviewed.length === 0);
  return { ...context, reviewPlan: { ...reviewPlan, required, coverage: Object.fromEntries(coverage) } };
}
