/**
 * The globals and methods that scripts get in addition to standard JavaScript. Each exported function is sent into
 * QuickJS as its own source text, so it may use nothing from outside its body except types.
 */
import type { Dictionary } from '../../../../lib/util/values.js';
import type { HostBridge, NativeFunctions } from './bridge.js';

/** The functions of the expression language that need no context. */
export function addHelpers(): void {
  type Test = (item: unknown) => unknown;
  const lower = (value: unknown): string => String(value ?? '').toLowerCase();
  const itemsOf = (list: unknown): (Dictionary | undefined)[] => (Array.isArray(list) ? list : []);

  const countIssues = (list: unknown, field: string, value: unknown): number =>
    itemsOf(list).filter((issue) => issue?.[field] === value).length;
  const hasIssue = (list: unknown, field: string, value: unknown): boolean =>
    countIssues(list, field, value) > 0;
  const hasFileMatching = (list: unknown, text: string): boolean =>
    itemsOf(list).some((issue) => typeof issue?.file === 'string' && issue.file.includes(text));

  function length(value: unknown): number {
    if (typeof value === 'string' || Array.isArray(value)) return value.length;
    return typeof value === 'object' && value !== null ? Object.keys(value).length : 0;
  }

  const entities: Dictionary = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };

  Object.assign(globalThis, {
    always: () => true,
    success: () => true,
    failure: () => false,
    contains: (text: unknown, part: unknown) => lower(text).includes(lower(part)),
    startsWith: (text: unknown, part: unknown) => lower(text).startsWith(lower(part)),
    endsWith: (text: unknown, part: unknown) => lower(text).endsWith(lower(part)),
    length,
    countIssues,
    hasIssue,
    hasIssueWith: hasIssue,
    hasFileMatching,
    hasFileWith: hasFileMatching,
    any: (list: unknown, test: Test) => itemsOf(list).some(test),
    all: (list: unknown, test: Test) => Array.isArray(list) && list.every(test),
    none: (list: unknown, test: Test) => Array.isArray(list) && !list.some(test),
    count: (list: unknown, test: Test = () => true) => itemsOf(list).filter(test).length,
    escapeXml: (text: unknown) => String(text ?? '').replace(/[&<>"']/g, (sign) => String(entities[sign])),
  });
}

/** The globals of browsers and Node that QuickJS lacks: `console`, `btoa`, `atob` and `structuredClone`. */
export function addWebFunctions(natives: NativeFunctions, bridge: HostBridge): void {
  const { parse, stringify } = JSON;

  let hostLog: unknown;
  function log(...args: unknown[]): void {
    hostLog ??= bridge.callHost({ kind: 'member', ref: 0, key: 'log' });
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

  // The random generator of QuickJS is reset with its memory, so every script would get the same numbers.
  Math.random = () => natives.random();

  Object.assign(globalThis, {
    console: { log, info: log, warn: log, error: log, debug: log },
    btoa: (text: unknown) => natives.toBase64(stringify(String(text))),
    atob: (text: unknown) => parse(natives.fromBase64(stringify(String(text)))),
    structuredClone: (value: unknown) => clone(value, new Map()),
  });
}

type Methods = Record<string, string[]>;

/** `Intl` and the `toLocale…` methods, each of which hands its work to the worker. */
export function addIntl(bridge: HostBridge, intlMethods: Methods, localeMethods: Methods): void {
  const portable = (value: unknown): unknown => (value instanceof Date ? value.getTime() : value);

  const intl: Dictionary = {};
  for (const [type, methods] of Object.entries(intlMethods)) {
    // A plain function, since `Intl.DateTimeFormat()` is also called without `new`.
    intl[type] = function (...settings: unknown[]) {
      const formatter = Object.create((intl[type] as ObjectConstructor).prototype);
      for (const method of [...methods, 'resolvedOptions']) {
        formatter[method] = (...args: unknown[]) =>
          bridge.callLocale(type, settings, method, args.slice(0, 2).map(portable));
      }
      // A bad locale or option has to throw here and not at the first use.
      formatter.resolvedOptions();
      return formatter;
    };
  }
  Object.assign(globalThis, { Intl: intl });

  for (const [type, methods] of Object.entries(localeMethods)) {
    for (const method of methods) {
      Object.defineProperty(Reflect.get(globalThis, type).prototype, method, {
        value(this: object, ...args: unknown[]) {
          return bridge.callLocale(type, this.valueOf(), method, args);
        },
        writable: true,
        configurable: true,
      });
    }
  }
}

/**
 * A command's output is parsed when it is JSON, but a script may expect text. This adds string methods to parsed
 * values, so that both uses work. Returns the function that attaches the original text to an object or array.
 */
export function addTextMethods(): (value: object, text: string) => void {
  // Not the HTML methods: `output.link` and `output.fixed` have to stay undefined when the data lacks them.
  const methods = [
    ...['at', 'charAt', 'charCodeAt', 'codePointAt', 'slice', 'substr', 'substring', 'split'],
    ...['includes', 'indexOf', 'lastIndexOf', 'startsWith', 'endsWith', 'match', 'matchAll', 'search'],
    ...['trim', 'trimStart', 'trimEnd', 'padStart', 'padEnd', 'toLowerCase', 'toUpperCase'],
    ...['concat', 'normalize', 'repeat', 'replace', 'replaceAll'],
  ];
  const texts = new WeakMap<object, string>();

  const add = (target: object, key: PropertyKey, value: unknown): object =>
    Object.defineProperty(target, key, { value, writable: true, configurable: true });

  // String methods convert their receiver to text, so they work unchanged on anything.
  function addStringMethods(target: object): object {
    for (const name of methods) if (!(name in target)) add(target, name, Reflect.get(String.prototype, name));
    return target;
  }

  function createTextPrototype(base: object): object {
    const prototype = addStringMethods(Object.create(base));
    for (const key of ['toString', Symbol.toPrimitive]) {
      add(prototype, key, function (this: object) {
        return texts.get(this);
      });
    }
    return prototype;
  }

  addStringMethods(Number.prototype);
  addStringMethods(Boolean.prototype);

  const { parse } = JSON;
  JSON.parse = (text: unknown, reviver) =>
    typeof text === 'object' && text !== null && !(text instanceof String)
      ? text
      : parse(text as string, reviver);

  const arrayPrototype = createTextPrototype(Array.prototype);
  const objectPrototype = createTextPrototype(Object.prototype);
  return (value, text) => {
    texts.set(value, text);
    Object.setPrototypeOf(value, Array.isArray(value) ? arrayPrototype : objectPrototype);
  };
}
