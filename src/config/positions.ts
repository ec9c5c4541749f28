/**
 * Remembers where each key and value of parsed YAML was written, for error messages. The data itself stays plain:
 * positions are in a WeakMap. Copy members with `setMember`, so that their positions are kept.
 */
import type { Position } from '../lib/domain/problem.js';

export interface MemberPosition {
  key: Position;
  value: Position;
}

const positions = new WeakMap<object, Map<string, MemberPosition>>();

export const memberPosition = (container: object, key: string | number): MemberPosition | undefined =>
  positions.get(container)?.get(String(key));

export const valuePosition = (container: object, key: string | number): Position | undefined =>
  memberPosition(container, key)?.value;

export const keyPosition = (container: object, key: string | number): Position | undefined =>
  memberPosition(container, key)?.key;

/** Sets an own member, even one named `__proto__`, and remembers where it was written. */
export function setMember(
  container: object,
  key: string | number,
  value: unknown,
  member?: MemberPosition,
): void {
  if (key === '__proto__') {
    Object.defineProperty(container, key, { value, enumerable: true, writable: true, configurable: true });
  } else {
    Reflect.set(container, key, value);
  }
  if (!member) return;
  const known = positions.get(container) ?? new Map<string, MemberPosition>();
  positions.set(container, known.set(String(key), member));
}

/** The entries in the order of the file. `Object.entries` would move numeric keys to the front. */
export function entriesInOrder(container: object): [string, unknown][] {
  const keys = new Set([...(positions.get(container)?.keys() ?? []), ...Object.keys(container)]);
  return [...keys]
    .filter((key) => Object.hasOwn(container, key))
    .map((key) => [key, Reflect.get(container, key)]);
}

/** A deep copy with the same positions. */
export function copyWithPositions<T>(value: T): T {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, item] of entriesInOrder(value))
    setMember(copy, key, copyWithPositions(item), memberPosition(value, key));
  return copy as T;
}

/** The position of `container[key]`, or of its item `index` when it is a list. */
export function itemPosition(container: object, key: string, index: number): Position | undefined {
  const value: unknown = Reflect.get(container, key);
  return (Array.isArray(value) && valuePosition(value, index)) || valuePosition(container, key);
}
