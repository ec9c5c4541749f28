/** Builds each step's record for the next push, and compares it with the previous record. */
import type { Finding, Issue } from '../../lib/domain/issue.js';
import {
  GLOBAL_FAIL_IF,
  type DroppedFinding,
  type RunResult,
  type SkipReason,
  type StepReport,
} from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { groupBy } from '../../lib/util/values.js';
import { lineIdentity } from '../findings/fingerprint.js';
import { isFromTool, isSameDefect, type ReportedFinding } from '../findings/merge.js';
import { stemsIn } from '../input/words.js';

/** After these skips, the step's earlier findings stand. */
const INCONCLUSIVE_SKIPS: (SkipReason | undefined)[] = ['no_credentials', 'dependency_failed', 'run_stopped'];

export const findingsOf = (step: StepReport): Issue[] =>
  step.issues.filter((issue) => issue.kind === 'finding');

/** The issues that mean that a step could not do its work. They say nothing about the code. */
export const errorIssuesOf = (step: StepReport): Issue[] =>
  step.issues.filter(
    ({ kind, ruleId }) =>
      kind === 'error' || (kind === 'condition' && /(^|\/)(contract|routing)\//.test(ruleId)),
  );

/** The `fail_if` and failure conditions that were true, except those that only repeat an error or a finding. */
export function failedConditionsOf(step: StepReport): Issue[] {
  if (errorIssuesOf(step).length > 0) return [];
  const hasBlocker = findingsOf(step).some(({ severity }) => severity === 'error' || severity === 'critical');
  return step.issues.filter(
    ({ kind, ruleId }) => kind === 'condition' && !(hasBlocker && ruleId.endsWith(GLOBAL_FAIL_IF)),
  );
}

export function recordStatusOf(step: StepReport): StepRecord['status'] {
  const wasPrevented = step.skip?.failedStep !== undefined || step.skip?.reason === 'run_stopped';
  if (wasPrevented || errorIssuesOf(step).length > 0 || step.coverage?.unreviewed.length) return 'incomplete';
  if (failedConditionsOf(step).some(({ severity }) => severity === 'error' || severity === 'critical'))
    return 'conditionFailed';
  return step.status === 'skipped' ? 'skipped' : 'done';
}

export const isSuppressed = ({ cause }: DroppedFinding): boolean => cause.startsWith('suppressed');

/** A suppressed finding as it is stored, marked if the change itself added the `visor-disable`. */
type Suppressed = Finding & { byChange?: true };

const toSuppressed = ({ finding, cause }: DroppedFinding): Suppressed => ({
  ...finding,
  byChange: cause === 'suppressed-by-change' || undefined,
});

export const unmarked = ({ byChange, ...finding }: Suppressed): Finding => finding;

/** What a lens suppressed when it last read the change. */
export const suppressedIn = ({ reviewCache }: StepRecord): DroppedFinding[] =>
  (reviewCache?.suppressed ?? []).map((stored: Suppressed) => ({
    finding: unmarked(stored),
    cause: stored.byChange ? 'suppressed-by-change' : 'suppressed',
    detail: '`visor-disable`, when the step last ran',
  }));

const bare = ({ kind, checkName, group, schema, timestamp, ...finding }: Issue): Finding => finding;

/** The records of earlier pushes, with those of this run's steps in their place. */
export function recordsOf({
  context,
  steps,
}: Pick<RunResult, 'context' | 'steps'>): Record<string, StepRecord> {
  const { previousRecords = {}, pr } = context;
  const own = steps.map((step): [string, StepRecord] => {
    const status = recordStatusOf(step);
    const before = Object.hasOwn(previousRecords, step.step) ? previousRecords[step.step] : undefined;
    // Without the `<step>/` that the engine put before each rule id, and will again if they are carried forward.
    const findings = findingsOf(step).map((issue) => ({
      ...bare(issue),
      ruleId: issue.ruleId.slice(step.step.length + 1),
    }));
    const saidNothing =
      INCONCLUSIVE_SKIPS.includes(step.skip?.reason) ||
      (status === 'incomplete' && !step.reviewCache && findings.length === 0);
    if (before && saidNothing) return [step.step, { ...before, status }];
    const suppressed = step.dropped?.filter(isSuppressed).map(toSuppressed);
    const reviewCache = step.reviewCache && { ...step.reviewCache, suppressed };
    return [step.step, { commit: pr?.headSha ?? '', status, findings, reviewCache }];
  });
  return { ...previousRecords, ...Object.fromEntries(own) };
}

export function fixedSince(
  previousRecords: ReportedFinding[],
  steps: StepReport[],
  present: Finding[],
): ReportedFinding[] {
  // Only a step that looked can say that something has gone.
  const looked = new Set(
    steps
      .filter((step) => step.coverage || ['done', 'conditionFailed'].includes(recordStatusOf(step)))
      .map((s) => s.step),
  );
  const missed = new Set(steps.flatMap((step) => step.coverage?.unreviewed.map(({ file }) => file) ?? []));
  const before = groupBy(previousRecords, lineIdentity);
  const now = groupBy(present, lineIdentity);
  const onNewLines = present.filter((finding) => !before.has(lineIdentity(finding)));

  function isStillThere(old: Finding): boolean {
    const here = now.get(lineIdentity(old));
    if (!here) return takeSuccessor(old, onNewLines);
    const isNewWording = (finding: Finding): boolean =>
      !isFromTool(finding) && !before.get(lineIdentity(old))?.some((other) => isSame(other, finding));
    return here.some((finding) => isSame(old, finding) || (!isFromTool(old) && isNewWording(finding)));
  }

  return previousRecords.filter(
    (old) => !missed.has(old.file) && old.steps.every((step) => looked.has(step)) && !isStillThere(old),
  );
}

const isSame = (a: Finding, b: Finding): boolean =>
  isFromTool(a) && isFromTool(b)
    ? a.fingerprint?.split(':')[1] === b.fingerprint?.split(':')[1]
    : isSameDefect(a, b, { sameStep: false });

/** An edited line, or a line in a renamed file, has a new id, but may still have the same defect. */
function takeSuccessor(old: Finding, candidates: Finding[]): boolean {
  const words = [...stemsIn(old.quote)];
  const isEditOf = ({ file, quote }: Finding): boolean => {
    if (file !== old.file) return quote === old.quote;
    const edited = stemsIn(quote);
    return words.filter((word) => edited.has(word)).length * 2 >= words.length;
  };
  const index = candidates.findIndex((finding) => isEditOf(finding) && isSame(old, finding));
  if (index >= 0) candidates.splice(index, 1);
  return index >= 0;
}
