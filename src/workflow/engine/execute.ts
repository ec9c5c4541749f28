/** Executes a step and records its results. Hooks run afterwards, in run-step.ts. */
import type { Step } from '../../config/config.js';
import type { Issue } from '../../lib/domain/issue.js';
import type { Execution, Fault, StepOutcome } from '../../lib/domain/result.js';
import { withSpan, type SpanResult } from '../../lib/domain/trace.js';
import { isDictionary, messageOf, toList, type Dictionary } from '../../lib/util/values.js';
import { checkFailureConditions, checkGuarantees, checkPreconditions } from './conditions.js';
import { expandScopes, reserveItems } from './expand.js';
import {
  BEFORE_EXECUTION,
  createFrame,
  debugVariable,
  outputLocals,
  withStepTextForm,
  withLocals,
} from './frames.js';
import { catchStepError, failureMessageOf, runOnInit } from './hook-items.js';
import type { StepFrame } from './host.js';
import { opensLoop, type Loop, type Scope } from './loops.js';
import type { QueueEntry, StepTask } from './queue.js';
import {
  cancelledExecution,
  conditionIssue,
  failedExecution,
  faultIssue,
  recordAggregate,
  recordResult,
  recordUnmapped,
  refreshAggregates,
  skippedExecution,
  toIssue,
} from './results.js';
import {
  addInnerHistory,
  addStepUsage,
  addToHistory,
  failFast,
  stepStateOf,
  stopRun,
  type Run,
} from './state.js';

export type TaskInput = StepTask & { initResults: Dictionary };

export interface Batch {
  loop?: Loop;
  items: Scope[];
  /** The executions that were not skipped, in order. */
  executed: (StepTask & { execution: Execution })[];
  initResults: Dictionary;
}

/** Executes a step in all the scopes that it was queued for. Items run in parallel and are recorded in order. */
export async function runBatch(run: Run, step: Step, entries: QueueEntry[]): Promise<Batch> {
  const started = performance.now();
  for (const { scope } of entries) refreshAggregates(run, scope);
  const { loop, items, isOneItem, tasks, notRun } = await expandScopes(run, step, entries);
  const batch: Batch = { loop, items, executed: [], initResults: {} };
  for (const { scope, execution } of notRun) {
    (scope.item ? recordResult : recordUnmapped)(run, step, scope, execution);
    if (execution.status === 'failed') failFast(run);
  }

  const start = createStarter(run, step, batch.initResults);
  const finished: (FinishedTask | undefined)[] = [];
  let recorded = 0;
  const limit = run.host.traits(step).serial ? 1 : (step.definition.max_parallelism ?? Infinity);
  await run.workers.runItems(tasks, limit, async (task, index) => {
    finished[index] = { task, ...(await start(task)) };
    for (let next = finished[recorded]; next; next = finished[++recorded])
      recordFinished(run, step, batch, next);
  });

  if (loop && items.length > 0 && notRun.every(({ scope }) => scope.item)) {
    if (isOneItem) run.staleAggregates.set(step, loop);
    else recordAggregate(run, step, loop, items);
  }
  stepStateOf(run, step).durationMs += performance.now() - started;
  return batch;
}

interface FinishedTask extends TaskResult {
  task: StepTask;
  notRun?: boolean;
}

/** Returns a function that starts tasks. Tasks are checked and started in order, but may finish in any order. */
function createStarter(
  run: Run,
  step: Step,
  initResults: Dictionary,
): (task: StepTask) => Promise<Omit<FinishedTask, 'task'>> {
  let previousCheck: Promise<unknown> = Promise.resolve();
  let work: StepWork | undefined;

  async function prepare(task: StepTask): Promise<Execution | undefined> {
    const notRun = await checkPreconditions(run, step, task);
    if (notRun || work) return notRun;
    run.host.emit({ type: 'step-started', step: step.id });
    work = (frame) => run.host.runStep(frame);
    if (!step.definition.on_init) return undefined;
    const frame = withLocals(createFrame(run, step, task, initResults), BEFORE_EXECUTION);
    await runOnInit(run, frame, initResults).catch((error: unknown) => (work = () => Promise.reject(error)));
    return undefined;
  }

  return (task) => {
    const prepared = previousCheck.then(() => prepare(task));
    previousCheck = prepared;
    return prepared.then((execution) =>
      execution
        ? { execution, inner: [], notRun: true }
        : execute(run, step, { ...task, initResults }, work as StepWork),
    );
  };
}

function recordFinished(
  run: Run,
  step: Step,
  batch: Batch,
  { task, execution, inner, notRun }: FinishedTask,
): void {
  (batch.loop ? recordResult : recordUnmapped)(run, step, task.view.scope, execution);
  if (execution.status === 'skipped') return addStepUsage(run, step, { usage: execution.usage });
  if (notRun) return failFast(run);
  addInnerHistory(run, step, inner);
  addToHistory(run, execution);
  stepStateOf(run, step).runs[execution.status]++;
  addStepUsage(run, step, execution);
  batch.executed.push({ ...task, execution });
}

interface TaskResult {
  execution: Execution;
  inner: Execution[];
}

