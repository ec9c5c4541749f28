const texts = new WeakMap<object, string>();

/** A shallow copy of parsed JSON that scripts can use both as data and as the `text` it was parsed from. */
export function withText<T>(value: T, text: string): T {
  if (typeof value !== 'object' || value === null) return value;
  const copy = Object.defineProperties(
    Array.isArray(value) ? [] : {},
    Object.getOwnPropertyDescriptors(value),
  );
  texts.set(copy, text);
  return copy as T;
}

export const textOf = (value: object): string | undefined => texts.get(value);
