/** A fixture's `overrides`: values by dotted path. */
import { copyTree, setMember } from '../../config/positions.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';

export type Override = [path: string[], value: unknown];

/** The overrides below `root`. A mapping at `root` itself sets its members one by one. */
export function overridesUnder(root: string, overrides: Override[]): Override[] {
  return overrides.flatMap(([[first, ...rest], value]): Override[] => {
    if (first !== root) return [];
    return rest.length > 0 ? [[rest, value]] : isDictionary(value) ? parseOverrides(value) : [];
  });
}

export const parseOverrides = (written: Dictionary): Override[] =>
  Object.entries(written).map(([path, value]) => [path.match(/[^.[\]'"]+/g) ?? [], value]);

export function withOverrides<T extends object>(given: T, overrides: Override[]): T {
  const copy = copyTree(given);
  for (const [path, value] of overrides) setAt(copy, path, copyTree(value));
  return copy;
}

function setAt(container: object, [key = '', ...rest]: string[], value: unknown): void {
  if (rest.length === 0) return setMember(container, key, value);
  const known: unknown = Object.hasOwn(container, key) ? Reflect.get(container, key) : undefined;
  const member = typeof known === 'object' && known !== null ? known : /^\d+$/.test(rest[0] ?? '') ? [] : {};
  setMember(container, key, member);
  setAt(member, rest, value);
}
