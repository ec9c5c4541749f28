import type { Dictionary } from '../../../../lib/util/values.js';
import type { LocaleCall } from '../locale.js';
import type { Answer, Patch, Path, Question } from '../protocol.js';
import type { createList } from './list.js';
import type { createRecord } from './record.js';

/** What the worker does for the guest. Free text travels as JSON, since a raw string would end at a NUL. */
export interface Natives {
  askHost(question: string): string;
  askLocale(call: string): string;
  random(): number;
  toBase64(json: string): string;
  fromBase64(json: string): string;
}

export interface Link {
  ask(question: Question): unknown;
  askLocale(...call: LocaleCall): unknown;
  /** The value of an `Answer`. Throws if it holds an error. */
  unpack(json: string): unknown;
  serialize(value: unknown): string;
}

/** Carries values into and out of the sandbox. */
export function createLink(
  natives: Natives,
  special: string,
  attachText: (value: object, text: string) => void,
  newRecord: typeof createRecord,
  newList: typeof createList,
): Link {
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
  const ask = (question: Question): unknown =>
    unpack(natives.askHost(question.kind === 'call' ? serialize(question) : stringify(question)));

  function askLocale(...[type, subject, method, args]: LocaleCall): unknown {
    const portable = Array.isArray(subject) ? subject.map(keepUndefined) : subject;
    return unpack(natives.askLocale(serialize([type, portable, method, args.map(keepUndefined)])));
  }

  function unpack(json: string): unknown {
    const answer: Answer = parse(json);
    if ('error' in answer) {
      const { name, message } = answer.error;
      throw defineProperty(new (errorTypes[name] ?? Error)(message), 'name', { value: name, writable: true });
    }
    for (const patch of answer.patches) apply(patch, answer.root);
    return answer.root.value;
  }

  function apply(patch: Patch, root: Dictionary): unknown {
    const at = (path: Path): Dictionary => path.reduce((value, key) => value[key] as Dictionary, root);
    const put = (value: unknown): unknown =>
      defineProperty(at(patch.path.slice(0, -1)), patch.path.at(-1) ?? '', {
        value,
        writable: true,
        configurable: true,
      });

    switch (patch.kind) {
      case 'function':
        return put((...args: unknown[]) =>
          ask({ kind: 'call', ref: patch.ref, args: args.map(keepUndefined) }),
        );
      case 'record':
        if (!records.has(patch.ref)) records.set(patch.ref, newRecord(patch.ref, ask));
        return put(records.get(patch.ref));
      case 'list':
        return put(newList(() => ask({ kind: 'call', ref: patch.ref, args: [] }) as unknown[]));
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

  return { ask, askLocale, unpack, serialize };
}
