/**
 * Decides the verdict. `decideReview` is a pure function of this run's results and the stored records. Everything
 * that is green on GitHub (the headline, "fixed", a check run, a dismissed block, an approval) comes from its
 * result, and needs evidence that the head was examined. Whatever is unknown makes the review incomplete.
 */
import { changedFiles, type Context, type Display } from '../../lib/domain/context.js';
import type { Coverage, StepError } from '../../lib/domain/coverage.js';
import type { Issue } from '../../lib/domain/issue.js';
import type { Learning } from '../../lib/domain/lookups.js';
import {
  GLOBAL_FAIL_IF,
  missingKeyOf,
  type DroppedFinding,
  type RunResult,
  type StepReport,
} from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { mergeCoverage, mergeLearnings, mergeUsage } from '../../lib/domain/step-notes.js';
import type { Usage } from '../../lib/domain/usage.js';
import { shortSha } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import { findPatchLine, lineIdentity } from '../findings/fingerprint.js';
import { mergeFindings, type ReportedFinding } from '../findings/merge.js';
import { carryRecord, isSuppressed, missingFrom, toDropped, updateRecord } from './records.js';
import { reportedRemarks, withholdsApproval, type ReportedRemark } from './remarks.js';
import {
  failedConditionsOf,
  isBlocking,
  judgesCommit,
  recordStatusOf,
  reviewsCode,
  stepErrorsOf,
} from './step-results.js';

export type Verdict = 'looks-good' | 'changes-needed' | 'incomplete' | 'checks-only';

/** What a run found, and what it did not examine. */
export interface ReviewFacts {
  /** The open findings, worst first. */
  findings: ReportedFinding[];
  /** Worst first. They are in no count, and never change the verdict. */
  remarks: ReportedRemark[];
  /** Open before, and gone because the code changed. */
  fixed: ReportedFinding[];
  /** Open before, and gone although the code is the same. */
  withdrawn: ReportedFinding[];
  dropped: (DroppedFinding & { step: string })[];
  failedConditions: Pick<Issue, 'checkName' | 'severity' | 'message'>[];
  stepErrors: StepError[];
  /** Steps that were skipped for want of a model key. */
  skippedForKey: StepError[];
  coverage?: Coverage;
  unlistedFiles: number;
  /** Whether a model has reviewed the head's files, in this run or unchanged in an earlier one. */
  wasRead: boolean;
  /** The learnings that a model was given. */
  learnings: Learning[];
  usage: Usage;
  models: string[];
  modelLimitations?: string[];
  notices?: string[];
  /** What to store for the next run, by step. */
  records: Record<string, StepRecord>;
}

export interface Review extends ReviewFacts, Display {
  /** Set by `withoutHidden`: how many findings `minSeverity` has taken out. */
  hiddenCount?: number;
  verdict: Verdict;
  /** Complete, with nothing that blocks. An earlier request for changes may be dismissed. */
  isClean: boolean;
  mayApprove: boolean;
  /** Why a review that looks good earns no approval. */
  approvalObstacles: string[];
}

type Results = Pick<RunResult, 'context' | 'steps'>;

export function decideReview(results: Results): Review {
  const facts = collectFacts(results);
  const verdict = verdictOf(facts, results.context);
  const approvalObstacles = verdict === 'looks-good' ? approvalObstaclesOf(facts, results) : [];
  return {
    ...facts,
    ...results.context.display,
    verdict,
    isClean: verdict === 'looks-good' || verdict === 'checks-only',
    mayApprove: verdict === 'looks-good' && approvalObstacles.length === 0,
    approvalObstacles,
  };
}

function verdictOf(facts: ReviewFacts, context: Context): Verdict {
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));
  // Its line has changed since, and no step has looked at it again.
  const mayBeFixed = (finding: ReportedFinding): boolean => {
    const file = files.get(finding.file);
    return Boolean(finding.commit && finding.inDiff) && !(file && findPatchLine(file, finding));
  };
  const known = isIncomplete(facts)
    ? facts.findings.filter((finding) => !mayBeFixed(finding))
    : facts.findings;
  if ([...known, ...facts.failedConditions].some(isBlocking)) return 'changes-needed';
  if (isIncomplete(facts)) return 'incomplete';
  return facts.wasRead ? 'looks-good' : 'checks-only';
}

