import type { Step } from '../../config/config.js';
import { mergeNotes } from '../../lib/domain/notes.js';
import type { Execution, StepReport } from '../../lib/domain/result.js';
import { unique } from '../../lib/util/values.js';
import { skippedExecution } from './issues.js';
import { mostTelling, refreshOutside } from './record.js';
import { ledgerOf, type Run } from './state.js';

const WHY_STOPPED = {
  fail_fast: 'another step failed, and `fail_fast` is on',
  halted: 'a failure condition or a limit halted the run',
  cancelled: 'the run was cancelled',
  paused: 'the run waits for an answer',
};

export function announce(run: Run): void {
  refreshOutside(run, run.root);
  for (const step of run.unreported) run.host.emit({ type: 'step-finished', report: reportOf(run, step) });
  run.unreported.clear();
}

export function reportOf(run: Run, step: Step): StepReport {
  const { latest, outside, runs, spending, durationMs } = ledgerOf(run, step);
  const executions = [...latest.values()];
  const telling = mostTelling(executions) ?? neverStarted(run, step);
  // The hooks that a mapped step takes once leave their mark on its view from outside.
  const judged = outside ? [...executions, outside] : executions;
  return {
    ...mergeNotes(executions),
    ...spending,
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
    runs: { ...runs },
    durationMs,
  };
}

const neverStarted = ({ stopped }: Run, step: Step): Execution =>
  skippedExecution(
    step,
    stopped
      ? { reason: 'run_stopped', detail: WHY_STOPPED[stopped] }
      : { reason: 'not_routed', detail: 'routing took another branch' },
  );
