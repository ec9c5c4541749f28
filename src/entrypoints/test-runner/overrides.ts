import { copyTree, setMember } from '../../config/positions.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';

export type Override = [path: string[], value: unknown];

/**
 * Returns the overrides whose path starts with `root`, without that prefix. A mapping at `root` becomes one
 * override for each key.
 */
export function overridesUnder(root: string, overrides: Override[]): Override[] {
  return overrides.flatMap(([[first, ...rest], value]): Override[] => {
    if (first !== root) return [];
    return rest.length > 0 ? [[rest, value]] : isDictionary(value) ? parseOverrides(value) : [];
  });
}

export const parseOverrides = (raw: Dictionary): Override[] =>
  Object.entries(raw).map(([path, value]) => [path.match(/[^.[\]'"]+/g) ?? [], value]);

export function applyOverrides<T extends object>(target: T, overrides: Override[]): T {
  const copy = copyTree(target);
  for (const [path, value] of overrides) setAt(copy, path, copyTree(value));
  return copy;
}

function setAt(container: object, [key = '', ...rest]: string[], value: unknown): void {
  if (rest.length === 0) return setMember(container, key, value);
  const existing: unknown = Object.hasOwn(container, key) ? Reflect.get(container, key) : undefined;
  const member =
    typeof existing === 'object' && existing !== null ? existing : /^\d+$/.test(rest[0] ?? '') ? [] : {};
  setMember(container, key, member);
  setAt(member, rest, value);
}