export function isIncomplete({
  stepErrors,
  coverage,
  unlistedFiles,
  wasRead,
  skippedForKey,
}: ReviewFacts): boolean {
  const missedFiles = unlistedFiles + (coverage?.unreviewed.length ?? 0);
  return stepErrors.length > 0 || missedFiles > 0 || (wasRead && skippedForKey.length > 0);
}

function approvalObstaclesOf(
  { coverage, dropped, remarks, records }: ReviewFacts,
  { context, steps }: Results,
): string[] {
  const hasLens = [
    ...steps.map((step) => step.coverage),
    ...Object.values(context.reviewPlan?.coverage ?? {}),
  ];
  return [
    !hasLens.some(Boolean) && 'no step with `schema: code-review` read the change',
    coverage?.guessed?.length && 'some of the change was not read',
    remarks.some(withholdsApproval) && 'a serious suspicion could not be confirmed or ruled out',
    dropped.some(({ cause }) => cause === 'suppressed-by-change') && 'the change suppresses a finding',
    dropped.some(({ by }) => by && by === context.pr?.author) && 'its author dismissed a finding',
    steps.some(({ evidence }) => evidence?.hasUnknownPaths) &&
      'a linter reported on a file that was not found',
    Object.values(records).some((record) => record.hasBrokenCondition) &&
      'a failure condition threw an error',
  ].filter((obstacle) => typeof obstacle === 'string');
}

export type CheckConclusion = 'success' | 'failure' | 'neutral';

/** The conclusion of the check run for `steps`. `review` is the review of those steps alone. */
export function checkConclusion(steps: StepReport[], review: Review): CheckConclusion {
  const hasFailed = ({ status, skip, issues }: StepReport): boolean =>
    status === 'failed' ||
    skip?.failedStep !== undefined ||
    issues.some(({ kind, ruleId }) => kind === 'error' || ruleId === GLOBAL_FAIL_IF);
  const missedCode = (step: StepReport): boolean =>
    Boolean(step.evidence?.gap ?? step.coverage?.unreviewed.length) ||
    (step.skip?.reason === 'run_stopped' && reviewsCode(step)) ||
    (review.unlistedFiles > 0 && !step.skip && (step.coverage !== undefined || step.type === 'scan'));
  // `fail_if` decides about the findings that a step reports. It never saw those that were carried over.
  const reported = new Set(steps.flatMap((step) => step.issues.map(lineIdentity)));
  const carriesBlocker = review.findings.some(
    (finding) => isBlocking(finding) && !reported.has(lineIdentity(finding)),
  );
  if (
    carriesBlocker ||
    steps.some((step) => hasFailed(step) || missedCode(step) || keepsFailure(step, review.records))
  )
    return 'failure';
  const isUnsure =
    review.skippedForKey.length > 0 ||
    steps.some(
      ({ step, evidence }) => evidence?.hasUnknownPaths || own(review.records, step)?.hasBrokenCondition,
    );
  return isUnsure || steps.every((step) => step.skip) ? 'neutral' : 'success';
}

/** The conclusion of the one check run that stands for the whole review. */
export function verdictConclusion({ isClean, skippedForKey, records }: Review): CheckConclusion {
  if (!isClean) return 'failure';
  const isUnsure =
    skippedForKey.length > 0 || Object.values(records).some((record) => record.hasBrokenCondition);
  return isUnsure ? 'neutral' : 'success';
}

/** The conclusion for steps whose check run on `head` is missing, from their records. */
export function recordConclusion(records: (StepRecord | undefined)[], head: string): CheckConclusion {
  const hasPassed = (record: StepRecord | undefined): boolean =>
    record?.commit === head &&
    ['done', 'skipped'].includes(record.status) &&
    !record.findings.some(isBlocking);
  if (!records.every(hasPassed)) return 'failure';
  if (records.some((record) => record?.hasBrokenCondition || record?.hadNoKey)) return 'neutral';
  return records.some((record) => record?.status === 'done') ? 'success' : 'neutral';
}

