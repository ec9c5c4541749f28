import type { Dictionary } from './values.js';

const lazyRecords = new WeakSet<object>();

/**
 * An object whose members are computed when they are read, so that a template or script does not pay for step
 * outputs that it never uses. `get` may return values for keys that `keys` omits: such keys can be read but are not
 * listed.
 */
export function lazyRecord(keys: () => Iterable<string>, get: (key: string) => unknown): Dictionary {
  const read = (key: string | symbol): unknown => (typeof key === 'string' ? get(key) : undefined);
  const record = new Proxy<Dictionary>(
    {},
    {
      get: (_, key) => read(key),
      has: (_, key) => read(key) !== undefined,
      ownKeys: () => [...new Set(keys())],
      getOwnPropertyDescriptor(_, key) {
        const value = read(key);
        return value === undefined ? undefined : { value, enumerable: true, configurable: true };
      },
    },
  );
  lazyRecords.add(record);
  return record;
}

export const isLazyRecord = (value: unknown): value is Dictionary =>
  typeof value === 'object' && value !== null && lazyRecords.has(value);

/** Adds members that code can read, but that JSON and `Object.keys` leave out. */
export function withNonEnumerable<T extends object>(target: T, members: Dictionary): T {
  for (const [key, value] of Object.entries(members)) {
    Object.defineProperty(target, key, { value, configurable: true, writable: true, enumerable: false });
  }
  return target;
}
