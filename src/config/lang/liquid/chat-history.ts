import { splitCommaList } from '../../../lib/util/text.js';
import { isDictionary, jsonOrText, unique, valueAt, type Dictionary } from '../../../lib/util/values.js';
import { toText } from './output.js';

interface ChatMessage {
  step: string;
  role: string;
  text: string;
  ts: number;
  raw: unknown;
}

const OPTIONS = ['limit', 'direction', 'role_map', 'roles', 'text'];

/** LiquidJS passes `name: value` as a pair. */
const isOption = (arg: unknown): arg is [string, unknown] =>
  Array.isArray(arg) && arg.length === 2 && OPTIONS.includes(arg[0]);

const ownValue = (owner: unknown, key: string): unknown =>
  isDictionary(owner) && Object.hasOwn(owner, key) ? owner[key] : undefined;

/** Liquid has no object literal, so an option may also be written as JSON text. */
const parseOption = (option: unknown): unknown => (typeof option === 'string' ? jsonOrText(option) : option);

/** The `chat_history` filter: merges the output histories of the named steps, ordered by time. */
export function chatHistory(args: unknown[], variables: Dictionary): ChatMessage[] {
  const options: Dictionary = Object.fromEntries(args.filter(isOption));
  const steps = unique(args.flatMap((arg) => (isOption(arg) ? [] : arg)).map(toText));
  const turns = steps.flatMap((step) => {
    const history = ownValue(variables.outputs_history, step);
    const role = roleOf(step, toText(ownValue(ownValue(variables.checks_meta, step), 'type')), options);
    return Array.isArray(history) ? history.map((raw: unknown, turn) => ({ step, role, raw, turn })) : [];
  });

  // An output with no `ts` takes the time of the output before it.
  let ts = 0;
  const messages = turns
    .sort((a, b) => a.turn - b.turn)
    .map(({ step, role, raw }) => {
      const own = ownValue(raw, 'ts');
      if (typeof own === 'number') ts = own;
      return { step, role, text: messageText(step, raw, parseOption(options.text)), ts, raw };
    })
    .sort((a, b) => a.ts - b.ts);

  const limit = Number(options.limit);
  const newest = limit > 0 ? messages.slice(-limit) : messages;
  return options.direction === 'desc' ? newest.reverse() : newest;
}

function roleOf(step: string, type: string, options: Dictionary): string {
  const roles = parseOption(options.roles);
  const pairs = splitCommaList(toText(options.role_map)).map((pair) => pair.split(/\s*=\s*/));
  return toText(
    ownValue(ownValue(roles, 'by_step'), step) ??
      pairs.find(([name]) => name === step)?.[1] ??
      ownValue(ownValue(roles, 'by_type'), type) ??
      ownValue(roles, 'default') ??
      (type === 'human-input' ? 'user' : 'assistant'),
  );
}

function messageText(step: string, raw: unknown, fields: unknown): string {
  if (typeof raw === 'string') return raw;
  const paths = [
    ownValue(ownValue(fields, 'by_step'), step),
    ownValue(fields, 'default_field'),
    'text',
    'content',
  ];
  const found = paths.map((path) => path && valueAt(raw, toText(path))).find((value) => value != null) ?? raw;
  return typeof found === 'string' ? found : (JSON.stringify(found) ?? '');
}
