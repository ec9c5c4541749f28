import type { Dictionary } from '../../../../lib/util/values.js';
import type { Link } from './link.js';

/** Takes the `names` and `ahead` of a `Task`, and yields the result or rejects with `[message, stack]`, all as JSON. */
export type Runner = (script: () => Promise<unknown>, names: string, ahead: string) => Promise<string>;

export function createRunner(link: Link): Runner {
  const { defineProperty } = Object;

  // Variables are globals, which is what lets a script declare the same names itself.
  function assign(name: string, value: unknown): unknown {
    Reflect.defineProperty(globalThis, name, { value, writable: true, configurable: true });
    return value;
  }

  function offer(name: string): void {
    if (name === 'undefined' || name === 'NaN' || name === 'Infinity') return;
    defineProperty(globalThis, name, {
      get: () => assign(name, link.ask({ kind: 'member', ref: 0, key: name })),
      set: (value) => assign(name, value),
      configurable: true,
    });
  }

  function describe(thrown: unknown): string {
    if (thrown instanceof Error) return `${thrown.name}: ${thrown.message}`;
    if (typeof thrown !== 'object' || thrown === null) return String(thrown);
    return 'message' in thrown ? String(thrown.message) : link.serialize(thrown);
  }

  function serializeResult(value: unknown): string {
    try {
      return link.serialize(value);
    } catch (error) {
      if (!(error instanceof TypeError) || error.message !== 'circular reference') throw error;
      throw new TypeError('the result contains itself (a circular reference), so it cannot be returned', {
        cause: error,
      });
    }
  }

  return async (script, names, ahead) => {
    try {
      const sent = link.unpack(ahead) as Dictionary;
      for (const name of JSON.parse(names) as string[]) {
        if (Object.hasOwn(sent, name)) assign(name, sent[name]);
        else offer(name);
      }
      return serializeResult(await script());
    } catch (thrown) {
      throw link.serialize([describe(thrown), thrown instanceof Error ? thrown.stack : '']);
    }
  };
}
