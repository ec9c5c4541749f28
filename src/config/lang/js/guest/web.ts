import type { Link, Natives } from './link.js';

/** What authors know from browsers and Node, and the language itself lacks. */
export function addWebFunctions(natives: Natives, link: Link): void {
  const { parse, stringify } = JSON;

  let hostLog: unknown;
  function log(...args: unknown[]): void {
    hostLog ??= link.ask({ kind: 'member', ref: 0, key: 'log' });
    if (typeof hostLog === 'function') hostLog(...args);
  }

  function clone(value: unknown, copies: Map<unknown, unknown>): unknown {
    if (typeof value === 'function' || typeof value === 'symbol')
      throw new TypeError(`a ${typeof value} cannot be cloned`);
    if (typeof value !== 'object' || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    if (value instanceof Date) return new Date(value);
    if (value instanceof RegExp) return new RegExp(value);
    if (value instanceof Error) return Object.assign(new Error(value.message), { name: value.name });
    if (value instanceof ArrayBuffer) return value.slice(0);
    if (ArrayBuffer.isView(value) && 'slice' in value) return (value as Uint8Array).slice();

    const copy =
      value instanceof Map ? new Map() : value instanceof Set ? new Set() : Array.isArray(value) ? [] : {};
    copies.set(value, copy);
    for (const [key, item] of value instanceof Map || value instanceof Set
      ? value.entries()
      : Object.entries(value)) {
      const member = clone(item, copies);
      if (copy instanceof Map) copy.set(clone(key, copies), member);
      else if (copy instanceof Set) copy.add(member);
      else
        Object.defineProperty(copy, key, {
          value: member,
          writable: true,
          enumerable: true,
          configurable: true,
        });
    }
    return copy;
  }

  // The engine's own generator is reset with the rest of its memory, and would repeat for every script.
  Math.random = () => natives.random();

  Object.assign(globalThis, {
    console: { log, info: log, warn: log, error: log, debug: log },
    btoa: (text: unknown) => natives.toBase64(stringify(String(text))),
    atob: (text: unknown) => parse(natives.fromBase64(stringify(String(text)))),
    structuredClone: (value: unknown) => clone(value, new Map()),
  });
}
