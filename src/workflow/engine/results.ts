/** Records results where later steps find them, and builds step reports and the engine's own issues. */
import type { Step } from '../../config/config.js';
import type { Finding, Issue, IssueKind, Severity } from '../../lib/domain/issue.js';
import type { Execution, Fault, Skip, StepReport } from '../../lib/domain/result.js';
import { mergeNotes } from '../../lib/domain/step-notes.js';
import { withNonEnumerable } from '../../lib/util/lazy-record.js';
import { groupBy, unique } from '../../lib/util/values.js';
import {
  enclosingItem,
  itemScopes,
  openLoop,
  opensLoop,
  scopeChain,
  type Loop,
  type Scope,
  type ScopedResult,
} from './loops.js';
import { stepStateOf, type Run } from './state.js';

export function recordResult(run: Run, step: Step, scope: Scope, execution: Execution): void {
  scope.results.set(step.id, execution);
  const { latest } = stepStateOf(run, step);
  if (execution.skip?.reason === 'forEach_empty' && !scope.item) latest.clear();
  // A skip does not replace an earlier real execution in the report.
  if (execution.status !== 'skipped' || (latest.get(scope)?.status ?? 'skipped') === 'skipped') {
    latest.set(scope, execution);
  }
  const loop = run.loops.opened.get(step);
  if (!loop || !opensLoop(step)) return;
  if (execution.status !== 'skipped' && Array.isArray(execution.output))
    openLoop(scope, loop, execution.output);
  else scope.loops.delete(loop);
}

/** Records a step that is not mapped. Every scope sees its latest output, whichever scope a hook ran it in. */
export function recordUnmapped(run: Run, step: Step, scope: Scope, execution: Execution): void {
  const state = stepStateOf(run, step);
  if (!scope.item) for (const earlier of state.latest.keys()) earlier.results.delete(step.id);
  recordResult(run, step, scope, execution);
  run.root.results.set(step.id, execution);
  state.aggregate = undefined;
}

/** Records a mapped step's aggregate in each scope around its items. The aggregate succeeds if any item did. */
export function recordAggregate(run: Run, step: Step, loop: Loop, items: Scope[]): void {
  run.staleAggregates.delete(step);
  const seen = items.flatMap((item) =>
    scopeChain(item)
      .slice(1)
      .map((from) => ({ from, result: item.results.get(step.id) })),
  );
  for (const [scope, inside] of groupBy(seen, ({ from }) => from)) {
    const results = inside.map(({ result }) => result);
    if (results.some(Boolean)) scope.results.set(step.id, aggregateOf(step, loop, results));
  }
  const state = stepStateOf(run, step);
  state.aggregate = run.root.results.get(step.id);
  const current = new Set(items);
  for (const scope of state.latest.keys()) if (!current.has(scope)) state.latest.delete(scope);
}

/** Rebuilds the stale aggregates of the loops that `viewer` is outside of. */
export function refreshAggregates(run: Run, viewer: Scope): void {
  for (const [step, loop] of run.staleAggregates) {
    if (!enclosingItem(viewer, loop)) recordAggregate(run, step, loop, itemScopes(loop, run.root));
  }
}

function aggregateOf(step: Step, loop: Loop, items: (Execution | undefined)[]): ScopedResult {
  const issues = items.flatMap((item) => item?.issues ?? []);
  const output = items.map((item) => (!item || item.status === 'skipped' ? null : item.output));
  const representative = pickRepresentative(items.filter((item) => item !== undefined));
  return {
    step: step.id,
    status: representative?.status ?? 'skipped',
    skip: representative?.skip,
    output: withNonEnumerable(output, { forEachItems: output, issues }),
    issues,
    durationMs: 0,
    aggregateOf: loop,
  };
}

/** The execution whose status represents the whole step: a success, else a failure, else a skip. */
const pickRepresentative = (executions: Execution[]): Execution | undefined =>
  executions.find(({ status }) => status === 'success') ??
  executions.find(({ status }) => status === 'failed') ??
  executions[0];

