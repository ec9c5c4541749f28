/** Decides the verdict. `decideReview` is a pure function of this run's results and the stored records. */
import type { Context } from '../../lib/domain/context.js';
import { isAtLeast, type Issue } from '../../lib/domain/issue.js';
import type { Learning } from '../../lib/domain/lookups.js';
import type { Coverage, DroppedFinding, RunResult, StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { mergeCoverage, mergeLearnings, mergeUsage } from '../../lib/domain/step-notes.js';
import type { Usage } from '../../lib/domain/usage.js';
import { mergeFindings, type ReportedFinding } from '../findings/merge.js';
import {
  errorIssuesOf,
  failedConditionsOf,
  fixedSince,
  isSuppressed,
  recordsOf,
  recordStatusOf,
  suppressedIn,
} from './records.js';

export type Verdict = 'looks-good' | 'changes-needed' | 'incomplete' | 'checks-only';

export interface StepError {
  step: string;
  cause: string;
  remedy?: string;
}

export interface Review {
  verdict: Verdict;
  /** Whether an earlier request for changes may be dismissed. */
  isClean: boolean;
  mayApprove: boolean;
  /** Worst first. */
  findings: ReportedFinding[];
  /** Open on the last push, and gone now. */
  fixed: ReportedFinding[];
  failedConditions: Pick<Issue, 'checkName' | 'severity' | 'message'>[];
  /** Steps that did not complete. */
  stepErrors: StepError[];
  /** Steps that were skipped for want of a key. */
  skippedForKey: StepError[];
  coverage?: Coverage;
  unlistedFiles: number;
  dropped: (DroppedFinding & { step: string })[];
  /** Those that a model was given. */
  learnings: Learning[];
  usage: Usage;
  models: string[];
  /** Whether a model has read the change, now or on an earlier push. */
  wasRead: boolean;
  records: Record<string, StepRecord>;
}

type ReviewFacts = Omit<Review, 'verdict' | 'isClean' | 'mayApprove'>;

export function decideReview(result: Pick<RunResult, 'context' | 'steps'>): Review {
  const { context, steps } = result;
  const records = recordsOf(result);
  const ran = new Set(steps.map((step) => step.step));
  const absent = (standing: StepRecord['status']): string[] =>
    Object.keys(records).filter((step) => !ran.has(step) && records[step]?.status === standing);

  const findings = reported(records, context.pr?.headSha);
  // A record that was only handed on still speaks for its lens, which did not read the change this time.
  const carriedOver = Object.entries(records)
    .filter(([step, { reviewCache }]) => reviewCache === context.previousRecords?.[step]?.reviewCache)
    .map(([step, record]) => ({ step, dropped: suppressedIn(record) }));
  const dropped = [...steps, ...carriedOver].flatMap(({ step, dropped = [] }) =>
    dropped.map((entry) => ({ ...entry, step })),
  );
  const coverage = mergeCoverage(steps.map((step) => step.coverage));
  const spending = mergeUsage(steps);
  const hasRead = (step: StepReport): boolean =>
    step.coverage ? step.coverage.reviewed.length + step.coverage.unchanged.length > 0 : false;
  const review: ReviewFacts = {
    findings,
    fixed: fixedSince(reported(context.previousRecords ?? {}), steps, [
      ...findings,
      ...dropped.filter(isSuppressed).map((d) => d.finding),
    ]),
    failedConditions: [
      ...steps.flatMap(failedConditionsOf),
      ...absent('conditionFailed').map((checkName) => ({
        checkName,
        severity: 'error' as const,
        message: 'It failed when it last ran.',
      })),
    ],
    stepErrors: [
      ...steps.flatMap(stepErrorsOf),
      ...missingShards(context),
      ...absent('incomplete').map((step) => ({ step, cause: 'It did not complete when it last ran.' })),
    ],
    skippedForKey: steps.flatMap(({ step, skip }) =>
      skip?.reason === 'no_credentials' ? [{ step, cause: skip.detail }] : [],
    ),
    coverage,
    unlistedFiles: context.pr?.unlistedFiles ?? 0,
    dropped,
    learnings: mergeLearnings(steps),
    ...spending,
    wasRead: coverage
      ? steps.some(hasRead)
      : spending.models.length > 0 ||
        Object.values(records).some((r) => r.status === 'done' && r.reviewCache),
    records,
  };
  const verdict = verdictOf(review);
  // A change cannot earn approval by suppressing its own findings, nor from a model that was not asked for any.
  const mayApprove =
    verdict === 'looks-good' &&
    coverage !== undefined &&
    !dropped.some(({ cause }) => cause === 'suppressed-by-change');
  return { verdict, isClean: verdict === 'looks-good' || verdict === 'checks-only', mayApprove, ...review };
}

export const reviewsCode = ({ type, schema, coverage }: StepReport): boolean =>
  type === 'scan' || schema === 'code-review' || coverage !== undefined;

export function isIncomplete(review: ReviewFacts): boolean {
  const missedFiles = review.unlistedFiles + (review.coverage?.unreviewed.length ?? 0);
  return (
    review.stepErrors.length > 0 || missedFiles > 0 || (review.wasRead && review.skippedForKey.length > 0)
  );
}

function verdictOf(review: ReviewFacts): Verdict {
  if ([...review.findings, ...review.failedConditions].some(({ severity }) => isAtLeast(severity, 'error')))
    return 'changes-needed';
  if (isIncomplete(review)) return 'incomplete';
  return review.wasRead ? 'looks-good' : 'checks-only';
}

function reported(records: Record<string, StepRecord>, head?: string): ReportedFinding[] {
  return mergeFindings(
    Object.entries(records).flatMap(([step, { findings, commit }]) =>
      findings.map((finding) => ({
        ...finding,
        steps: [step],
        commit: commit && commit !== head ? commit : undefined,
      })),
    ),
  );
}

export const missingShards = ({ audit }: Context): StepError[] =>
  (audit?.missingShards ?? []).map(({ index, count }) => ({
    step: `shard ${index}/${count}`,
    cause: 'Its report is missing, so the audit is incomplete.',
    remedy: 'Run that job again.',
  }));

function stepErrorsOf(report: StepReport): StepError[] {
  const { step, skip } = report;
  if (skip && recordStatusOf(report) === 'incomplete')
    return [{ step, cause: `It did not run: ${skip.detail}.` }];
  return errorIssuesOf(report).map(({ message, suggestion }) => ({
    step,
    cause: message,
    remedy: suggestion,
  }));
}
