/** Expands a step's queue entries to the scopes that it executes in: one for each forEach item. */
import type { Step } from '../../config/config.js';
import { hasLiquid } from '../../config/lang/templates.js';
import type { Execution, Fault } from '../../lib/domain/result.js';
import { plural } from '../../lib/util/text.js';
import { isDictionary, jsonOrText, messageOf, toList } from '../../lib/util/values.js';
import { checkDependencies } from './conditions.js';
import { createFrame } from './frames.js';
import {
  enclosingItem,
  ensureItemCounters,
  findResult,
  isCurrent,
  itemScopes,
  openLoop,
  repeatsItself,
  scopeChain,
  type Loop,
  type Scope,
  type ScopeView,
} from './loops.js';
import { taskFor, type QueueEntry, type StepTask } from './queue.js';
import { failedExecution, skippedExecution } from './results.js';
import { stopRun, type Run } from './state.js';

interface ExpandedScopes {
  /** Set when the step runs for the items of this loop. */
  loop?: Loop;
  /** All the items that the loop had at the start, including those that the step does not run for. */
  items: Scope[];
  /** The step runs for a single item, and `items` holds only that item. */
  isOneItem?: boolean;
  tasks: StepTask[];
  /** The entries that were skipped or failed before they had any item. */
  notRun: { scope: Scope; execution: Execution }[];
}

export async function expandScopes(run: Run, step: Step, entries: QueueEntry[]): Promise<ExpandedScopes> {
  const candidates = run.loops.mappedOver.get(step) ?? [];
  const [loop, ...others] = repeatsItself(step) ? candidates : candidates.filter((one) => hasRun(run, one));
  if (!loop) {
    // Routing runs a step that says `fanout: map` once for each item of the step that routed to it.
    const routed = step.definition.fanout === 'map' ? entries[0]?.scope.item?.loop : undefined;
    const items = routed ? itemScopes(routed, run.root) : [];
    return { loop: routed, items, tasks: entries.map(taskFor), notRun: [] };
  }

  const entryOf = new Map<Scope, QueueEntry>();
  const notRun: ExpandedScopes['notRun'] = [];
  // Outer entries first, so that an item's own entry overrides them.
  for (const entry of entries.toSorted((a, b) => scopeChain(a.scope).length - scopeChain(b.scope).length)) {
    const scopes = await itemsFor(run, step, entry, loop);
    if (!Array.isArray(scopes)) {
      notRun.push({ scope: entry.scope, execution: scopes });
      continue;
    }
    for (const scope of scopes) {
      if (!scopeChain(scope).some((other) => entry.excluded?.has(other)))
        entryOf.set(scope, { ...entry, scope });
    }
  }

  const parallel = others.map((other) => ({ loop: other, scopes: itemScopes(other, run.root) }));
  const siblingsOf = ({ item }: Scope): ScopeView['siblings'] =>
    parallel.map((other) => ({ loop: other.loop, scope: other.scopes[item?.index ?? 0] }));
  // Hooks run a step for one item after another. Going through the whole list each time would be quadratic.
  const needsWholeList = run.loops.opened.has(step) || step.definition.on_success;
  const isOneItem = !needsWholeList && entries.length === 1 && entries[0]?.scope.item?.loop === loop;
  // This sorts the entries, and drops those for items that a later pass has replaced.
  const items = isOneItem ? [...entryOf.keys()].filter(isCurrent) : itemScopes(loop, run.root);
  const tasks = items.flatMap((scope) => {
    const entry = entryOf.get(scope);
    return entry ? [{ entry, view: { scope, siblings: siblingsOf(scope) } }] : [];
  });
  return { loop, items, isOneItem, tasks, notRun };
}

/** False when the loop's step failed or never ran, such as the unused side of `depends_on: a|b`. */
function hasRun(run: Run, loop: Loop): boolean {
  const result = run.root.results.get(loop.owner.id);
  return (
    Array.isArray(result?.output) && (result.status !== 'skipped' || result.skip?.reason === 'forEach_empty')
  );
}

async function itemsFor(run: Run, step: Step, entry: QueueEntry, loop: Loop): Promise<Scope[] | Execution> {
  const own = enclosingItem(entry.scope, loop);
  if (own) return [own];
  const existing = repeatsItself(step) ? [] : itemScopes(loop, entry.scope);
  if (existing.length > 0) return existing;
  const blocked = checkDependencies(run, step, taskFor(entry));
  if (blocked) return blocked;
  try {
    const items = repeatsItself(step) ? await openOwnLoop(run, step, entry, loop) : [];
    if (!Array.isArray(items) || items.length > 0) return items;
    return skippedExecution(step, { reason: 'forEach_empty', detail: 'there are no items' });
  } catch (error) {
    return failedExecution(step, { ruleId: 'forEach/execution_error', message: messageOf(error) });
  }
}

async function openOwnLoop(
  run: Run,
  step: Step,
  entry: QueueEntry,
  loop: Loop,
): Promise<Scope[] | Execution> {
  const values = toList(await evaluateOwnItems(run, step, entry));
  const limitError = reserveItems(run, step, entry.scope, values.length);
  if (limitError) return failedExecution(step, limitError);
  const { forEach } = step.definition;
  const variable = isDictionary(forEach) ? forEach.itemVar : undefined;
  return openLoop(entry.scope, loop, values, variable ?? 'item');
}

const SOLE_OUTPUT = /^\s*\{\{([^{}]*?)-?\}\}\s*$/;

const parseIfJson = (value: unknown): unknown =>
  typeof value === 'string' ? jsonOrText(value.trim() || '[]') : value;

async function evaluateOwnItems(run: Run, step: Step, entry: QueueEntry): Promise<unknown> {
  const { forEach } = step.definition;
  const task = taskFor(entry);
  if (typeof forEach === 'string' && !hasLiquid(forEach)) return findResult(task.view, forEach)?.output;
  const items = isDictionary(forEach) ? forEach.items : forEach;
  // Liquid prints a list as its items joined together, so the `json` filter is added.
  const source = typeof items === 'string' ? items.replace(SOLE_OUTPUT, '{{$1 | json }}') : items;
  return parseIfJson(parseIfJson(await run.host.render(source, createFrame(run, step, task))));
}

const MAX_ITEMS = 100_000;
const MAX_ITEM_STEPS = 500_000;

/**
 * Counts the items that a step opens in `scope` towards the run's limits, which bound its memory. Items that
 * replace those of an earlier pass are not counted again. Too many items halt the run, because otherwise a
 * nested loop would continue with only some of its items.
 */
export function reserveItems(run: Run, step: Step, scope: Scope, count: number): Fault | undefined {
  const loop = run.loops.opened.get(step) as Loop;
  const added = Math.max(0, count - (scope.used.items.get(loop)?.length ?? 0));
  const items = run.itemCounts.items + added;
  const itemSteps = run.itemCounts.itemSteps + added * loop.mappedSteps;
  if (items <= MAX_ITEMS && itemSteps <= MAX_ITEM_STEPS) {
    run.itemCounts = { items, itemSteps };
    ensureItemCounters(scope, loop, count);
    return undefined;
  }
  stopRun(run, 'halted');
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
