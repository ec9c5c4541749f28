/** Serves a running script from the main thread: reads variables, calls host functions, serializes results. */
import { types } from 'node:util';
import { isLazyRecord } from '../../../lib/util/lazy-record.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import {
  parseFromGuest,
  type HostRequest,
  type HostResponse,
  type ScriptTask,
  type SerializedValue,
  type ValuePatch,
  type ValuePath,
} from './protocol.js';
import { LazyList, mayUseVariable, sourceTextOf } from './variables.js';

/** The main thread's side of one evaluation. It gives the script access to its variables and nothing else. */
export interface ScriptHost {
  task: ScriptTask;
  /** Takes a `HostRequest` and returns a `HostResponse`, both as JSON. Never throws or rejects. */
  respond(request: string): string | Promise<string>;
}

const NAMED_MEMBER = /(?<![\w$.])(\w+)(?:\??\.([\w$]+)|\[['"]([^'"\\]+)['"]\])/g;

export function createScriptHost(source: string, variables: Dictionary): ScriptHost {
  const records = [variables];
  const functions: HostFunction[] = [];
  const refs: RefTable = {
    ofRecord: (record) => (records.includes(record) ? records.indexOf(record) : records.push(record) - 1),
    ofFunction: (call, holder) => functions.push(call.bind(holder)) - 1,
  };
  const toJson = (value: unknown, holder?: unknown): string =>
    JSON.stringify(serializeValue(value, refs, holder));

  function handle(request: HostRequest): string | Promise<string> {
    if (request.kind === 'call') {
      const result = functions[request.ref]?.(...request.args);
      return types.isPromise(result) ? result.then(toJson).catch(errorResponse) : toJson(result);
    }
    const record = records[request.ref] ?? {};
    return request.kind === 'keys'
      ? toJson(Object.keys(record))
      : toJson(readMember(record, request.key), record);
  }

  const names = Object.getOwnPropertyNames(variables).filter(mayUseVariable(source));
  const cheap = cheapVariables(variables, names);
  const preloaded = toJson(cheap);

  function respond(request: string): string | Promise<string> {
    try {
      return handle(parseFromGuest(request) as HostRequest);
    } catch (error) {
      return errorResponse(error);
    }
  }

  // A round trip between threads costs more than most scripts do, so `outputs.x` is sent with the task.
  const responses = new Map<string, string>();
  for (const [, name = '', dotted, quoted] of source.matchAll(NAMED_MEMBER)) {
    const record = cheap[name];
    if (!isLazyRecord(record)) continue;
    const request: HostRequest = { kind: 'member', ref: refs.ofRecord(record), key: dotted ?? quoted ?? '' };
    const json = JSON.stringify(request);
    if (!responses.has(json)) responses.set(json, respond(json) as string);
  }
  return { task: { source, names, preloaded, responses }, respond };
}

/** The variables that are cheap to send with the task. Each saves a round trip. No getter is run. */
function cheapVariables(variables: Dictionary, names: string[]): Dictionary {
  const isCheap = (value: unknown): boolean =>
    isLazyRecord(value) || ['function', 'number', 'boolean'].includes(typeof value);
  if (isLazyRecord(variables)) return {};
  return Object.fromEntries(
    names
      .map((name) => [name, Object.getOwnPropertyDescriptor(variables, name)?.value])
      .filter(([, value]) => isCheap(value)),
  );
}

function readMember(record: Dictionary, key: string): unknown {
  const value = isLazyRecord(record) || Object.hasOwn(record, key) ? record[key] : undefined;
  // A lazy record that reads from a plain object would otherwise leak the host's `constructor`.
  return value === Reflect.get({}, key) ? undefined : value;
}

function errorResponse(error: unknown): string {
  const name = types.isNativeError(error) ? error.name : 'Error';
  return JSON.stringify({ error: { name, message: messageOf(error) } } satisfies HostResponse);
}

type HostFunction = (...args: unknown[]) => unknown;

/** Numbers the lazy records and functions that stay on the main thread, so that the script can request them. */
interface RefTable {
  ofRecord(record: Dictionary): number;
  ofFunction(call: HostFunction, holder: unknown): number;
}

/** Serializes `value` for the sandbox. If `value` is a function, `holder` becomes its `this`. */
function serializeValue(value: unknown, refs: RefTable, holder?: unknown): SerializedValue {
  const patches: ValuePatch[] = [];
  const seen = new Map<object, ValuePath>();

  function addPatch(patch: ValuePatch): null {
    patches.push(patch);
    return null;
  }

  function copy(item: unknown, parent: ValuePath, key: string | number, owner: unknown): unknown {
    if (item === null || typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item))
      return item;
    const path = [...parent, key];
    if (typeof item === 'number' || typeof item === 'bigint')
      return addPatch({ kind: 'number', path, text: String(item) });
    if (typeof item === 'function')
      return addPatch({ kind: 'function', path, ref: refs.ofFunction(item as HostFunction, owner) });
    if (typeof item !== 'object') return addPatch({ kind: 'undefined', path });
    if (isLazyRecord(item)) return addPatch({ kind: 'record', path, ref: refs.ofRecord(item) });
    if (item instanceof LazyList)
      return addPatch({ kind: 'list', path, ref: refs.ofFunction(item.read, item) });
    if (types.isDate(item)) return item.toJSON();
    if (types.isNativeError(item)) return { name: item.name, message: item.message };
    const earlier = seen.get(item);
    if (earlier) return addPatch({ kind: 'same', path, as: earlier });
    seen.set(item, path);
    return copyMembers(item, path);
  }

  function copyMembers(item: object, path: ValuePath): unknown {
    const members = Array.isArray(item)
      ? item.map((element, index) => copy(element, path, index, item))
      : Object.fromEntries(Object.entries(item).map(([key, member]) => [key, copy(member, path, key, item)]));
    for (const key of hiddenKeys(item)) {
      // The member has to be in place before the patches that reach into it.
      const hidden: ValuePatch = { kind: 'hidden', path: [...path, key], value: null };
      patches.push(hidden);
      hidden.value = copy(Reflect.get(item, key), path, key, item);
    }
    const text = sourceTextOf(item);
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
