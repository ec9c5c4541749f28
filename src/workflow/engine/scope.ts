import type { Execution } from '../../lib/domain/result.js';
import type { Dictionary } from '../../lib/util/values.js';
import { isWithin, type Loop } from './loops.js';

export interface Result extends Execution {
  /** Set on the view of a mapped step from outside this loop. */
  across?: Loop;
}

/** What a scope has used up. It outlives the scope, or a forEach step that runs again would refill budgets. */
interface Allowance {
  loops: number;
  runs: Map<string, number>;
  retries: Map<string, number>;
  items: Map<Loop, Allowance[]>;
}

/** The run as a whole, or one item of a loop. Results are looked up from the innermost scope outwards. */
export interface Scope {
  item?: { parent: Scope; loop: Loop; index: number; total: number; value: unknown; bindings: Dictionary };
  results: Map<string, Result>;
  /** The item scopes of each loop that was opened here. */
  loops: Map<Loop, Scope[]>;
  /** The loops that were opened inside those items. */
  deeper?: Set<Loop>;
  used: Allowance;
}

const newAllowance = (): Allowance => ({ loops: 0, runs: new Map(), retries: new Map(), items: new Map() });

export const rootScope = (): Scope => ({ results: new Map(), loops: new Map(), used: newAllowance() });

/** The allowances of a loop's items in `parent`, of which there are then at least `count`. */
export function allowancesFor(parent: Scope, loop: Loop, count: number): Allowance[] {
  const allowances = parent.used.items.get(loop) ?? [];
  while (allowances.length < count) allowances.push(newAllowance());
  parent.used.items.set(loop, allowances);
  return allowances;
}

/** Gives each value a fresh scope inside `parent`, in place of those from an earlier pass. */
export function openLoop(parent: Scope, loop: Loop, values: unknown[], variable?: string): Scope[] {
  const allowances = allowancesFor(parent, loop, values.length);
  const scopes = values.map((value, index): Scope => {
    const bindings = { ...parent.item?.bindings, ...(variable && { [variable]: value }) };
    const item = { parent, loop, index, total: values.length, value, bindings };
    return { item, results: new Map(), loops: new Map(), used: allowances[index] as Allowance };
  });
  parent.loops.set(loop, scopes);
  for (const around of outwards(parent).slice(1)) (around.deeper ??= new Set()).add(loop);
  return scopes;
}

/** The scope itself, then those around it, ending with the root. */
export const outwards = (scope: Scope): Scope[] => [
  scope,
  ...(scope.item ? outwards(scope.item.parent) : []),
];

export const enclosing = (scope: Scope, loop: Loop): Scope | undefined =>
  outwards(scope).find((other) => other.item?.loop === loop);

/** False once a new list has replaced the one that the scope, or one around it, is an item of. */
export const isCurrent = (scope: Scope): boolean =>
  !scope.item ||
  (scope.item.parent.loops.get(scope.item.loop)?.[scope.item.index] === scope &&
    isCurrent(scope.item.parent));

/** The item scopes of `loop` that `scope` stands for: its own, or all that lie inside it. */
export function itemScopes(loop: Loop, scope: Scope): Scope[] {
  const own = enclosing(scope, loop);
  if (own) return [own];
  const isHome = ({ item, loops }: Scope): boolean => !item || loops.has(loop) || isWithin(loop, item.loop);
  const within = ({ loops, deeper }: Scope): Scope[] =>
    deeper?.has(loop)
      ? [...loops].flatMap(([other, items]) => (other === loop ? items : items.flatMap(within)))
      : (loops.get(loop) ?? []);
  return within(outwards(scope).find(isHome) as Scope);
}

/** Where an execution looks things up: its scope, and the same position in the other loops that it depends on. */
export interface View {
  scope: Scope;
  beside: { loop: Loop; scope: Scope | undefined }[];
}

export const plainView = (scope: Scope): View => ({ scope, beside: [] });

export function lookUp({ scope, beside }: View, id: string): Result | undefined {
  const chain = outwards(scope);
  const root = chain.pop() as Scope;
  for (const candidate of [...chain, ...beside.flatMap((other) => other.scope ?? []), root]) {
    const result = candidate.results.get(id);
    const across = result?.across;
    // Inside an item, the list of all items is no stand-in for a result that this item lacks.
    if (across && (enclosing(scope, across) || beside.some(({ loop }) => loop === across))) return undefined;
    if (result) return result;
  }
  return undefined;
}
