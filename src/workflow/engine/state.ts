import type { Config, Step } from '../../config/config.js';
import { mergeSpending } from '../../lib/domain/notes.js';
import type { Execution, RunResult, StepNotes, StepReport } from '../../lib/domain/result.js';
import type { EngineHost } from './host.js';
import type { Loop, Loops } from './loops.js';
import type { Entry, Queue } from './queue.js';
import type { Scope } from './scope.js';
import type { Plan } from './select.js';
import type { Workers } from './workers.js';

/** What has become of one step so far. */
export interface Ledger {
  latest: Map<Scope, Execution>;
  /** The step as its dependents outside any loop see it. */
  outside?: Execution;
  /** Over all its executions. */
  runs: StepReport['runs'];
  spending: Pick<StepNotes, 'usage' | 'models'>;
  durationMs: number;
}

export interface Run {
  config: Config;
  plan: Plan;
  loops: Loops;
  host: EngineHost;
  failFast: boolean;
  queue: Queue;
  workers: Workers;
  root: Scope;
  /** Has every step that was ever queued. */
  ledgers: Map<Step, Ledger>;
  /** The steps that have ended since listeners last heard. */
  unreported: Set<Step>;
  history: Execution[];
  historyByStep: Map<string, Execution[]>;
  /** The mapped steps whose view from outside lacks the latest results of single items. */
  outdated: Map<Step, Loop>;
  /** The items of all loops, and the same with each counted once for every step that maps it. */
  claimed: { items: number; itemSteps: number };
  stopped?: RunResult['stopped'];
  /** Aborts with `stopped`, and so ends the waits for retries. */
  stopping: AbortController;
}

export function ledgerOf(run: Run, step: Step): Ledger {
  let ledger = run.ledgers.get(step);
  if (!ledger) {
    ledger = {
      latest: new Map(),
      runs: { success: 0, failed: 0 },
      spending: mergeSpending([]),
      durationMs: 0,
    };
    run.ledgers.set(step, ledger);
    run.host.emit({ type: 'step-queued', step: step.id });
  }
  return ledger;
}

export function enqueue(run: Run, step: Step, entry: Entry): void {
  if (run.stopped) return;
  ledgerOf(run, step);
  run.queue.add(run.queue.node(step), entry);
}

/** Steps that are running finish; nothing else starts. */
export function stop(run: Run, reason: NonNullable<RunResult['stopped']>): void {
  if (run.stopped !== 'cancelled') run.stopped = reason;
  run.queue.clear();
  run.stopping.abort();
}

export function failFast(run: Run): void {
  if (run.failFast && !run.stopped) stop(run, 'fail_fast');
}

export function addToHistory(run: Run, execution: Execution): void {
  run.history.push(execution);
  const earlier = run.historyByStep.get(execution.step);
  if (earlier) earlier.push(execution);
  else run.historyByStep.set(execution.step, [execution]);
}

export function addInnerHistory(run: Run, caller: Step, inner: Execution[]): void {
  for (const execution of inner) addToHistory(run, { ...execution, step: `${caller.id}.${execution.step}` });
}
