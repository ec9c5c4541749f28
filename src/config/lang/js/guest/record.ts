import type { Dictionary } from '../../../../lib/util/values.js';
import type { Question } from '../protocol.js';

/** Stands in for a lazy record of the host. Each member is fetched once, and changes stay in the sandbox. */
export function createRecord(ref: number, ask: (question: Question) => unknown): Dictionary {
  type Key = string | symbol;
  const members: Dictionary = {};
  const settled = new Set<Key>();
  const assigned = new Set<Key>();
  let listed: Set<Key> | undefined;

  const plain = (value: unknown): PropertyDescriptor => ({
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });

  function loaded(key: Key): Dictionary {
    if (typeof key === 'symbol' || settled.has(key)) return members;
    const value = ask({ kind: 'member', ref, key });
    settled.add(key);
    if (value !== undefined) Reflect.defineProperty(members, key, plain(value));
    return members;
  }

  function define(key: Key, descriptor: PropertyDescriptor): boolean {
    settled.add(key);
    assigned.add(key);
    return Reflect.defineProperty(members, key, descriptor);
  }

  const read = (key: Key): unknown => Reflect.get(loaded(key), key);

  return new Proxy(members, {
    get: (_, key) => read(key),
    has: (_, key) => key in loaded(key),
    set: (_, key, value) => define(key, plain(value)),
    defineProperty: (_, key, descriptor) => define(key, descriptor),
    deleteProperty(_, key) {
      settled.add(key);
      return Reflect.deleteProperty(members, key);
    },
    ownKeys() {
      listed ??= new Set(ask({ kind: 'keys', ref }) as string[]);
      return [...new Set([...listed, ...assigned])];
    },
    // `Object.keys` asks for every descriptor, which must not fetch every value.
    getOwnPropertyDescriptor: (_, key) =>
      listed?.has(key) && !settled.has(key)
        ? { get: () => read(key), enumerable: true, configurable: true }
        : Reflect.getOwnPropertyDescriptor(loaded(key), key),
  });
}
