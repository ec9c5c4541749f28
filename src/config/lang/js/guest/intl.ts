import type { Dictionary } from '../../../../lib/util/values.js';
import type { Link } from './link.js';

type Methods = Record<string, string[]>;

/** `Intl` and the `toLocale…` methods, each of which hands its work to the worker. */
export function addIntl(link: Link, intlMethods: Methods, localeMethods: Methods): void {
  const portable = (value: unknown): unknown => (value instanceof Date ? value.getTime() : value);

  const intl: Dictionary = {};
  for (const [type, methods] of Object.entries(intlMethods)) {
    // A plain function, since `Intl.DateTimeFormat()` is also called without `new`.
    intl[type] = function (...settings: unknown[]) {
      const formatter = Object.create((intl[type] as ObjectConstructor).prototype);
      for (const method of [...methods, 'resolvedOptions']) {
        formatter[method] = (...args: unknown[]) =>
          link.askLocale(type, settings, method, args.slice(0, 2).map(portable));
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
          return link.askLocale(type, this.valueOf(), method, args);
        },
        writable: true,
        configurable: true,
      });
    }
  }
}
