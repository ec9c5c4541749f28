/** Bounds on the items of a run, all of which are kept in memory until it ends. */
import type { Step } from '../../config/config.js';
import type { Fault } from '../../lib/domain/result.js';
import { plural } from '../../lib/util/text.js';
import type { Loop } from './loops.js';
import { allowancesFor, type Scope } from './scope.js';
import { stop, type Run } from './state.js';

const MAX_ITEMS = 100_000;
const MAX_ITEM_STEPS = 500_000;

/**
 * Counts the items that a step is about to open in `scope`. Those that take the place of an earlier pass's are
 * free. Too many halt the run, or a nested loop would go on with the part of its items that did fit.
 */
export function claimItems(run: Run, step: Step, scope: Scope, count: number): Fault | undefined {
  const loop = run.loops.opened.get(step) as Loop;
  const added = Math.max(0, count - (scope.used.items.get(loop)?.length ?? 0));
  const items = run.claimed.items + added;
  const itemSteps = run.claimed.itemSteps + added * loop.mappedSteps;
  if (items <= MAX_ITEMS && itemSteps <= MAX_ITEM_STEPS) {
    run.claimed = { items, itemSteps };
    allowancesFor(scope, loop, count);
    return undefined;
  }
  stop(run, 'halted');
  const limit =
    items > MAX_ITEMS
      ? plural(MAX_ITEMS, 'forEach item')
      : `${plural(MAX_ITEM_STEPS, 'execution')} of mapped steps`;
  return {
    ruleId: 'limits/max_items_exceeded',
    message: `With the ${plural(count, 'item')} of "${step.id}", the run would have more than ${limit}.`,
    remedy: 'Filter the list, or make each item a batch.',
  };
}
