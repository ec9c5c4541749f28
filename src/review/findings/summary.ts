/** A run as one review: what was found, what was not looked at, and the verdict. */
import type { Context } from '../../lib/domain/context.js';
import { mergeCoverage } from '../../lib/domain/coverage.js';
import { isAtLeast, type Issue } from '../../lib/domain/issue.js';
import { mergeLearnings, mergeSpending } from '../../lib/domain/notes.js';
import type { Coverage, DroppedFinding, RunResult, StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import type { Learning } from '../../lib/domain/surroundings.js';
import type { Usage } from '../../lib/domain/usage.js';
import { fixedSince } from './fixed.js';
import { mergeFindings, type ReportedFinding } from './merge.js';
import { isSuppressed, objectionsOf, recordsOf, standingOf, suppressedIn, troublesOf } from './records.js';

export type Verdict = 'looks-good' | 'changes-needed' | 'incomplete' | 'checks-only';

export interface Trouble {
  step: string;
  cause: string;
  remedy?: string;
}

export interface Review {
  verdict: Verdict;
  /** Worst first. */
  findings: ReportedFinding[];
  /** Open on the last push, and gone now. */
  fixed: ReportedFinding[];
  objections: Pick<Issue, 'checkName' | 'severity' | 'message'>[];
  /** Steps that did not complete. */
  troubles: Trouble[];
  /** Steps that were skipped for want of a key. */
  keyless: Trouble[];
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

export function summarize(result: Pick<RunResult, 'context' | 'steps'>): Review {
  const { context, steps } = result;
  const records = recordsOf(result);
  const ran = new Set(steps.map((step) => step.step));
  const absent = (standing: StepRecord['standing']): string[] =>
    Object.keys(records).filter((step) => !ran.has(step) && records[step]?.standing === standing);

  const findings = reported(records, context.pr?.headSha);
  // A record that was only handed on still speaks for its lens, which did not read the change this time.
  const handedOn = Object.entries(records)
    .filter(([step, { basis }]) => basis === context.earlier?.[step]?.basis)
    .map(([step, record]) => ({ step, dropped: suppressedIn(record) }));
  const dropped = [...steps, ...handedOn].flatMap(({ step, dropped = [] }) =>
    dropped.map((entry) => ({ ...entry, step })),
  );
  const coverage = mergeCoverage(steps.map((step) => step.coverage));
  const spending = mergeSpending(steps);
  const hasRead = (step: StepReport): boolean =>
    step.coverage ? step.coverage.reviewed.length + step.coverage.unchanged.length > 0 : false;
  const review: Omit<Review, 'verdict'> = {
    findings,
    fixed: fixedSince(reported(context.earlier ?? {}), steps, [
      ...findings,
      ...dropped.filter(isSuppressed).map((d) => d.finding),
    ]),
    objections: [
      ...steps.flatMap(objectionsOf),
      ...absent('objected').map((checkName) => ({
        checkName,
        severity: 'error' as const,
        message: 'It failed when it last ran.',
      })),
    ],
    troubles: [
      ...steps.flatMap(troublesIn),
      ...missingShards(context),
      ...absent('broken').map((step) => ({ step, cause: 'It did not complete when it last ran.' })),
    ],
    keyless: steps.flatMap(({ step, skip }) =>
      skip?.reason === 'no_credentials' ? [{ step, cause: skip.detail }] : [],
    ),
    coverage,
    unlistedFiles: context.pr?.unlistedFiles ?? 0,
    dropped,
    learnings: mergeLearnings(steps),
    ...spending,
    wasRead: coverage
      ? steps.some(hasRead)
      : spending.models.length > 0 || Object.values(records).some((r) => r.standing === 'done' && r.basis),
    records,
  };
  return { verdict: verdictOf(review), ...review };
}

export const reviewsCode = ({ type, schema, coverage }: StepReport): boolean =>
  type === 'scan' || schema === 'code-review' || coverage !== undefined;

export function isIncomplete(review: Omit<Review, 'verdict'>): boolean {
  const missedFiles = review.unlistedFiles + (review.coverage?.unreviewed.length ?? 0);
  return review.troubles.length > 0 || missedFiles > 0 || (review.wasRead && review.keyless.length > 0);
}

function verdictOf(review: Omit<Review, 'verdict'>): Verdict {
  if ([...review.findings, ...review.objections].some(({ severity }) => isAtLeast(severity, 'error')))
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

export const missingShards = ({ audit }: Context): Trouble[] =>
  (audit?.missingShards ?? []).map(({ index, count }) => ({
    step: `shard ${index}/${count}`,
    cause: 'Its report is missing, so the audit is incomplete.',
    remedy: 'Run that job again.',
  }));

function troublesIn(report: StepReport): Trouble[] {
  const { step, skip } = report;
  if (skip && standingOf(report) === 'broken') return [{ step, cause: `It did not run: ${skip.detail}.` }];
  return troublesOf(report).map(({ message, suggestion }) => ({ step, cause: message, remedy: suggestion }));
}
