/**
 * forEach loops, and the scopes that hold the results of their items. A "mapped" step runs once per item. A
 * "reducer" runs once after all items, and sees a mapped step's "aggregate": the list of its outputs.
 */
import { sortByDependencies, type Config, type Step } from '../../config/config.js';
import { keyPosition } from '../../config/positions.js';
import { configError } from '../../config/problems.js';
import type { Execution } from '../../lib/domain/result.js';
import { unique, type Dictionary } from '../../lib/util/values.js';
import type { StepTraits } from './host.js';

const MAX_NESTING = 20;

/** A list of items, each of which gets a scope. */
export interface Loop {
  /** The forEach step that produces the items. */
  owner: Step;
  /** The loop that the owner itself runs in. */
  outer?: Loop;
  /** How many steps run once for each item. */
  mappedSteps: number;
}

export interface Loops {
  /** The loop that a forEach step opens. */
  opened: Map<Step, Loop>;
  /** For each mapped step, the loops that its dependencies are in. The step iterates over the first loop that ran. */
  mappedOver: Map<Step, Loop[]>;
}

/** `forEach: <step>`, `forEach: <Liquid>` and `forEach: {items}` repeat the step itself. `forEach: true` repeats its dependents. */
export const repeatsItself = ({ definition }: Step): boolean =>
  Boolean(definition.forEach) && definition.forEach !== true;

export const opensLoop = ({ definition }: Step): boolean => definition.forEach === true;

function isWithin(loop: Loop | undefined, outer: Loop): boolean {
  return loop !== undefined && (loop === outer || isWithin(loop.outer, outer));
}

const loopsAround = ({ outer }: Loop): Loop[] => (outer ? [outer, ...loopsAround(outer)] : []);

/** Works out from the config which steps run once per item of which forEach step. */
export function findLoops({ steps }: Config, traits: (step: Step) => StepTraits): Loops {
  const loops: Loops = { opened: new Map(), mappedOver: new Map() };
  for (const step of sortByDependencies(steps.values())) {
    const { fanout, reduce } = step.definition;
    const reduces = fanout ? fanout === 'reduce' : (reduce ?? traits(step).reduces);
    const parentLoops = step.parents.flatMap(
      (parent) => loops.opened.get(parent) ?? loops.mappedOver.get(parent) ?? [],
    );
    // Of two nested loops the step iterates over the inner loop, whose scopes lie inside those of the outer loop.
    const outer = new Set(parentLoops.flatMap(loopsAround));
    const mappedOver = unique(parentLoops).filter((loop) => !outer.has(loop));
    if (repeatsItself(step)) {
      const own = { owner: step, mappedSteps: 0 };
      loops.opened.set(step, own);
      loops.mappedOver.set(step, [own]);
      continue;
    }
    if (!reduces && mappedOver.length > 0) loops.mappedOver.set(step, mappedOver);
    if (opensLoop(step)) loops.opened.set(step, nestedLoop(step, loops.mappedOver.get(step)?.[0]));
  }
  for (const [mapped] of loops.mappedOver.values()) if (mapped) mapped.mappedSteps++;
  return loops;
}

function nestedLoop(owner: Step, outer: Loop | undefined): Loop {
  const loop = { owner, outer, mappedSteps: 0 };
  if (loopsAround(loop).length < MAX_NESTING) return loop;
  throw configError(
    keyPosition(owner.definition, 'forEach'),
    `With "${owner.id}", forEach loops nest more than ${MAX_NESTING} deep.`,
    'End an outer loop first, with a step that has `fanout: reduce`.',
  );
}

export const runsIn = (loops: Loops, step: Step, loop: Loop): boolean =>
  loops.mappedOver.get(step)?.some((mapped) => isWithin(mapped, loop)) ?? false;

export interface ScopedResult extends Execution {
  /** Set when this result is the aggregate of a mapped step over the items of this loop. */
  aggregateOf?: Loop;
}

/** Counts for `max_loops`, `max_runs` and `retry.max`. Kept when a forEach step runs again, so limits do not reset. */
interface LimitCounters {
  loops: number;
  runs: Map<string, number>;
  retries: Map<string, number>;
  items: Map<Loop, LimitCounters[]>;
}

