import { types } from 'node:util';
import { isLazyRecord } from '../../../lib/util/lazy.js';
import type { Dictionary } from '../../../lib/util/values.js';
import { LazyList } from './lazy-list.js';
import type { Parcel, Patch, Path } from './protocol.js';
import { textOf } from './text-mark.js';

export type HostFunction = (...args: unknown[]) => unknown;

/** Numbers what stays on the host, so that the script can ask for it later. */
export interface Refs {
  ofRecord(record: Dictionary): number;
  ofFunction(call: HostFunction, holder: unknown): number;
}

/** Describes `value` for the sandbox. If it is a function, `holder` becomes its `this`. */
export function pack(value: unknown, refs: Refs, holder?: unknown): Parcel {
  const patches: Patch[] = [];
  const seen = new Map<object, Path>();

  function patched(patch: Patch): null {
    patches.push(patch);
    return null;
  }

  function copy(item: unknown, parent: Path, key: string | number, owner: unknown): unknown {
    if (item === null || typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item))
      return item;
    const path = [...parent, key];
    if (typeof item === 'number' || typeof item === 'bigint')
      return patched({ kind: 'number', path, text: String(item) });
    if (typeof item === 'function')
      return patched({ kind: 'function', path, ref: refs.ofFunction(item as HostFunction, owner) });
    if (typeof item !== 'object') return patched({ kind: 'undefined', path });
    if (isLazyRecord(item)) return patched({ kind: 'record', path, ref: refs.ofRecord(item) });
    if (item instanceof LazyList)
      return patched({ kind: 'list', path, ref: refs.ofFunction(item.read, item) });
    if (types.isDate(item)) return item.toJSON();
    if (types.isNativeError(item)) return { name: item.name, message: item.message };
    const earlier = seen.get(item);
    if (earlier) return patched({ kind: 'same', path, as: earlier });
    seen.set(item, path);
    return copyMembers(item, path);
  }

  function copyMembers(item: object, path: Path): unknown {
    const members = Array.isArray(item)
      ? item.map((element, index) => copy(element, path, index, item))
      : Object.fromEntries(Object.entries(item).map(([key, member]) => [key, copy(member, path, key, item)]));
    for (const key of hiddenKeys(item)) {
      // The member has to be in place before the patches that reach into it.
      const hidden: Patch = { kind: 'hidden', path: [...path, key], value: null };
      patches.push(hidden);
      hidden.value = copy(Reflect.get(item, key), path, key, item);
    }
    const text = textOf(item);
    if (text !== undefined) patches.push({ kind: 'text', path, text });
    return members;
  }

  return { root: value === undefined ? {} : { value: copy(value, [], 'value', holder) }, patches };
}

function hiddenKeys(item: object): string[] {
  const names = Object.getOwnPropertyNames(item);
  const candidates = Array.isArray(item) ? names.slice(names.lastIndexOf('length') + 1) : names;
  return candidates.filter((key) => !Object.prototype.propertyIsEnumerable.call(item, key));
}
