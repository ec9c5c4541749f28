/**
 * Runs a script inside QuickJS and connects it to the main thread. Each exported function is sent into QuickJS as
 * its own source text, so it may use nothing from outside its body except types.
 */
import type { Dictionary } from '../../../../lib/util/values.js';
import type { LocaleCall } from '../locale.js';
import type { HostRequest, HostResponse, ValuePatch, ValuePath } from '../protocol.js';

/** What the worker provides inside QuickJS. Text is passed as JSON, because a raw string would end at a NUL. */
export interface NativeFunctions {
  callHost(request: string): string;
  callLocale(call: string): string;
  random(): number;
  toBase64(json: string): string;
  fromBase64(json: string): string;
}

export interface HostBridge {
  callHost(request: HostRequest): unknown;
  callLocale(...call: LocaleCall): unknown;
  /** Returns the value of a `HostResponse`, or throws its error. */
  deserialize(json: string): unknown;
  serialize(value: unknown): string;
}

/** Carries values into and out of the sandbox. */
export function createBridge(
  natives: NativeFunctions,
  special: string,
  attachText: (value: object, text: string) => void,
  newRecord: typeof createRecordProxy,
  newList: typeof createListProxy,
): HostBridge {
  const { parse, stringify } = JSON;
  const { defineProperty } = Object;
  const records = new Map<number, Dictionary>();
  const errorTypes: Record<string, ErrorConstructor> = { TypeError, RangeError, SyntaxError };

  function toData(_: string, value: unknown): unknown {
    if (typeof value === 'object') {
      if (value instanceof Error) return { name: value.name, message: value.message };
      if (value instanceof Set) return [...value];
      return value instanceof Map ? Object.fromEntries(value) : value;
    }
    if (typeof value === 'number') return value - value === 0 ? value : { [special]: `${value}` };
    if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : `${value}`;
    return value;
  }

  const keepUndefined = (value: unknown): unknown =>
    value === undefined ? { [special]: 'undefined' } : value;
  const serialize = (value: unknown): string =>
    stringify(value, toData) ?? stringify(keepUndefined(undefined));

  // Only the arguments of a call need more than plain JSON, and a replacer is slow.
  const callHost = (request: HostRequest): unknown =>
    deserialize(natives.callHost(request.kind === 'call' ? serialize(request) : stringify(request)));

  function callLocale(...[type, subject, method, args]: LocaleCall): unknown {
    const portable = Array.isArray(subject) ? subject.map(keepUndefined) : subject;
    return deserialize(natives.callLocale(serialize([type, portable, method, args.map(keepUndefined)])));
  }

  function deserialize(json: string): unknown {
    const response: HostResponse = parse(json);
    if ('error' in response) {
      const { name, message } = response.error;
      throw defineProperty(new (errorTypes[name] ?? Error)(message), 'name', { value: name, writable: true });
    }
    for (const patch of response.patches) apply(patch, response.root);
    return response.root.value;
  }

  function apply(patch: ValuePatch, root: Dictionary): unknown {
    const at = (path: ValuePath): Dictionary => path.reduce((value, key) => value[key] as Dictionary, root);
    const put = (value: unknown): unknown =>
      defineProperty(at(patch.path.slice(0, -1)), patch.path.at(-1) ?? '', {
        value,
        writable: true,
        configurable: true,
      });

    switch (patch.kind) {
      case 'function':
        return put((...args: unknown[]) =>
          callHost({ kind: 'call', ref: patch.ref, args: args.map(keepUndefined) }),
        );
      case 'record':
        if (!records.has(patch.ref)) records.set(patch.ref, newRecord(patch.ref, callHost));
        return put(records.get(patch.ref));
      case 'list':
        return put(newList(() => callHost({ kind: 'call', ref: patch.ref, args: [] }) as unknown[]));
      case 'number':
        return put(Number(patch.text));
      case 'text':
        return attachText(at(patch.path), patch.text);
      case 'same':
        return put(at(patch.as));
      case 'hidden':
        return put(patch.value);
      case 'undefined':
        return put(undefined);
      default:
        return patch satisfies never;
    }
  }

  return { callHost, callLocale, deserialize, serialize };
}

