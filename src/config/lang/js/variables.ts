/** Helpers for the variables that a script gets. They are safe to import without loading the sandbox. */

/** A list that is copied into the sandbox only if the script reads it. */
export class LazyList {
  constructor(readonly read: () => unknown[]) {}
}

const sourceTexts = new WeakMap<object, string>();

/** A shallow copy of parsed JSON that scripts can use both as data and as the `text` it was parsed from. */
export function withText<T>(value: T, text: string): T {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Object.defineProperties(
    Array.isArray(value) ? [] : {},
    Object.getOwnPropertyDescriptors(value),
  );
  sourceTexts.set(copy, text);
  return copy as T;
}

export const sourceTextOf = (value: object): string | undefined => sourceTexts.get(value);

/** With these, a script can use a variable without writing its name. */
const INDIRECT_ACCESS = /\b(?:eval|Function|globalThis|this)\b|\\u/;

/** Returns a test for whether `source` may use the variable with a given name. */
export const mayUseVariable = (source: string): ((name: string) => boolean) =>
  INDIRECT_ACCESS.test(source) ? () => true : (name) => source.includes(name);
