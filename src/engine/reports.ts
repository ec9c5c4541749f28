import type { Step } from '../config/config.js';
import { mergeNotes, mergeSpending } from '../core/notes.js';
import type { Execution, StepReport } from '../core/result.js';
import { unique } from '../core/values.js';
import { skipped } from './issues.js';
import { mostTelling } from './record.js';
import { ledgerOf, type Run } from './state.js';

const WHY_STOPPED = {
  fail_fast: 'another step failed, and `fail_fast` is on',
  halted: 'a failure condition halted the run',
  cancelled: 'the run was cancelled',
};

export function reportOf(run: Run, step: Step): StepReport {
  const { latest, outside, durationMs } = ledgerOf(run, step);
  const executions = [...latest.values()];
  const history = run.historyByStep.get(step.id) ?? [];
  const telling = mostTelling(executions) ?? neverStarted(run, step);
  // The hooks that a mapped step takes once leave their mark on its view from outside.
  const judged = outside ? [...executions, outside] : executions;
  const count = (status: string): number => history.filter((execution) => execution.status === status).length;
  return {
    ...mergeNotes(executions),
    ...mergeSpending(history),
    step: step.id,
    type: step.type,
    group: step.definition.group,
    schema: step.schema,
    dependsOn: step.parents.map((parent) => parent.id),
    continueOnFailure: step.continueOnFailure,
    status: outside?.status === 'failed' ? 'failed' : telling.status,
    skip: telling.skip,
    fault: judged.find((execution) => execution.fault)?.fault,
    output: (outside ?? executions.at(-1) ?? telling).output,
    issues: unique(judged.flatMap((execution) => execution.issues)),
    runs: { success: count('success'), failed: count('failed') },
    durationMs,
  };
}

const neverStarted = ({ stopped }: Run, step: Step): Execution =>
  skipped(
    step,
    stopped
      ? { reason: 'run_stopped', detail: WHY_STOPPED[stopped] }
      : { reason: 'not_routed', detail: 'routing took another branch' },
  );
