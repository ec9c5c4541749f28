/** What is remembered of each step for the next push. */
import type { Finding, Issue } from '../../lib/domain/issue.js';
import {
  GLOBAL_FAIL_IF,
  type DroppedFinding,
  type RunResult,
  type SkipReason,
  type StepReport,
} from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';

/** Skips that say nothing about the code, so that earlier findings stand. */
const UNTELLING: (SkipReason | undefined)[] = ['no_credentials', 'dependency_failed', 'run_stopped'];

export const findingsOf = (step: StepReport): Issue[] =>
  step.issues.filter((issue) => issue.kind === 'finding');

/** The issues that say that a step did not do its work, as opposed to objecting to the code. */
export const troublesOf = (step: StepReport): Issue[] =>
  step.issues.filter(
    ({ kind, ruleId }) =>
      kind === 'error' || (kind === 'condition' && /(^|\/)(contract|routing)\//.test(ruleId)),
  );

/** The `fail_if` and failure conditions that held, where they tell more than the step's errors and findings. */
export function objectionsOf(step: StepReport): Issue[] {
  if (troublesOf(step).length > 0) return [];
  const hasBlocker = findingsOf(step).some(({ severity }) => severity === 'error' || severity === 'critical');
  return step.issues.filter(
    ({ kind, ruleId }) => kind === 'condition' && !(hasBlocker && ruleId.endsWith(GLOBAL_FAIL_IF)),
  );
}

export function standingOf(step: StepReport): StepRecord['standing'] {
  const wasPrevented = step.skip?.failedStep !== undefined || step.skip?.reason === 'run_stopped';
  if (wasPrevented || troublesOf(step).length > 0 || step.coverage?.unreviewed.length) return 'broken';
  if (objectionsOf(step).some(({ severity }) => severity === 'error' || severity === 'critical'))
    return 'objected';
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
export const suppressedIn = ({ basis }: StepRecord): DroppedFinding[] =>
  (basis?.suppressed ?? []).map((stored: Suppressed) => ({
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
  const { earlier = {}, pr } = context;
  const own = steps.map((step): [string, StepRecord] => {
    const standing = standingOf(step);
    const before = Object.hasOwn(earlier, step.step) ? earlier[step.step] : undefined;
    // Without the `<step>/` that the engine put before each rule id, and will again if they are carried forward.
    const findings = findingsOf(step).map((issue) => ({
      ...bare(issue),
      ruleId: issue.ruleId.slice(step.step.length + 1),
    }));
    const saidNothing =
      UNTELLING.includes(step.skip?.reason) ||
      (standing === 'broken' && !step.basis && findings.length === 0);
    if (before && saidNothing) return [step.step, { ...before, standing }];
    const suppressed = step.dropped?.filter(isSuppressed).map(toSuppressed);
    const basis = step.basis && { ...step.basis, suppressed };
    return [step.step, { commit: pr?.headSha ?? '', standing, findings, basis }];
  });
  return { ...earlier, ...Object.fromEntries(own) };
}