/** The run as a whole, or one item of a loop. Results are looked up from the innermost scope outwards. */
export interface Scope {
  item?: { parent: Scope; loop: Loop; index: number; total: number; value: unknown; bindings: Dictionary };
  results: Map<string, ScopedResult>;
  /** The item scopes of each loop that was opened here. */
  loops: Map<Loop, Scope[]>;
  /** The loops that were opened inside the item scopes, at any depth. */
  nestedLoops?: Set<Loop>;
  used: LimitCounters;
}

const zeroCounts = (): LimitCounters => ({ loops: 0, runs: new Map(), retries: new Map(), items: new Map() });

export const rootScope = (): Scope => ({ results: new Map(), loops: new Map(), used: zeroCounts() });

/** The counters of a loop's items in `parent`. Adds counters until there are at least `count`. */
export function ensureItemCounters(parent: Scope, loop: Loop, count: number): LimitCounters[] {
  const counters = parent.used.items.get(loop) ?? [];
  while (counters.length < count) counters.push(zeroCounts());
  parent.used.items.set(loop, counters);
  return counters;
}

/** Creates a scope inside `parent` for each value, replacing the scopes of an earlier pass. */
export function openLoop(parent: Scope, loop: Loop, values: unknown[], variable?: string): Scope[] {
  const counters = ensureItemCounters(parent, loop, values.length);
  const scopes = values.map((value, index): Scope => {
    const bindings = { ...parent.item?.bindings, ...(variable && { [variable]: value }) };
    const item = { parent, loop, index, total: values.length, value, bindings };
    return { item, results: new Map(), loops: new Map(), used: counters[index] as LimitCounters };
  });
  parent.loops.set(loop, scopes);
  for (const around of scopeChain(parent).slice(1)) (around.nestedLoops ??= new Set()).add(loop);
  return scopes;
}

/** The scope itself, then the scopes around it, ending with the root. */
export const scopeChain = (scope: Scope): Scope[] => [
  scope,
  ...(scope.item ? scopeChain(scope.item.parent) : []),
];

export const enclosingItem = (scope: Scope, loop: Loop): Scope | undefined =>
  scopeChain(scope).find((other) => other.item?.loop === loop);

/** False when a later pass of a loop has replaced this scope, or a scope around it. */
export const isCurrent = (scope: Scope): boolean =>
  !scope.item ||
  (scope.item.parent.loops.get(scope.item.loop)?.[scope.item.index] === scope &&
    isCurrent(scope.item.parent));

/** The item of `loop` that `scope` is in, or else all the items of `loop` inside `scope`. */
export function itemScopes(loop: Loop, scope: Scope): Scope[] {
  const own = enclosingItem(scope, loop);
  if (own) return [own];
  const containsLoop = ({ item, loops }: Scope): boolean =>
    !item || loops.has(loop) || isWithin(loop, item.loop);
  const within = ({ loops, nestedLoops }: Scope): Scope[] =>
    nestedLoops?.has(loop)
      ? [...loops].flatMap(([other, items]) => (other === loop ? items : items.flatMap(within)))
      : (loops.get(loop) ?? []);
  return within(scopeChain(scope).find(containsLoop) as Scope);
}

/** Where an execution finds results: its scope, and the items at the same index in its other loops. */
export interface ScopeView {
  scope: Scope;
  siblings: { loop: Loop; scope: Scope | undefined }[];
}

export const plainView = (scope: Scope): ScopeView => ({ scope, siblings: [] });

export function findResult({ scope, siblings }: ScopeView, id: string): ScopedResult | undefined {
  const chain = scopeChain(scope);
  const root = chain.pop() as Scope;
  for (const candidate of [...chain, ...siblings.flatMap((other) => other.scope ?? []), root]) {
    const result = candidate.results.get(id);
    const aggregateOf = result?.aggregateOf;
    // An item that has no result of its own must not fall back on the aggregate of all items.
    if (
      aggregateOf &&
      (enclosingItem(scope, aggregateOf) || siblings.some(({ loop }) => loop === aggregateOf))
    )
      return undefined;
    if (result) return result;
  }
  return undefined;
}
