/** Where results go, so that later steps find them. */
import type { Step } from '../../config/config.js';
import { withHidden } from '../../lib/util/lazy.js';
import type { Execution } from '../../lib/domain/result.js';
import { groupBy } from '../../lib/util/values.js';
import { opensLoop, type Loop } from './loops.js';
import { enclosing, itemScopes, openLoop, outwards, type Result, type Scope } from './scope.js';
import { ledgerOf, type Run } from './state.js';

export function record(run: Run, step: Step, scope: Scope, execution: Execution): void {
  scope.results.set(step.id, execution);
  const { latest } = ledgerOf(run, step);
  if (execution.skip?.reason === 'forEach_empty' && !scope.item) latest.clear();
  // A skip is no execution, so it does not take an earlier one out of the report.
  if (execution.status !== 'skipped' || (latest.get(scope)?.status ?? 'skipped') === 'skipped') {
    latest.set(scope, execution);
  }
  const loop = run.loops.opened.get(step);
  if (!loop || !opensLoop(step)) return;
  if (execution.status !== 'skipped' && Array.isArray(execution.output))
    openLoop(scope, loop, execution.output);
  else scope.loops.delete(loop);
}

/** For a step that is not mapped. Wherever routing ran it, its latest output is the same for all. */
export function recordForAll(run: Run, step: Step, scope: Scope, execution: Execution): void {
  const ledger = ledgerOf(run, step);
  if (!scope.item) for (const earlier of ledger.latest.keys()) earlier.results.delete(step.id);
  record(run, step, scope, execution);
  run.root.results.set(step.id, execution);
  ledger.outside = undefined;
}

/** Gives each scope around the items its view of a mapped step: a list, which succeeds if any item does. */
export function recordAcross(run: Run, step: Step, loop: Loop, items: Scope[]): void {
  run.outdated.delete(step);
  const seen = items.flatMap((item) =>
    outwards(item)
      .slice(1)
      .map((from) => ({ from, result: item.results.get(step.id) })),
  );
  for (const [scope, inside] of groupBy(seen, ({ from }) => from)) {
    const results = inside.map(({ result }) => result);
    if (results.some(Boolean)) scope.results.set(step.id, across(step, loop, results));
  }
  const ledger = ledgerOf(run, step);
  ledger.outside = run.root.results.get(step.id);
  const current = new Set(items);
  for (const scope of ledger.latest.keys()) if (!current.has(scope)) ledger.latest.delete(scope);
}

/** Brings up to date the lists that `viewer` sees from outside. */
export function refreshOutside(run: Run, viewer: Scope): void {
  for (const [step, loop] of run.outdated) {
    if (!enclosing(viewer, loop)) recordAcross(run, step, loop, itemScopes(loop, run.root));
  }
}

function across(step: Step, loop: Loop, items: (Execution | undefined)[]): Result {
  const issues = items.flatMap((item) => item?.issues ?? []);
  const output = items.map((item) => (!item || item.status === 'skipped' ? null : item.output));
  const telling = mostTelling(items.filter((item) => item !== undefined));
  return {
    step: step.id,
    status: telling?.status ?? 'skipped',
    skip: telling?.skip,
    output: withHidden(output, { forEachItems: output, issues }),
    issues,
    durationMs: 0,
    across: loop,
  };
}

/** The execution whose status stands for all: a success, else a failure, else a skip. */
export const mostTelling = (executions: Execution[]): Execution | undefined =>
  executions.find(({ status }) => status === 'success') ??
  executions.find(({ status }) => status === 'failed') ??
  executions[0];
