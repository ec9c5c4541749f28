import type { Config, Step } from '../../config/config.js';
import type { Execution, RunResult, StepNotes, StepReport } from '../../lib/domain/result.js';
import { mergeUsage } from '../../lib/domain/step-notes.js';
import type { GroupMember } from './companions.js';
import type { EngineHost } from './host.js';
import type { Loop, Loops, Scope } from './loops.js';
import type { RunPlan } from './plan.js';
import type { QueueEntry, StepQueue } from './queue.js';
import type { WorkerPool } from './workers.js';

interface StepState {
  latest: Map<Scope, Execution>;
  /** For a mapped step, the result that its dependents outside the loop see. */
  aggregate?: Execution;
  /** Totals over all executions of the step. */
  runs: StepReport['runs'];
  usageTotals: Pick<StepNotes, 'usage' | 'models'>;
  durationMs: number;
  /** From the workflows that the step's hooks ran, if one of their conditions threw. */
  hookNotes: StepNotes[];
}

/** The state of one config's run. Every function of the engine gets it as `run`. */
export interface Run {
  config: Config;
  plan: RunPlan;
  loops: Loops;
  host: EngineHost;
  failFast: boolean;
  queue: StepQueue;
  workers: WorkerPool;
  root: Scope;
  /** Has every step that was ever queued. */
  stepStates: Map<Step, StepState>;
  /** The steps that have finished, but whose `step-finished` event has not been emitted yet. */
  unreported: Set<Step>;
  /** The steps that started in a group and have not ended. */
  groupMembers: Map<Step, GroupMember>;
  history: Execution[];
  historyByStep: Map<string, Execution[]>;
  /** The mapped steps whose aggregate lacks the latest results of single items. */
  staleAggregates: Map<Step, Loop>;
  /** The number of items in all loops, and the number of executions of mapped steps that they need. */
  itemCounts: { items: number; itemSteps: number };
  stopped?: RunResult['stopped'];
  /** Aborts when `stopped` is set, which ends the waits before retries. */
  stopping: AbortController;
}

export function stepStateOf(run: Run, step: Step): StepState {
  let state = run.stepStates.get(step);
  if (!state) {
    state = {
      latest: new Map(),
      runs: { success: 0, failed: 0 },
      usageTotals: mergeUsage([]),
      durationMs: 0,
      hookNotes: [],
    };
    run.stepStates.set(step, state);
    run.host.emit({ type: 'step-queued', step: step.id });
  }
  return state;
}

export function enqueue(run: Run, step: Step, entry: QueueEntry): void {
  if (run.stopped) return;
  stepStateOf(run, step);
  run.queue.add(run.queue.node(step), entry);
}

/** Steps that are running finish; nothing else starts. */
export function stopRun(run: Run, reason: NonNullable<RunResult['stopped']>): void {
  if (run.stopped !== 'cancelled') run.stopped = reason;
  run.queue.clear();
  run.stopping.abort();
}

export function failFast(run: Run): void {
  if (run.failFast && !run.stopped) stopRun(run, 'fail_fast');
}

export function addToHistory(run: Run, execution: Execution): void {
  run.history.push(execution);
  const earlier = run.historyByStep.get(execution.step);
  if (earlier) earlier.push(execution);
  else run.historyByStep.set(execution.step, [execution]);
}

export function addStepUsage(run: Run, step: Step, notes: StepNotes): void {
  const state = stepStateOf(run, step);
  state.usageTotals = mergeUsage([state.usageTotals, notes]);
}

export function addInnerHistory(run: Run, caller: Step, inner: Execution[]): void {
  for (const execution of inner) addToHistory(run, { ...execution, step: `${caller.id}.${execution.step}` });
}