const STOP_DETAILS = {
  fail_fast: 'another step failed, and `fail_fast` is on',
  halted: 'a failure condition or a limit halted the run',
  cancelled: 'the run was cancelled',
  paused: 'the run waits for an answer',
};

export function emitFinishedSteps(run: Run): void {
  refreshAggregates(run, run.root);
  for (const step of run.unreported)
    run.host.emit({ type: 'step-finished', report: buildStepReport(run, step) });
  run.unreported.clear();
}

export function buildStepReport(run: Run, step: Step): StepReport {
  const { latest, aggregate, runs, usageTotals, durationMs, hookNotes } = stepStateOf(run, step);
  const executions = [...latest.values()];
  // A step that was stopped between two items has not succeeded, whatever the first items gave.
  const isCutShort = executions.some(({ skip }) => skip?.reason === 'run_stopped');
  const deciding = isCutShort
    ? executions.filter(({ status, skip }) => status === 'failed' || skip?.reason === 'run_stopped')
    : executions;
  const representative = pickRepresentative(deciding) ?? notStartedExecution(run, step);
  // A mapped step's `on_success` runs once, and adds its issues and errors to the aggregate.
  const withAggregate = aggregate ? [...executions, aggregate] : executions;
  return {
    ...mergeNotes([...executions, ...hookNotes]),
    ...usageTotals,
    step: step.id,
    type: step.type,
    group: step.definition.group,
    schema: step.schema,
    dependsOn: step.parents.map((parent) => parent.id),
    continueOnFailure: step.continueOnFailure,
    status: aggregate?.status === 'failed' ? 'failed' : representative.status,
    skip: representative.skip,
    fault: withAggregate.find((execution) => execution.fault)?.fault,
    output: (aggregate ?? executions.at(-1) ?? representative).output,
    issues: unique(withAggregate.flatMap((execution) => execution.issues)),
    runs: { ...runs },
    durationMs,
  };
}

export const cancelledExecution = (step: Step): Execution =>
  skippedExecution(step, { reason: 'run_stopped', detail: STOP_DETAILS.cancelled });

const notStartedExecution = ({ stopped }: Run, step: Step): Execution =>
  skippedExecution(
    step,
    stopped
      ? { reason: 'run_stopped', detail: STOP_DETAILS[stopped] }
      : { reason: 'not_routed', detail: 'routing took another branch' },
  );

export function toIssue(step: Step, finding: Finding, kind: IssueKind): Issue {
  const group = step.definition.group ?? step.id;
  return { ...finding, kind, checkName: step.id, group, schema: step.schema, timestamp: Date.now() };
}

function engineIssue(step: Step, kind: IssueKind, ruleId: string, message: string): Issue {
  const file = ruleId.startsWith('contract/') ? 'contract' : 'system';
  return toIssue(step, { file, line: 0, ruleId, message, severity: 'error', category: 'logic' }, kind);
}

export const conditionIssue = (
  step: Step,
  ruleId: string,
  message: string,
  severity: Severity = 'error',
): Issue => ({ ...engineIssue(step, 'condition', ruleId, message), severity });

/** The rule id gets the step's name as a prefix, unless it is a `contract/` or `forEach/` id. */
export function faultIssue(step: Step, { ruleId, message, remedy, severity }: Fault): Issue {
  const id = /^(contract|forEach)\//.test(ruleId) ? ruleId : `${step.id}/${ruleId}`;
  return { ...engineIssue(step, 'error', id, message), suggestion: remedy, ...(severity && { severity }) };
}

export const skippedExecution = (step: Step, skip: Skip): Execution => ({
  step: step.id,
  status: 'skipped',
  output: skip.reason === 'forEach_empty' ? [] : { issues: [] },
  issues: [],
  skip,
  durationMs: 0,
});

export function failedExecution(step: Step, fault: Fault): Execution {
  const issues = [faultIssue(step, fault)];
  return { step: step.id, status: 'failed', output: { issues }, issues, fault, durationMs: 0 };
}
