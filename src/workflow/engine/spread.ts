/** Turns a step's queue entries into the scopes that it executes in. */
import type { Step } from '../../config/config.js';
import type { Execution } from '../../lib/domain/result.js';
import { isDictionary, jsonOrText, messageOf, toList } from '../../lib/util/values.js';
import { frameFor } from './frames.js';
import { dependencyRefusal } from './gate.js';
import { failedExecution, skippedExecution } from './issues.js';
import { claimItems } from './item-limits.js';
import { repeatsItself, type Loop } from './loops.js';
import type { Entry } from './queue.js';
import {
  enclosing,
  isCurrent,
  itemScopes,
  lookUp,
  openLoop,
  outwards,
  plainView,
  type Scope,
  type View,
} from './scope.js';
import type { Run } from './state.js';

export interface Unit {
  entry: Entry;
  view: View;
}

export interface Spread {
  /** Set when the units are the items of this loop. */
  loop?: Loop;
  /** All the items that the loop had at the start, whether they are among the units or not. */
  items: Scope[];
  /** `items` is then that item alone. */
  isOneItem?: boolean;
  units: Unit[];
  /** Entries that came to nothing before any item. */
  refused: { scope: Scope; execution: Execution }[];
}

export const plainUnit = (entry: Entry): Unit => ({ entry, view: plainView(entry.scope) });

export async function spread(run: Run, step: Step, entries: Entry[]): Promise<Spread> {
  const candidates = run.loops.driving.get(step) ?? [];
  const [loop, ...others] = repeatsItself(step) ? candidates : candidates.filter((one) => hasRun(run, one));
  if (!loop) {
    // Routing runs a step that says `fanout: map` once for each item of the step that routed to it.
    const routed = step.definition.fanout === 'map' ? entries[0]?.scope.item?.loop : undefined;
    const items = routed ? itemScopes(routed, run.root) : [];
    return { loop: routed, items, units: entries.map(plainUnit), refused: [] };
  }

  const wishes = new Map<Scope, Entry>();
  const refused: Spread['refused'] = [];
  // Outer entries first, so that an item's own entry has the last word on it.
  for (const entry of entries.toSorted((a, b) => outwards(a.scope).length - outwards(b.scope).length)) {
    const meant = await itemsFor(run, step, entry, loop);
    if (!Array.isArray(meant)) {
      refused.push({ scope: entry.scope, execution: meant });
      continue;
    }
    for (const scope of meant) {
      if (!outwards(scope).some((other) => entry.without?.has(other))) wishes.set(scope, { ...entry, scope });
    }
  }

  const parallel = others.map((other) => ({ loop: other, scopes: itemScopes(other, run.root) }));
  const besideOf = ({ item }: Scope): View['beside'] =>
    parallel.map((other) => ({ loop: other.loop, scope: other.scopes[item?.index ?? 0] }));
  // Hooks run a step for one item after another, which must not cost the whole list each time.
  const needsWholeList = run.loops.opened.has(step) || step.definition.on_success;
  const isOneItem = !needsWholeList && entries.length === 1 && entries[0]?.scope.item?.loop === loop;
  // This puts the wishes in order, and leaves out those for the items of a list that has been replaced.
  const items = isOneItem ? [...wishes.keys()].filter(isCurrent) : itemScopes(loop, run.root);
  const units = items.flatMap((scope) => {
    const entry = wishes.get(scope);
    return entry ? [{ entry, view: { scope, beside: besideOf(scope) } }] : [];
  });
  return { loop, items, isOneItem, units, refused };
}

/** False for a loop whose step failed or never ran, as the unused side of `a|b` does. */
function hasRun(run: Run, loop: Loop): boolean {
  const result = run.root.results.get(loop.owner.id);
  return (
    Array.isArray(result?.output) && (result.status !== 'skipped' || result.skip?.reason === 'forEach_empty')
  );
}

async function itemsFor(run: Run, step: Step, entry: Entry, loop: Loop): Promise<Scope[] | Execution> {
  const own = enclosing(entry.scope, loop);
  if (own) return [own];
  const given = repeatsItself(step) ? [] : itemScopes(loop, entry.scope);
  if (given.length > 0) return given;
  const blocked = dependencyRefusal(run, step, entry, plainView(entry.scope));
  if (blocked) return blocked;
  try {
    const items = repeatsItself(step) ? await openOwnLoop(run, step, entry, loop) : [];
    if (!Array.isArray(items) || items.length > 0) return items;
    return skippedExecution(step, { reason: 'forEach_empty', detail: 'there are no items' });
  } catch (error) {
    return failedExecution(step, { ruleId: 'forEach/execution_error', message: messageOf(error) });
  }
}

async function openOwnLoop(run: Run, step: Step, entry: Entry, loop: Loop): Promise<Scope[] | Execution> {
  const values = toList(await ownItems(run, step, entry));
  const excess = claimItems(run, step, entry.scope, values.length);
  if (excess) return failedExecution(step, excess);
  const { forEach } = step.definition;
  const variable = isDictionary(forEach) ? forEach.itemVar : undefined;
  return openLoop(entry.scope, loop, values, variable ?? 'item');
}

const SOLE_OUTPUT = /^\s*\{\{([^{}]*?)-?\}\}\s*$/;

const parsed = (value: unknown): unknown =>
  typeof value === 'string' ? jsonOrText(value.trim() || '[]') : value;

async function ownItems(run: Run, step: Step, entry: Entry): Promise<unknown> {
  const { forEach } = step.definition;
  const view = plainView(entry.scope);
  if (!isDictionary(forEach)) return lookUp(view, String(forEach))?.output;
  // Liquid would print a list as its items run together.
  const source =
    typeof forEach.items === 'string' ? forEach.items.replace(SOLE_OUTPUT, '{{$1 | json }}') : forEach.items;
  return parsed(parsed(await run.host.render(source, frameFor(run, step, entry, view))));
}
