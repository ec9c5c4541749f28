/** Executes a step in all the scopes that it was queued for. Items run side by side and are recorded in order. */
import type { Step } from '../../config/config.js';
import { mergeSpending } from '../../lib/domain/notes.js';
import type { Execution } from '../../lib/domain/result.js';
import type { Dictionary } from '../../lib/util/values.js';
import { execute, type Executed, type StepWork } from './execute.js';
import { BEFORE_EXECUTION, frameFor, withLocals } from './frames.js';
import { refusal } from './gate.js';
import { initialise } from './helpers.js';
import type { Loop } from './loops.js';
import type { Entry } from './queue.js';
import { record, recordAcross, recordForAll, refreshOutside } from './record.js';
import type { Scope } from './scope.js';
import { spread, type Unit } from './spread.js';
import { addInnerHistory, addToHistory, failFast, ledgerOf, type Run } from './state.js';

export interface Batch {
  loop?: Loop;
  items: Scope[];
  /** The units that executed, in order. */
  executed: (Unit & { execution: Execution })[];
  initResults: Dictionary;
}

export async function runBatch(run: Run, step: Step, entries: Entry[]): Promise<Batch> {
  const started = performance.now();
  for (const { scope } of entries) refreshOutside(run, scope);
  const { loop, items, isOneItem, units, refused } = await spread(run, step, entries);
  const batch: Batch = { loop, items, executed: [], initResults: {} };
  for (const { scope, execution } of refused) {
    (scope.item ? record : recordForAll)(run, step, scope, execution);
    if (execution.status === 'failed') failFast(run);
  }

  const start = starter(run, step, batch.initResults);
  const finished: (Ending | undefined)[] = [];
  let recorded = 0;
  const limit = run.host.traits(step).serial ? 1 : (step.definition.max_parallelism ?? Infinity);
  await run.workers.spread(units, limit, async (unit, index) => {
    finished[index] = { unit, ...(await start(unit)) };
    for (let next = finished[recorded]; next; next = finished[++recorded]) commit(run, step, batch, next);
  });

  if (loop && items.length > 0 && refused.every(({ scope }) => scope.item)) {
    if (isOneItem) run.outdated.set(step, loop);
    else recordAcross(run, step, loop, items);
  }
  ledgerOf(run, step).durationMs += performance.now() - started;
  return batch;
}

interface Ending extends Executed {
  unit: Unit;
  refused?: boolean;
}

/** Units pass the gate and reach the step type strictly in order, however long each of them then takes. */
function starter(
  run: Run,
  step: Step,
  initResults: Dictionary,
): (unit: Unit) => Promise<Omit<Ending, 'unit'>> {
  let turn: Promise<unknown> = Promise.resolve();
  let work: StepWork | undefined;

  async function admit({ entry, view }: Unit): Promise<Execution | undefined> {
    const refused = await refusal(run, step, entry, view);
    if (refused || work) return refused;
    run.host.emit({ type: 'step-started', step: step.id });
    work = (frame) => run.host.runStep(frame);
    if (!step.definition.on_init) return undefined;
    const frame = withLocals(frameFor(run, step, entry, view, initResults), BEFORE_EXECUTION);
    await initialise(run, frame, initResults).catch((error: unknown) => (work = () => Promise.reject(error)));
    return undefined;
  }

  return (unit) => {
    const admitted = turn.then(() => admit(unit));
    turn = admitted;
    return admitted.then((execution) =>
      execution
        ? { execution, inner: [], refused: true }
        : execute(run, step, { ...unit, initResults }, work as StepWork),
    );
  };
}

function commit(run: Run, step: Step, batch: Batch, { unit, execution, inner, refused }: Ending): void {
  (batch.loop ? record : recordForAll)(run, step, unit.view.scope, execution);
  if (execution.status === 'skipped') return;
  if (refused) return failFast(run);
  addInnerHistory(run, step, inner);
  addToHistory(run, execution);
  const ledger = ledgerOf(run, step);
  ledger.runs[execution.status]++;
  ledger.spending = mergeSpending([ledger.spending, execution]);
  batch.executed.push({ ...unit, execution });
}