/** A proxy for a lazy record of the main thread. Each member is fetched once, and changes stay in the sandbox. */
export function createRecordProxy(ref: number, callHost: (request: HostRequest) => unknown): Dictionary {
  type Key = string | symbol;
  const members: Dictionary = {};
  const fetched = new Set<Key>();
  const assigned = new Set<Key>();
  let listed: Set<Key> | undefined;

  const descriptorOf = (value: unknown): PropertyDescriptor => ({
    value,
    writable: true,
    enumerable: true,
    configurable: true,
  });

  function load(key: Key): Dictionary {
    if (typeof key === 'symbol' || fetched.has(key)) return members;
    const value = callHost({ kind: 'member', ref, key });
    fetched.add(key);
    if (value !== undefined) Reflect.defineProperty(members, key, descriptorOf(value));
    return members;
  }

  function define(key: Key, descriptor: PropertyDescriptor): boolean {
    fetched.add(key);
    assigned.add(key);
    return Reflect.defineProperty(members, key, descriptor);
  }

  const read = (key: Key): unknown => Reflect.get(load(key), key);

  return new Proxy(members, {
    get: (_, key) => read(key),
    has: (_, key) => key in load(key),
    set: (_, key, value) => define(key, descriptorOf(value)),
    defineProperty: (_, key, descriptor) => define(key, descriptor),
    deleteProperty(_, key) {
      fetched.add(key);
      return Reflect.deleteProperty(members, key);
    },
    ownKeys() {
      listed ??= new Set(callHost({ kind: 'keys', ref }) as string[]);
      return [...new Set([...listed, ...assigned])];
    },
    // `Object.keys` asks for every descriptor, which must not fetch every value.
    getOwnPropertyDescriptor: (_, key) =>
      listed?.has(key) && !fetched.has(key)
        ? { get: () => read(key), enumerable: true, configurable: true }
        : Reflect.getOwnPropertyDescriptor(load(key), key),
  });
}

/** A proxy for a `LazyList`. The items are fetched when the script first reads the list. */
export function createListProxy(fetch: () => unknown[]): unknown[] {
  const items: unknown[] = [];
  let isLoaded = false;
  const afterLoading =
    (trap: string) =>
    (...args: unknown[]): unknown => {
      // `await` reads `then`, which must not trigger the fetch.
      if (!isLoaded && args[1] !== 'then') {
        isLoaded = true;
        for (const item of fetch()) items.push(item);
      }
      return Reflect.get(Reflect, trap)(...args);
    };
  return new Proxy(items, new Proxy({}, { get: (_, trap: string) => afterLoading(trap) }));
}

/** Takes members of a `ScriptTask`. Resolves to the result or rejects with `[message, stack]`, all as JSON. */
type ScriptRunner = (script: () => Promise<unknown>, names: string, preloaded: string) => Promise<string>;

export function createRunner(bridge: HostBridge): ScriptRunner {
  const { defineProperty } = Object;

  // Variables are globals, which is what lets a script declare the same names itself.
  function assign(name: string, value: unknown): unknown {
    Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });
    return value;
  }

  function defineLazily(name: string): void {
    if (name === 'undefined' || name === 'NaN' || name === 'Infinity') return;
    defineProperty(globalThis, name, {
      get: () => assign(name, bridge.callHost({ kind: 'member', ref: 0, key: name })),
      set: (value) => assign(name, value),
      configurable: true,
    });
  }

  function describe(thrown: unknown): string {
    if (thrown instanceof Error) return `${thrown.name}: ${thrown.message}`;
    if (typeof thrown !== 'object' || thrown === null) return String(thrown);
    return 'message' in thrown ? String(thrown.message) : bridge.serialize(thrown);
  }

  function serializeResult(value: unknown): string {
    try {
      return bridge.serialize(value);
    } catch (error) {
      if (!(error instanceof TypeError) || error.message !== 'circular reference') throw error;
      throw new TypeError('the result contains itself (a circular reference), so it cannot be returned', {
        cause: error,
      });
    }
  }

  return async (script, names, preloaded) => {
    try {
      const sent = bridge.deserialize(preloaded) as Dictionary;
      for (const name of JSON.parse(names) as string[]) {
        if (Object.hasOwn(sent, name)) assign(name, sent[name]);
        else defineLazily(name);
      }
      return serializeResult(await script());
    } catch (thrown) {
      throw bridge.serialize([describe(thrown), thrown instanceof Error ? thrown.stack : '']);
    }
  };
}
