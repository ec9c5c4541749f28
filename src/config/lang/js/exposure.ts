import { types } from 'node:util';
import { isLazyRecord } from '../../../lib/util/lazy.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import { mentionedIn } from './mentions.js';
import { pack, type HostFunction, type Refs } from './parcel.js';
import { parseFromGuest, type Answer, type Question, type Task } from './protocol.js';

/** The host's side of one evaluation: all that its script can reach. */
export interface Exposure {
  task: Task;
  /** From a `Question` to an `Answer`, both as JSON. Never throws or rejects. */
  answer(question: string): string | Promise<string>;
}

const NAMED_MEMBER = /(?<![\w$.])(\w+)(?:\??\.([\w$]+)|\[['"]([^'"\\]+)['"]\])/g;

export function expose(source: string, variables: Dictionary): Exposure {
  const records = [variables];
  const functions: HostFunction[] = [];
  const refs: Refs = {
    ofRecord: (record) => (records.includes(record) ? records.indexOf(record) : records.push(record) - 1),
    ofFunction: (call, holder) => functions.push(call.bind(holder)) - 1,
  };
  const packed = (value: unknown, holder?: unknown): string => JSON.stringify(pack(value, refs, holder));

  function reply(question: Question): string | Promise<string> {
    if (question.kind === 'call') {
      const result = functions[question.ref]?.(...question.args);
      return types.isPromise(result) ? result.then(packed).catch(thrown) : packed(result);
    }
    const record = records[question.ref] ?? {};
    return question.kind === 'keys'
      ? packed(Object.keys(record))
      : packed(memberOf(record, question.key), record);
  }

  const names = Object.getOwnPropertyNames(variables).filter(mentionedIn(source));
  const cheap = cheapVariables(variables, names);
  const ahead = packed(cheap);

  function answer(question: string): string | Promise<string> {
    try {
      return reply(parseFromGuest(question) as Question);
    } catch (error) {
      return thrown(error);
    }
  }

  // Waking the other thread costs more than most scripts do, so `outputs.x` travels with the task.
  const answers = new Map<string, string>();
  for (const [, name = '', dotted, quoted] of source.matchAll(NAMED_MEMBER)) {
    const record = cheap[name];
    if (!isLazyRecord(record)) continue;
    const question: Question = { kind: 'member', ref: refs.ofRecord(record), key: dotted ?? quoted ?? '' };
    const json = JSON.stringify(question);
    if (!answers.has(json)) answers.set(json, answer(json) as string);
  }
  return { task: { source, names, ahead, answers }, answer };
}

/** Sending these along saves a round trip each, and runs no getter. */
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

function memberOf(record: Dictionary, key: string): unknown {
  const value = isLazyRecord(record) || Object.hasOwn(record, key) ? record[key] : undefined;
  // A record that looks keys up in a plain object would otherwise hand out the host's `constructor`.
  return value === Reflect.get({}, key) ? undefined : value;
}

function thrown(error: unknown): string {
  const name = types.isNativeError(error) ? error.name : 'Error';
  return JSON.stringify({ error: { name, message: messageOf(error) } } satisfies Answer);
}