/** Whether the step was skipped, and its record still has the failure of its last run. */
const keepsFailure = (step: StepReport, records: Record<string, StepRecord>): boolean =>
  recordStatusOf(step) === 'skipped' && (own(records, step.step)?.status ?? 'skipped') !== 'skipped';

function collectFacts({ context, steps: all }: Results): ReviewFacts {
  const judging = all.filter((step) => judgesCommit(step, context));
  // A run that only answers a comment reports its own errors, and stores none of them.
  const steps = judging.length > 0 ? judging : all;
  const records = recordsOf(judging, context);
  const ran = new Set(steps.filter((step) => !keepsFailure(step, records)).map(({ step }) => step));
  const absent = unique([...(context.reviewPlan?.required ?? []), ...Object.keys(records)]).filter(
    (step) => !ran.has(step),
  );

  const findings = reportedFindings(records, context);
  const dropped = [
    ...steps.flatMap(({ step, dropped = [] }) => dropped.map((entry) => ({ ...entry, step }))),
    ...Object.entries(records).flatMap(([step, { suppressed = [] }]) => {
      const listed = new Set(
        steps.find((report) => report.step === step)?.dropped?.map(({ finding }) => finding.fingerprint),
      );
      return suppressed
        .filter(({ fingerprint }) => !listed.has(fingerprint))
        .map((stored) => ({ ...toDropped(stored), step }));
    }),
  ];
  const coverage = coverageOf(judging, context);
  const spent = mergeUsage(all);
  return {
    findings,
    remarks: reportedRemarks(steps, records, findings, context),
    ...goneFindings(findings, dropped, coverage, context),
    dropped,
    failedConditions: [
      ...steps.flatMap(failedConditionsOf),
      ...absent
        .filter((step) => records[step]?.status === 'conditionFailed')
        .map((checkName) => ({
          checkName,
          severity: 'error' as const,
          message: 'It failed when it last ran.',
        })),
    ],
    stepErrors: [
      ...(context.gaps ?? []),
      ...steps.flatMap(stepErrorsOf),
      ...missingShards(context),
      ...absent.flatMap((step) => absentStepError(step, records[step], context) ?? []),
    ],
    skippedForKey: [
      ...steps.flatMap((report) =>
        toList(missingKeyOf(report)).map((cause) => ({ step: report.step, cause })),
      ),
      ...absent.flatMap((step) => absentKeyError(step, records[step], context) ?? []),
    ],
    coverage,
    unlistedFiles: context.pr?.unlistedFiles ?? 0,
    wasRead: context.pr
      ? Boolean(coverage?.reviewed.length || coverage?.unchanged.length)
      : spent.models.length > 0,
    learnings: mergeLearnings(steps),
    notices: noticesOf(steps, records),
    ...spent,
    records,
  };
}

/** Those about a condition that threw come first, because the comment shows only a few. */
function noticesOf(steps: StepReport[], records: Record<string, StepRecord>): string[] {
  const broken = steps.filter((step) => step.hasBrokenCondition);
  const earlier = Object.keys(records)
    .filter((id) => records[id]?.hasBrokenCondition && !broken.some(({ step }) => step === id))
    .map((id) => `A failure condition threw for \`${id}\` when that step last ran, so it checked nothing.`);
  const of = (reports: StepReport[]): string[] => reports.flatMap(({ notices = [] }) => notices);
  return unique([...of(broken), ...earlier, ...of(steps)]);
}

const own = <T>(byStep: Record<string, T> | undefined, step: string): T | undefined =>
  byStep && Object.hasOwn(byStep, step) ? byStep[step] : undefined;

