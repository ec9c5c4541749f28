/** One execution: the step type's work, then its contracts and conditions. */
import type { Step } from '../../config/config.js';
import type { Issue } from '../../lib/domain/issue.js';
import type { Execution, Fault, StepOutcome } from '../../lib/domain/result.js';
import { within, type SpanEnding } from '../../lib/domain/trace.js';
import { isDictionary, messageOf, toList, type Dictionary } from '../../lib/util/values.js';
import { brokenGuarantees, judge } from './conditions.js';
import { frameFor, outputLocals, withLocals } from './frames.js';
import { attempt, whyFailed } from './helpers.js';
import type { Frame } from './host.js';
import { conditionIssue, failedExecution, faultIssue, skippedExecution, stamp } from './issues.js';
import { claimItems } from './item-limits.js';
import { opensLoop } from './loops.js';
import type { Entry } from './queue.js';
import type { View } from './scope.js';
import { stop, type Run } from './state.js';

export interface Executed {
  execution: Execution;
  inner: Execution[];
}

const NO_LIST: Fault = {
  ruleId: 'forEach/execution_error',
  message: 'The forEach step gave undefined where a list was expected.',
  remedy: 'Make sure that its script or `transform_js` returns a value.',
};

type Place = { entry: Entry; view: View; initResults: Dictionary };
export type StepWork = (frame: Frame) => Promise<StepOutcome>;

export async function execute(run: Run, step: Step, at: Place, work: StepWork): Promise<Executed> {
  const span = run.host.span?.child(`visor.check.${step.id}`, {
    'visor.check.id': step.id,
    'visor.check.type': step.type,
    'visor.foreach.index': at.view.scope.item?.index,
  });
  const executed = await within(
    span,
    () => judged(run, step, at, (frame) => work({ ...frame, span })),
    executionEnding,
  );
  run.host.emit({ type: 'step-executed', execution: executed.execution });
  return executed;
}

const executionEnding = ({ execution }: Executed): SpanEnding => ({
  attributes: {
    'visor.check.status': execution.status,
    'visor.check.issues': execution.issues.length,
    'visor.check.replayed': execution.isReplayed,
  },
  error: execution.status === 'failed' ? whyFailed(execution) : undefined,
});

async function judged(run: Run, step: Step, at: Place, work: StepWork): Promise<Executed> {
  const started = performance.now();
  const frame = frameFor(run, step, at.entry, at.view, at.initResults);
  const outcome = await attempt(() => work(frame));
  const { output: given, findings = [], issues: complete = [], inner = [], ...rest } = outcome;
  const { fault: ownFault, failed, skipped: skip, validated, ...notes } = rest;
  if (skip) return { execution: { ...skippedExecution(step, skip), ...notes }, inner };
  if (run.host.signal.aborted) {
    return {
      execution: skippedExecution(step, { reason: 'run_stopped', detail: 'the run was cancelled' }),
      inner,
    };
  }

  // A failed step's list opens a loop too.
  const isList = opensLoop(step) && (Array.isArray(given) || !(ownFault || failed));
  const excess = isList ? claimItems(run, step, at.view.scope, toList(given).length) : undefined;
  if (excess) return { execution: { ...notes, ...failedExecution(step, excess) }, inner };

  const fault = ownFault ?? (isList && given === undefined ? NO_LIST : undefined);
  const broke = Boolean(fault || failed);
  const issues: Issue[] = [
    ...findings.map((finding) =>
      stamp(step, { ...finding, ruleId: `${step.id}/${finding.ruleId}` }, 'finding'),
    ),
    ...complete,
    ...(fault ? [faultIssue(step, fault)] : []),
  ];
  if (!broke && !validated && given !== undefined) issues.push(...(await schemaIssues(run, frame, given)));

  const output = finalOutput(step, given, broke, issues);
  const seen = frameFor(run, step, at.entry, at.view, { ...at.initResults, [step.id]: output });
  const after = withLocals(seen, outputLocals(output, [...issues]));
  const guarantees = broke ? [] : await brokenGuarantees(run, after);
  const judgement = await judge(run, after);
  issues.push(...guarantees, ...judgement.issues);
  if (judgement.halts) stop(run, 'halted');

  const status = broke || judgement.fails ? 'failed' : 'success';
  const durationMs = performance.now() - started;
  return { execution: { ...notes, step: step.id, status, output, issues, fault, durationMs }, inner };
}

function finalOutput(step: Step, given: unknown, broke: boolean, issues: Issue[]): unknown {
  if (given === undefined) return { issues };
  if (opensLoop(step) && !broke) return toList(given);
  return isDictionary(given) && given.ts === undefined ? { ...given, ts: Date.now() } : given;
}

async function schemaIssues(run: Run, frame: Frame, output: unknown): Promise<Issue[]> {
  const reasons = await run.host
    .schemaViolations(frame, output)
    .catch((error: unknown) => [messageOf(error)]);
  if (reasons.length === 0) return [];
  const message = `Output schema validation failed: ${reasons.join('; ')}`;
  return [conditionIssue(frame.step, 'contract/schema_validation_failed', message)];
}
