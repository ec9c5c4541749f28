/** A step's life from the queue on: execute, record, and take the hooks that its results call for. */
import { descendantsOf, type Step } from '../../config/config.js';
import type { Hook } from '../../config/step-keys.js';
import type { Execution } from '../../lib/domain/result.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { runBatch, type Batch } from './batch.js';
import { frameFor, outputLocals, withLocals } from './frames.js';
import { followHook, type Routed, type Routing } from './hook.js';
import type { Frame } from './host.js';
import type { Entry } from './queue.js';
import { announce } from './reports.js';
import { itemScopes } from './scope.js';
import { plainUnit, type Unit } from './spread.js';
import { enqueue, failFast, ledgerOf, type Run } from './state.js';

type HookName = 'on_success' | 'on_fail' | 'on_finish';

/** The caller keeps the step's node active meanwhile. */
export async function runStep(run: Run, step: Step, entries: Entry[]): Promise<void> {
  const node = run.queue.node(step);
  // A hook may run a step that is running already. It takes its turn, so that the latest result is the last.
  const running = Promise.resolve(node.recorded).then(() => runBatch(run, step, entries));
  node.recorded = running;
  const batch = await running;
  // What the hooks of items run stays busy until the last item, or its dependents would start once for each.
  const releases = new Map<Step, () => void>();
  await route(run, step, batch, (target, wishes) => {
    if (batch.loop && !releases.has(target)) releases.set(target, run.queue.block(run.queue.node(target)));
    return runNow(run, target, wishes);
  });
  for (const release of releases.values()) release();
  run.unreported.add(step);
}

async function runNow(run: Run, step: Step, entries: Entry[]): Promise<void> {
  if (run.stopped) return;
  const node = run.queue.node(step);
  ledgerOf(run, step);
  await run.queue.hold(node, () => {
    for (const { scope } of entries) run.queue.remove(node, scope);
    return runStep(run, step, entries);
  });
  // A report covers all items, so one for each of them would be quadratic.
  if (entries.some(({ scope }) => !scope.item)) announce(run);
}

async function route(run: Run, step: Step, batch: Batch, runTarget: Routing['runNow']): Promise<void> {
  const { loop, items, executed, initResults } = batch;
  const take = (name: HookName, unit: Unit, execution: Execution): Promise<Routed | undefined> =>
    takeHook(run, step, name, { ...unit, execution, initResults }, runTarget);

  let delayMs = 0;
  for (const { execution, ...unit } of executed) {
    if (execution.status === 'failed') {
      const routed = await take('on_fail', unit, execution);
      delayMs = Math.max(delayMs, routed?.retryDelayMs ?? 0);
      if (!routed?.jumped && routed?.retryDelayMs === undefined) failFast(run);
      continue;
    }
    const opened = run.loops.opened.get(step);
    if (step.definition.on_finish && opened && !run.stopped) {
      const scope = opened === loop ? (unit.entry.scope.item?.parent ?? run.root) : unit.entry.scope;
      run.queue.add(run.queue.node(step, 'finish'), { ...unit.entry, scope });
    }
    if (!loop) await take('on_success', unit, execution);
  }

  const outside = run.root.results.get(step.id);
  const [first] = executed;
  if (loop && first && outside && !items.some(({ results }) => results.get(step.id)?.status === 'failed')) {
    await take('on_success', plainUnit({ event: first.entry.event, scope: run.root }), outside);
  }
  if (delayMs > 0) holdBack(run, step, delayMs);
}

/** Keeps a queued step from starting for a while, without keeping its slot from others. */
function holdBack({ workers, queue, stopping, host }: Run, step: Step, delayMs: number): void {
  // It rejects only when the run has stopped, and then the queue is empty.
  const wait = (): Promise<void> => host.clock.sleep(delayMs, stopping.signal).catch(() => undefined);
  workers.background(() => queue.hold(queue.node(step), wait));
}

/** `on_finish`, once the mapped steps of a forEach step are through. */
export async function finishLoop(run: Run, step: Step, entries: Entry[]): Promise<void> {
  // The step is routing, so neither it nor its descendants may start.
  await run.queue.hold(run.queue.node(step), async () => {
    for (const entry of entries) {
      const execution = entry.scope.results.get(step.id);
      const items = execution?.output;
      if (execution?.status !== 'success' || !Array.isArray(items) || items.length === 0) continue;
      const ended = { ...plainUnit(entry), execution, initResults: {} };
      const routed = await takeHook(run, step, 'on_finish', ended, (...now) => runNow(run, ...now));
      if (routed?.ran) requeueSkipped(run, step, entry);
    }
  });
  run.unreported.add(step);
}

/** What `on_finish` ran may have made their `if` true. The steps that they blocked come along. */
function requeueSkipped(run: Run, step: Step, { scope: home, event }: Entry): void {
  for (const descendant of descendantsOf(step)) {
    const loop = home.results.get(descendant.id)?.across;
    for (const scope of loop ? itemScopes(loop, home) : [home]) {
      const { reason, failedStep } = scope.results.get(descendant.id)?.skip ?? {};
      const mayRunNow = reason === 'if_condition' || (reason === 'dependency_failed' && !failedStep);
      if (mayRunNow) enqueue(run, descendant, { scope, event });
    }
  }
}

async function takeHook(
  run: Run,
  step: Step,
  name: HookName,
  { entry, view, execution, initResults }: Unit & { execution: Execution; initResults: Dictionary },
  runTarget: Routing['runNow'],
): Promise<Routed | undefined> {
  const defaults = name === 'on_fail' ? run.config.settings.routing?.defaults?.on_fail : undefined;
  if (run.stopped || !(defaults || step.definition[name])) return undefined;
  const hook: Hook = { ...defaults, ...step.definition[name] };
  const { output, issues } = execution;
  const items = step.definition.forEach && Array.isArray(output) ? output : undefined;
  const base = withLocals(frameFor(run, step, entry, view, initResults), {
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
  const frame = (): Frame => withLocals(base, { loop: entry.scope.used.loops });
  return followHook({ run, step, hook, entry, execution, frame, runNow: runTarget });
}

function errorOf({ output, fault, issues }: Execution): Dictionary {
  const { stdout = '', stderr = '', exit_code: exitCode } = isDictionary(output) ? output : {};
  const message = fault?.message ?? issues.findLast((issue) => issue.kind !== 'finding')?.message;
  return { message, stdout, stderr, exitCode };
}