function recordsOf(steps: StepReport[], context: Context): Record<string, StepRecord> {
  const { previousRecords, concurrentRecords, reviewPlan, pr } = context;
  // A pull request that changes no files has no defects, whatever was found in it before.
  const isEmpty = Boolean(pr?.number) && changedFiles(context).length + (pr?.unlistedFiles ?? 0) === 0;
  const stored = isEmpty ? {} : { ...previousRecords, ...concurrentRecords };
  const carried = Object.entries(stored)
    .filter(([step, { findings }]) => findings.length > 0 || !reviewPlan?.otherSteps.includes(step))
    .map(([step, record]) => [
      step,
      carryRecord(record, context, { isRequired: reviewPlan?.required.includes(step) ?? true }),
    ]);
  const updated = steps.map((report) => {
    const concurrent = own(concurrentRecords, report.step);
    const previous = isEmpty ? undefined : own(previousRecords, report.step);
    return [
      report.step,
      updateRecord(report, previous, concurrent?.commit === pr?.headSha ? concurrent : undefined, context),
    ];
  });
  return Object.fromEntries([...carried, ...updated]) as Record<string, StepRecord>;
}

/** A step without `schema: code-review` counts only when there is no lens, and it was shown the whole change. */
function coverageOf(steps: StepReport[], { reviewPlan }: Context): Coverage | undefined {
  return (
    mergeCoverage([...steps.map((step) => step.coverage), ...Object.values(reviewPlan?.coverage ?? {})]) ??
    mergeCoverage(steps.map((step) => step.evidence?.shown))
  );
}

/** Why a step that did not run this time leaves the review incomplete, if it does. */
function absentStepError(
  step: string,
  record: StepRecord | undefined,
  { reviewPlan, pr }: Context,
): StepError | undefined {
  const isRequired = reviewPlan?.required.includes(step) ?? false;
  const isCurrent = record?.commit === pr?.headSha;
  const remedy = 'Comment `/review` to run it.';
  if (record?.status === 'incomplete' && (isRequired || isCurrent))
    return { step, cause: 'It did not complete when it last ran.', remedy };
  if (!isRequired || isCurrent || own(reviewPlan?.coverage, step)) return undefined;
  if (!record) return { step, cause: 'It has not run on this pull request.', remedy };
  if (record.status === 'skipped' && record.findings.length === 0) return undefined;
  return { step, cause: `It last ran on ${shortSha(record.commit)}, and has not seen this commit.`, remedy };
}

/** A step that had no key has still not read the change, whichever other steps have run since. */
function absentKeyError(
  step: string,
  record: StepRecord | undefined,
  { reviewPlan }: Context,
): StepError | undefined {
  if (!record?.hadNoKey || !reviewPlan?.required.includes(step) || own(reviewPlan.coverage, step))
    return undefined;
  return { step, cause: 'It had no model key when it last ran.', remedy: 'Set one, and comment `/review`.' };
}

/** The findings of the previous records that are no longer in the code, or no longer held against it. */
function goneFindings(
  findings: ReportedFinding[],
  dropped: DroppedFinding[],
  coverage: Coverage | undefined,
  context: Context,
): Pick<ReviewFacts, 'fixed' | 'withdrawn'> {
  const present = [...findings, ...dropped.filter(isSuppressed).map(({ finding }) => finding)];
  const gone = missingFrom(present, reportedFindings(context.previousRecords ?? {}, context));
  const disproved = dropped.filter(({ cause }) => cause === 'disproved').map(({ finding }) => finding);
  const isWithdrawn = (old: ReportedFinding): boolean =>
    !old.commit ||
    coverage?.excluded.some(({ file }) => file === old.file) ||
    disproved.some(
      (finding) => lineIdentity(finding) === lineIdentity(old) && finding.contextHash === old.contextHash,
    );
  return { fixed: gone.filter((finding) => !isWithdrawn(finding)), withdrawn: gone.filter(isWithdrawn) };
}

function reportedFindings(records: Record<string, StepRecord>, { pr }: Context): ReportedFinding[] {
  return mergeFindings(
    Object.entries(records).flatMap(([step, record]) =>
      record.findings.map(({ commit = record.commit, ...finding }) => ({
        ...finding,
        steps: [step],
        commit: commit && commit !== pr?.headSha ? commit : undefined,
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
