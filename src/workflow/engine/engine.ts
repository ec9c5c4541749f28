import { setMaxListeners } from 'node:events';
import type { Config } from '../../config/config.js';
import { lazyRecord } from '../../lib/util/lazy.js';
import type { RunResult } from '../../lib/domain/result.js';
import type { Dictionary } from '../../lib/util/values.js';
import { outputVariables } from './frames.js';
import type { EngineHost } from './host.js';
import { findLoops } from './loops.js';
import { Queue } from './queue.js';
import { announce, reportOf } from './reports.js';
import { finishLoop, runStep } from './route.js';
import { plainView, rootScope } from './scope.js';
import type { Plan } from './select.js';
import { enqueue, stop, type Run } from './state.js';
import { Workers, type Work } from './workers.js';

export interface EngineOptions {
  maxParallelism: number;
  failFast: boolean;
}

export interface EngineResult extends Pick<RunResult, 'steps' | 'history' | 'stopped'> {
  /** `outputs` and its relatives at the end of the run, without the steps that were skipped. */
  locals: Dictionary;
}

/** Works off the queue, from the planned steps until nothing is left to do. */
export async function runEngine(
  config: Config,
  plan: Plan,
  host: EngineHost,
  { maxParallelism, failFast }: EngineOptions,
): Promise<EngineResult> {
  const loops = findLoops(config, host.traits);
  const queue = new Queue(config, loops);
  const workers = new Workers(maxParallelism, nextStep);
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
    ledgers: new Map(),
    unreported: new Set(),
    history: [],
    historyByStep: new Map(),
    outdated: new Map(),
    claimed: { items: 0, itemSteps: 0 },
  };

  function nextStep(): Work | undefined {
    const { node, entries = [] } = queue.take() ?? {};
    if (!node) return undefined;
    const work = node.phase === 'run' ? runStep : finishLoop;
    return () =>
      work(run, node.step, entries)
        .then(() => announce(run))
        .finally(() => queue.end(node));
  }

  const cancel = (): void => stop(run, 'cancelled');
  const pause = (): void => stop(run, 'paused');
  for (const step of plan.queued) enqueue(run, step, { scope: root });
  if (host.signal.aborted) cancel();
  if (host.pause?.aborted) pause();
  host.signal.addEventListener('abort', cancel);
  host.pause?.addEventListener('abort', pause);
  await workers.drain().finally(() => {
    host.signal.removeEventListener('abort', cancel);
    host.pause?.removeEventListener('abort', pause);
  });

  const steps = [...run.ledgers.keys()].sort((a, b) => a.index - b.index).map((step) => reportOf(run, step));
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
