/** Runs a step that was taken from the queue: executes it, then runs the hooks that its results call for. */
import { descendantsOf, type Step } from '../../config/config.js';
import type { Hook } from '../../config/step-keys.js';
import type { Execution } from '../../lib/domain/result.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { runBatch, type Batch, type TaskInput } from './execute.js';
import { createFrame, outputLocals, withLocals } from './frames.js';
import { runHook, type HookContext, type HookResult } from './hooks.js';
import type { StepFrame } from './host.js';
import { itemScopes } from './loops.js';
import { taskFor, type QueueEntry, type StepTask } from './queue.js';
import { emitFinishedSteps } from './results.js';
import { enqueue, failFast, stepStateOf, type Run } from './state.js';

type HookName = 'on_success' | 'on_fail' | 'on_finish';

/** The caller must keep the step's queue node active until this settles. */
export async function runStep(run: Run, step: Step, entries: QueueEntry[]): Promise<void> {
  const node = run.queue.node(step);
  // A hook may start a step that is already running. The new run waits, so that its result is recorded last.
  const running = Promise.resolve(node.recorded).then(async () => {
    const batch = await runBatch(run, step, entries);
    run.groupMembers.get(step)?.leave();
    run.groupMembers.delete(step);
    return batch;
  });
  node.recorded = running;
  const batch = await running;
  // A hook's target stays blocked until the last item. Otherwise its dependents would start once per item.
  const releases = new Map<Step, () => void>();
  await runHooks(run, step, batch, (target, targetEntries) => {
    if (batch.loop && !releases.has(target)) releases.set(target, run.queue.block(run.queue.node(target)));
    return runNow(run, target, targetEntries);
  });
  for (const release of releases.values()) release();
  run.unreported.add(step);
}

async function runNow(run: Run, step: Step, entries: QueueEntry[]): Promise<void> {
  if (run.stopped) return;
  const node = run.queue.node(step);
  stepStateOf(run, step);
  await run.queue.whileActive(node, () => {
    for (const { scope } of entries) run.queue.remove(node, scope);
    return runStep(run, step, entries);
  });
  // A report covers all items, so a report after each item would take quadratic time.
  if (entries.some(({ scope }) => !scope.item)) emitFinishedSteps(run);
}

async function runHooks(run: Run, step: Step, batch: Batch, runTarget: HookContext['runNow']): Promise<void> {
  const { loop, items, executed, initResults } = batch;
  const runNamedHook = (
    name: HookName,
    task: StepTask,
    execution: Execution,
  ): Promise<HookResult | undefined> =>
    runHookIfSet(run, step, name, { ...task, execution, initResults }, runTarget);

  let delayMs = 0;
  for (const { execution, ...task } of executed) {
    if (execution.status === 'failed') {
      const result = await runNamedHook('on_fail', task, execution);
      delayMs = Math.max(delayMs, result?.retryDelayMs ?? 0);
      if (!result?.jumped && result?.retryDelayMs === undefined) failFast(run);
      continue;
    }
    const opened = run.loops.opened.get(step);
    if (step.definition.on_finish && opened && !run.stopped) {
      const scope = opened === loop ? (task.entry.scope.item?.parent ?? run.root) : task.entry.scope;
      run.queue.add(run.queue.node(step, 'finish'), { ...task.entry, scope });
    }
    if (!loop) await runNamedHook('on_success', task, execution);
  }

  const aggregate = run.root.results.get(step.id);
  const [first] = executed;
  if (loop && first && aggregate && !items.some(({ results }) => results.get(step.id)?.status === 'failed')) {
    await runNamedHook('on_success', taskFor({ event: first.entry.event, scope: run.root }), aggregate);
  }
  if (delayMs > 0) delayStep(run, step, delayMs);
}

/** Delays a queued step without occupying a worker slot. */
function delayStep({ workers, queue, stopping, host }: Run, step: Step, delayMs: number): void {
  // `sleep` rejects only when the run has stopped, and then the queue is empty.
  const wait = (): Promise<void> => host.clock.sleep(delayMs, stopping.signal).catch(() => undefined);
  workers.runInBackground(() => queue.whileActive(queue.node(step), wait));
}

/** Runs a forEach step's `on_finish`, after all its mapped steps have finished. */
export async function runOnFinish(run: Run, step: Step, entries: QueueEntry[]): Promise<void> {
  // Neither the step nor its descendants may start while its hook runs.
  await run.queue.whileActive(run.queue.node(step), async () => {
    for (const entry of entries) {
      const execution = entry.scope.results.get(step.id);
      const items = execution?.output;
      if (execution?.status !== 'success' || !Array.isArray(items) || items.length === 0) continue;
      const ended = { ...taskFor(entry), execution, initResults: {} };
      const result = await runHookIfSet(run, step, 'on_finish', ended, (...now) => runNow(run, ...now));
      if (result?.ran) requeueSkipped(run, step, entry);
    }
  });
  run.unreported.add(step);
}

/** Requeues the descendants that `if` skipped, and their dependents: `on_finish` may have made the `if` true. */
function requeueSkipped(run: Run, step: Step, { scope: loopParent, event }: QueueEntry): void {
  for (const descendant of descendantsOf(step)) {
    const loop = loopParent.results.get(descendant.id)?.aggregateOf;
    for (const scope of loop ? itemScopes(loop, loopParent) : [loopParent]) {
      const { reason, failedStep } = scope.results.get(descendant.id)?.skip ?? {};
      const mayRunNow = reason === 'if_condition' || (reason === 'dependency_failed' && !failedStep);
      if (mayRunNow) enqueue(run, descendant, { scope, event });
    }
  }
}

async function runHookIfSet(
  run: Run,
  step: Step,
  name: HookName,
  { entry, view, execution, initResults }: TaskInput & { execution: Execution },
  runTarget: HookContext['runNow'],
): Promise<HookResult | undefined> {
  const defaults = name === 'on_fail' ? run.config.settings.routing?.defaults?.on_fail : undefined;
  if (run.stopped || !(defaults || step.definition[name])) return undefined;
  const hook: Hook = { ...defaults, ...step.definition[name] };
  const { output, issues } = execution;
  const items = step.definition.forEach && Array.isArray(output) ? output : undefined;
  const base = withLocals(createFrame(run, step, { entry, view }, initResults), {
    ...outputLocals(output, issues),
    attempt: name === 'on_success' ? undefined : (entry.scope.used.runs.get(step.id) ?? 1),
    error: name === 'on_fail' ? errorOf(execution) : undefined,
    forEach: items && {
      items: items.length,
      last_wave_size: items.length,
      last_items: items,
      is_parent: true,
    },
  });
  const frame = (): StepFrame => withLocals(base, { loop: entry.scope.used.loops });
  return runHook({ run, step, hook, entry, execution, frame, runNow: runTarget });
}

function errorOf({ output, fault, issues }: Execution): Dictionary {
  const { stdout = '', stderr = '', exit_code: exitCode } = isDictionary(output) ? output : {};
  const message = fault?.message ?? issues.findLast((issue) => issue.kind !== 'finding')?.message;
  return { message, stdout, stderr, exitCode };
}
