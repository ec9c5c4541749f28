/** What one step's result says: its findings, its errors, and which files it really examined. */
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { StepError } from '../../lib/domain/coverage.js';
import { isAtLeast, type Finding, type Issue } from '../../lib/domain/issue.js';
import { GLOBAL_FAIL_IF, type StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { isDictionary } from '../../lib/util/values.js';
import { isFromTool } from '../findings/merge.js';
import { diffLines } from '../input/change.js';

export const isBlocking = ({ severity }: Pick<Finding, 'severity'>): boolean => isAtLeast(severity, 'error');

export const findingsOf = (step: StepReport): Issue[] =>
  step.issues.filter((issue) => issue.kind === 'finding');

export const reviewsCode = ({ type, schema, coverage }: StepReport): boolean =>
  type === 'scan' || schema === 'code-review' || coverage !== undefined;

/** A review step, or a command that lists findings, if only an empty list. */
export const looksForFindings = (step: StepReport): boolean =>
  reviewsCode(step) ||
  (step.type === 'command' && isDictionary(step.output) && Array.isArray(step.output.issues));

/** A step that answers a comment or a closed pull request counts only if it looked for findings. */
export const judgesCommit = (step: StepReport, { reviewPlan }: Context): boolean =>
  !reviewPlan?.otherSteps.includes(step.step) || looksForFindings(step) || findingsOf(step).length > 0;

/** The issues that mean that a step could not do its work. They say nothing about the code. */
const errorIssuesOf = (step: StepReport): Issue[] =>
  step.issues.filter(
    ({ kind, ruleId }) =>
      kind === 'error' || (kind === 'condition' && /(^|\/)(contract|routing)\//.test(ruleId)),
  );

/** Why a step did not do all of its work. Files that it missed are in its coverage instead. */
export function stepErrorsOf(report: StepReport): StepError[] {
  const { step, skip, evidence } = report;
  if (skip?.failedStep !== undefined || skip?.reason === 'run_stopped')
    return [{ step, cause: `It did not run: ${skip.detail}.` }];
  const errors = errorIssuesOf(report).map(({ message, suggestion }) => ({
    step,
    cause: message,
    remedy: suggestion,
  }));
  return evidence?.gap ? [{ step, ...evidence.gap }, ...errors] : errors;
}

/** The `fail_if` and failure conditions that were true, except those that only repeat an error or a finding. */
export function failedConditionsOf(step: StepReport): Issue[] {
  if (stepErrorsOf(step).length > 0) return [];
  const hasBlocker = findingsOf(step).some(isBlocking);
  return step.issues.filter(
    ({ kind, ruleId }) => kind === 'condition' && !(hasBlocker && ruleId.endsWith(GLOBAL_FAIL_IF)),
  );
}

export function recordStatusOf(step: StepReport): StepRecord['status'] {
  if (stepErrorsOf(step).length > 0 || step.coverage?.unreviewed.length) return 'incomplete';
  if (failedConditionsOf(step).some(isBlocking)) return 'conditionFailed';
  return step.status === 'skipped' ? 'skipped' : 'done';
}

/** Whether the step got through at least some of the head's files. */
export const sawHead = (step: StepReport): boolean =>
  !step.skip && !step.evidence?.gap && (step.coverage !== undefined || stepErrorsOf(step).length === 0);

/** Gives a test for whether the step would have reported a finding again, if the finding were still there. */
export function examinedBy(step: StepReport, context: Context): (finding: Finding) => boolean {
  if (!sawHead(step)) return () => false;
  const { reviewed = [], unchanged = [], excluded = [], unreviewed = [], guessed = [] } = step.coverage ?? {};
  const missed = new Set(
    [...unreviewed, ...guessed.filter(({ file }) => excluded.some((note) => note.file === file))].map(
      ({ file }) => file,
    ),
  );
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));
  // A workflow step succeeds even when the model steps inside it are skipped for want of a key.
  const hasModelResult =
    Boolean(step.models?.length) || reviewed.length + unchanged.length + excluded.length > 0;
  // A new or much changed file that is moved, say into `dist/`, is not a rename in the diff. Only its lines show
  // where it went.
  const isInMissedFile = ({ quote }: Finding): boolean =>
    changedFiles(context)
      .filter(({ filename }) => missed.has(filename))
      .some((file) =>
        diffLines(file).some(({ kind, text }) => kind === 'added' && text.trim() === quote?.trim()),
      );
  return (finding) => {
    const file = files.get(finding.file);
    if (!file && finding.inDiff) return !context.pr?.unlistedFiles && !isInMissedFile(finding);
    if (file?.status === 'removed' && finding.side !== 'LEFT' && isInMissedFile(finding)) return false;
    return !missed.has(finding.file) && file?.kind !== 'binary' && (isFromTool(finding) || hasModelResult);
  };
}