const NO_LIST: Fault = {
  ruleId: 'forEach/execution_error',
  message: 'The forEach step gave undefined where a list was expected.',
  remedy: 'Make sure that its script or `transform_js` returns a value.',
};

type StepWork = (frame: StepFrame) => Promise<StepOutcome>;

/** One execution: the step type's work, then the checks of `schema`, `guarantee` and the failure conditions. */
async function execute(run: Run, step: Step, task: TaskInput, work: StepWork): Promise<TaskResult> {
  const span = run.host.span?.child(`visor.check.${step.id}`, {
    'visor.check.id': step.id,
    'visor.check.type': step.type,
    'visor.foreach.index': task.view.scope.item?.index,
  });
  const executed = await withSpan(
    span,
    () =>
      executeAndCheck(run, step, task, (frame) =>
        work({ ...frame, span, companions: run.groupMembers.get(step) }),
      ),
    executionSpanResult,
  );
  run.host.emit({ type: 'step-executed', execution: executed.execution });
  return executed;
}

const executionSpanResult = ({ execution }: TaskResult): SpanResult => ({
  attributes: {
    'visor.check.status': execution.status,
    'visor.check.issues': execution.issues.length,
    'visor.check.replayed': execution.isReplayed,
  },
  error: execution.status === 'failed' ? failureMessageOf(execution) : undefined,
});

async function executeAndCheck(run: Run, step: Step, task: TaskInput, work: StepWork): Promise<TaskResult> {
  const started = performance.now();
  const frame = createFrame(run, step, task, task.initResults);
  const outcome = await catchStepError(() => work(frame));
  const { output: rawOutput, findings = [], issues: ownIssues = [], inner = [], ...rest } = outcome;
  const { fault: ownFault, failed, skipped: skip, validated, ...notes } = rest;
  if (skip) return { execution: { ...skippedExecution(step, skip), ...notes }, inner };
  const cancelled = (): TaskResult => ({
    execution: { ...cancelledExecution(step), usage: notes.usage },
    inner,
  });
  if (run.host.signal.aborted) return cancelled();

  // A failed step opens a loop too, if its output is a list.
  const isList = opensLoop(step) && (Array.isArray(rawOutput) || !(ownFault || failed));
  const limitError = isList ? reserveItems(run, step, task.view.scope, toList(rawOutput).length) : undefined;
  if (limitError) return { execution: { ...notes, ...failedExecution(step, limitError) }, inner };

  const fault = ownFault ?? (isList && rawOutput === undefined ? NO_LIST : undefined);
  const hasError = Boolean(fault || failed);
  const issues: Issue[] = [
    ...findings.map((finding) =>
      toIssue(step, { ...finding, ruleId: `${step.id}/${finding.ruleId}` }, 'finding'),
    ),
    ...ownIssues,
    ...(fault ? [faultIssue(step, fault)] : []),
  ];
  if (!hasError && !validated && rawOutput !== undefined)
    issues.push(...(await schemaIssues(run, frame, rawOutput)));

  const output = withStepTextForm(run, step, finalOutput(step, rawOutput, hasError, issues));
  const withOutput = createFrame(run, step, task, { ...task.initResults, [step.id]: output });
  const after = withLocals(withOutput, {
    ...outputLocals(output, [...issues]),
    debug: debugVariable(issues, notes.models, performance.now() - started),
  });
  const guarantees = hasError ? [] : await checkGuarantees(run, after);
  const conditions = await checkFailureConditions(run, after);
  // Cancelling also stops a condition, which must not count as false.
  if (run.host.signal.aborted) return cancelled();
  issues.push(...guarantees, ...conditions.issues);
  if (conditions.halts) stopRun(run, 'halted');

  // A step that has failed has no output for its conditions to read, and its error is reported already.
  if (!hasError && conditions.broken.length > 0) {
    const named = conditions.broken.map(
      ({ key, message }) => `\`${key}\` threw for \`${step.id}\`, so it checked nothing: ${message}`,
    );
    Object.assign(notes, { notices: [...named, ...(notes.notices ?? [])], hasBrokenCondition: true });
  }

  const status = hasError || conditions.fails ? 'failed' : 'success';
  const durationMs = performance.now() - started;
  return { execution: { ...notes, step: step.id, status, output, issues, fault, durationMs }, inner };
}

function finalOutput(step: Step, rawOutput: unknown, hasError: boolean, issues: Issue[]): unknown {
  if (rawOutput === undefined) return { issues };
  if (opensLoop(step) && !hasError) return toList(rawOutput);
  return isDictionary(rawOutput) && rawOutput.ts === undefined ? { ...rawOutput, ts: Date.now() } : rawOutput;
}

async function schemaIssues(run: Run, frame: StepFrame, output: unknown): Promise<Issue[]> {
  const reasons = await run.host
    .schemaViolations(frame, output)
    .catch((error: unknown) => [messageOf(error)]);
  if (reasons.length === 0) return [];
  const message = `Output schema validation failed: ${reasons.join('; ')}`;
  return [conditionIssue(frame.step, 'contract/schema_validation_failed', message)];
}
