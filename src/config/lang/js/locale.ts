/** Runs `Intl` and `toLocale…` calls for scripts, on the worker thread. */
import { messageOf } from '../../../lib/util/values.js';
import { parseFromGuest, type HostResponse } from './protocol.js';

/** The methods that scripts can call on each `Intl` class, besides `resolvedOptions`. */
export const INTL_METHODS: Record<string, string[]> = {
  Collator: ['compare'],
  DateTimeFormat: ['format', 'formatToParts', 'formatRange', 'formatRangeToParts'],
  DisplayNames: ['of'],
  ListFormat: ['format', 'formatToParts'],
  NumberFormat: ['format', 'formatToParts', 'formatRange', 'formatRangeToParts'],
  PluralRules: ['select', 'selectRange'],
  RelativeTimeFormat: ['format', 'formatToParts'],
  Segmenter: ['segment'],
};

/** The methods of built-in types that depend on the locale. */
export const LOCALE_METHODS = {
  BigInt: ['toLocaleString'],
  Date: ['toLocaleString', 'toLocaleDateString', 'toLocaleTimeString'],
  Number: ['toLocaleString'],
  String: ['localeCompare', 'toLocaleLowerCase', 'toLocaleUpperCase'],
};

/** `subject` is the arguments of an `Intl` constructor, or the primitive value of a built-in type. */
export type LocaleCall = [type: string, subject: unknown, method: string, args: unknown[]];

let lastFormatter: { key: string; formatter: object } | undefined;

/** QuickJS has no locale data, so the worker's own `Intl` does the work. Takes and returns JSON. */
export function handleLocaleCall(json: string): string {
  try {
    const [type, subject, method, args] = parseFromGuest(json) as LocaleCall;
    const receiver = receiverOf(type, subject, method);
    const result = Reflect.apply(Reflect.get(receiver, method), receiver, args);
    const value =
      method === 'segment' ? Array.from(result as Intl.Segments, ({ input, ...part }) => part) : result;
    return JSON.stringify({ root: { value }, patches: [] } satisfies HostResponse);
  } catch (error) {
    return JSON.stringify({
      error: { name: (error as Error).name, message: messageOf(error) },
    } satisfies HostResponse);
  }
}

function receiverOf(type: string, subject: unknown, method: string): object {
  const isListedIn = (table: Record<string, string[]>, ...extra: string[]): boolean =>
    Object.hasOwn(table, type) && [...(table[type] ?? []), ...extra].includes(method);

  if (isListedIn(LOCALE_METHODS)) {
    if (type === 'Date') return new Date(Number(subject));
    return Object(type === 'BigInt' ? BigInt(String(subject)) : subject);
  }
  if (!isListedIn(INTL_METHODS, 'resolvedOptions')) throw new TypeError(`${type}.${method} is not available`);
  const key = JSON.stringify([type, subject]);
  if (lastFormatter?.key !== key) {
    lastFormatter = { key, formatter: Reflect.construct(Reflect.get(Intl, type), subject as unknown[]) };
  }
  return lastFormatter.formatter;
}
