/** Turns a step's queue entries into the scopes that it executes in. */
import type { Step } from '../config/config.js';
import type { Execution } from '../core/result.js';
import { isDictionary, jsonOrText, messageOf, toList } from '../core/values.js';
import { frameFor } from './frames.js';
import { dependencyRefusal } from './gate.js';
import { failed, skipped } from './issues.js';
import { repeatsItself, type Loop } from './loops.js';
import type { Entry } from './queue.js';
import { enclosing, itemScopes, lookUp, openLoop, outwards, type Scope, type View } from './scope.js';
import type { Run } from './state.js';

export interface Unit {
  entry: Entry;
  view: View;
}

export interface Spread {
  /** Set when the units are the items of this loop. */
  loop?: Loop;
  units: Unit[];
  /** Entries that came to nothing before any item. */
  refused: { scope: Scope; execution: Execution }[];
}

const plainView = (scope: Scope): View => ({ scope, beside: [] });

export async function spread(run: Run, step: Step, entries: Entry[]): Promise<Spread> {
  const candidates = run.loops.driving.get(step) ?? [];
  const [loop, ...others] = repeatsItself(step) ? candidates : candidates.filter((one) => hasRun(run, one));
  if (!loop) {
    // Routing runs a step that says `fanout: map` once for each item of the step that routed to it.
    const routed = step.definition.fanout === 'map' ? entries[0]?.scope.item?.loop : undefined;
    return {
      loop: routed,
      units: entries.map((entry) => ({ entry, view: plainView(entry.scope) })),
      refused: [],
    };
  }

  const units = new Map<Scope, Unit>();
  const refused: Spread['refused'] = [];
  const parallel = others.map((other) => ({ loop: other, scopes: itemScopes(other, run.root) }));
  // Outer entries first, so that an item's own entry has the last word on it and the order stays.
  for (const entry of entries.toSorted((a, b) => outwards(a.scope).length - outwards(b.scope).length)) {
    const items = await itemsFor(run, step, entry, loop);
    if (!Array.isArray(items)) {
      refused.push({ scope: entry.scope, execution: items });
      continue;
    }
    for (const scope of items) {
      const beside = parallel.map((other) => ({
        loop: other.loop,
        scope: other.scopes[scope.item?.index ?? 0],
      }));
      units.set(scope, { entry: { ...entry, scope }, view: { scope, beside } });
    }
  }
  return { loop, units: [...units.values()], refused };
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
  const blocked = dependencyRefusal(run, step, entry, plainView(entry.scope));
  if (blocked) {
    for (const scope of itemScopes(loop, entry.scope)) scope.results.delete(step.id);
    return blocked;
  }
  try {
    const items = repeatsItself(step)
      ? await ownItems(run, step, entry, loop)
      : itemScopes(loop, entry.scope);
    return items.length > 0
      ? items
      : skipped(step, { reason: 'forEach_empty', detail: 'there are no items' });
  } catch (error) {
    return failed(step, { ruleId: 'forEach/execution_error', message: messageOf(error) });
  }
}

async function ownItems(run: Run, step: Step, entry: Entry, loop: Loop): Promise<Scope[]> {
  const { forEach } = step.definition;
  const view = plainView(entry.scope);
  if (!isDictionary(forEach))
    return openLoop(entry.scope, loop, toList(lookUp(view, String(forEach))?.output), 'item');
  const rendered = await run.host.render(forEach.items, frameFor(run, step, entry, view));
  const items = typeof rendered === 'string' ? jsonOrText(rendered.trim() || '[]') : rendered;
  return openLoop(entry.scope, loop, toList(items), forEach.itemVar ?? 'item');
}
