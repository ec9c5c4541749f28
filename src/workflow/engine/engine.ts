/**
 * The engine's entry. It takes steps from the queue (queue.ts) and runs each step (run-step.ts): the step is
 * expanded over its forEach items (expand.ts), executed (execute.ts) and recorded (results.ts). Then its hooks
 * (hooks.ts) may queue more steps.
 */
import { setMaxListeners } from 'node:events';
import type { Config, Step } from '../../config/config.js';
import type { RunResult } from '../../lib/domain/result.js';
import { lazyRecord } from '../../lib/util/lazy-record.js';
import type { Dictionary } from '../../lib/util/values.js';
import { createGroup } from './companions.js';
import { outputVariables } from './frames.js';
import type { EngineHost } from './host.js';
import { findLoops, plainView, rootScope } from './loops.js';
import type { RunPlan } from './plan.js';
import { StepQueue, type TakenNode } from './queue.js';
import { buildStepReport, emitFinishedSteps } from './results.js';
import { runOnFinish, runStep } from './run-step.js';
import { enqueue, stopRun, type Run } from './state.js';
import { WorkerPool, type PoolWork } from './workers.js';

interface EngineOptions {
  maxParallelism: number;
  failFast: boolean;
}

interface EngineResult extends Pick<RunResult, 'steps' | 'history' | 'stopped'> {
  /** The `outputs*` variables at the end of the run, without the steps that were skipped. */
  locals: Dictionary;
}

/** Queues the planned steps, and runs steps until the queue is empty. */
export async function runEngine(
  config: Config,
  plan: RunPlan,
  host: EngineHost,
  { maxParallelism, failFast }: EngineOptions,
): Promise<EngineResult> {
  const loops = findLoops(config, host.traits);
  const queue = new StepQueue(config, loops, host.traits);
  const workers = new WorkerPool(maxParallelism, nextStep);
  const root = rootScope();
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const run: Run = {
    config,
    plan,
    loops,
    host,
    failFast,
    queue,
    workers,
    root,
    stopping,
    stepStates: new Map(),
    unreported: new Set(),
    groupMembers: new Map(),
    history: [],
    historyByStep: new Map(),
    staleAggregates: new Map(),
    itemCounts: { items: 0, itemSteps: 0 },
  };

  function runNode({ node, entries }: TakenNode): Promise<void> {
    return (node.phase === 'run' ? runStep : runOnFinish)(run, node.step, entries)
      .then(() => emitFinishedSteps(run))
      .finally(() => queue.end(node));
  }

  const groupKeyOf = (step: Step): string | undefined =>
    loops.mappedOver.has(step) ? undefined : host.traits(step).groupKey;

  function nextStep(): PoolWork | undefined {
    const first = queue.take();
    if (!first) return undefined;
    const key = first.node.phase === 'run' && groupKeyOf(first.node.step);
    if (!key) return () => runNode(first);
    const group = [first, ...queue.takeAll((step) => groupKeyOf(step) === key)];
    createGroup(group.length).forEach((member, index) =>
      run.groupMembers.set((group[index] as TakenNode).node.step, member),
    );
    // The dependents of a step that ends early need not wait for the rest of its group.
    return async () =>
      void (await Promise.all(group.map((taken) => runNode(taken).then(() => workers.wake()))));
  }

  const cancel = (): void => stopRun(run, 'cancelled');
  const pause = (): void => stopRun(run, 'paused');
  for (const step of plan.queued) enqueue(run, step, { scope: root });
  if (host.signal.aborted) cancel();
  if (host.pause?.aborted) pause();
  host.signal.addEventListener('abort', cancel);
  host.pause?.addEventListener('abort', pause);
  await workers.drain().finally(() => {
    host.signal.removeEventListener('abort', cancel);
    host.pause?.removeEventListener('abort', pause);
  });

  const steps = [...run.stepStates.keys()]
    .sort((a, b) => a.index - b.index)
    .map((step) => buildStepReport(run, step));
  return { steps, history: run.history, stopped: run.stopped, locals: finalLocals(run) };
}

function finalLocals(run: Run): Dictionary {
  const variables = outputVariables(run, plainView(run.root));
  const all = variables.outputs as Dictionary;
  const hasRun = (id: string): boolean => run.root.results.get(id)?.status !== 'skipped';
  const outputs = lazyRecord(
    () => Object.keys(all).filter(hasRun),
    (id) => (hasRun(id) ? all[id] : undefined),
  );
  return { ...variables, outputs };
}
