/**
 * Builders for declaring config keys. A declaration is a JSON Schema that also carries its TypeScript type, so the
 * types, the validator and the schema for editors cannot drift apart.
 */
import { toList, type Dictionary } from '../lib/util/values.js';

export type JsonType = 'string' | 'number' | 'integer' | 'boolean' | 'array' | 'object' | 'null';
type CodeLanguage = 'liquid' | 'shell' | 'js' | 'regex';

/** The declaration of a key. The `x-` members are published in dist/visor.schema.json. */
export interface Key<T = unknown> {
  type?: JsonType[];
  description?: string;
  default?: unknown;
  enum?: readonly unknown[];
  pattern?: string;
  minimum?: number;
  items?: Key;
  properties?: Record<string, Key>;
  required?: readonly string[];
  additionalProperties?: Key;
  /** The string is source code, whose syntax is checked at load. */
  'x-language'?: CodeLanguage;
  /** A syntax error is an error at load, not just a warning. */
  'x-must-parse'?: boolean;
  /** Accepted for the sake of existing configs, with a warning that it has no effect. */
  'x-inert'?: boolean;
  /** The unit of a duration that is written as a bare number. */
  'x-unit'?: 's' | 'ms';
  /** An implausible bare number is read in the other unit. */
  'x-guess-unit'?: boolean;
  /** What `pattern` asks for, in words. */
  'x-expected'?: string;
  /** An invalid value is ignored with a warning, because the default is a safe replacement. */
  'x-dispensable'?: boolean;
  /** Any other word, in any case, gets a warning. A value that holds a template or a variable is not checked. */
  'x-known'?: readonly string[];
  /** Other words for the values of `enum`. */
  'x-synonyms'?: Record<string, string>;
  /** Shorthand: a bare value in place of the mapping sets this member. `retry: 2` means `retry: { max: 2 }`. */
  'x-short'?: string;
  /** The list may be written as a mapping from each item's `name`. A bare value in that mapping sets this member. */
  'x-by-name'?: string;
  /** The text is one pattern, so a comma in it gets a warning: a list was probably meant. */
  'x-one-pattern'?: boolean;
  /** Never set: it only carries the type. */
  readonly value?: T;
}

export type ValueOf<K> = K extends Key<infer T> ? T : never;
type KeyOptions = Omit<Key, 'value'>;
type ObjectValue<P, R extends keyof P> = { [K in R]: ValueOf<P[K]> } & {
  [K in Exclude<keyof P, R>]?: ValueOf<P[K]>;
};

const scalar =
  <T>(type: JsonType[], base: KeyOptions = {}) =>
  (description?: string, extra: KeyOptions = {}): Key<T> => ({ type, description, ...base, ...extra });

export const text = scalar<string>(['string']);
export const boolean = scalar<boolean>(['boolean']);
export const number = scalar<number>(['number']);
/** A whole number, 0 or more. */
export const count = scalar<number>(['integer'], { minimum: 0 });
export const liquid = scalar<string>(['string'], { 'x-language': 'liquid' });
export const shell = scalar<string>(['string'], { 'x-language': 'shell' });
export const js = scalar<string>(['string'], { 'x-language': 'js' });
export const regex = scalar<string>(['string'], { 'x-language': 'regex' });
export const condition = scalar<string | boolean>(['string', 'boolean'], { 'x-language': 'js' });
export const dictionary = scalar<Dictionary>(['object']);

export const anything = (description?: string): Key => ({ description });

/** A key that existing configs use. It is accepted with a warning. */
export const noEffect = (): Key => ({ description: 'Has no effect.', 'x-inert': true });

export const noEffectKeys = (...names: string[]): Record<never, Key> =>
  Object.fromEntries(names.map((name) => [name, noEffect()]));

export const duration = (
  unit: 's' | 'ms',
  description: string,
  extra: KeyOptions = {},
): Key<number | string> => ({
  type: ['number', 'string'],
  description: `${description} A bare number is ${unit === 's' ? 'seconds' : 'milliseconds'}.`,
  minimum: 0,
  pattern: '^\\s*\\d+(\\.\\d+)?\\s*(ms|s|m|h)?\\s*$|\\{\\{',
  'x-expected': 'a duration such as 500ms, 30s, 5m or 1h',
  'x-unit': unit,
  ...extra,
});

export const choice = <const T extends string>(
  values: readonly T[],
  description?: string,
  extra: KeyOptions = {},
): Key<T> => ({ type: ['string'], enum: values, description, ...extra });

export const ignoreIfInvalid = <T>(key: Key<T>): Key<T> => ({ ...key, 'x-dispensable': true });

export const listOf = <T>(items: Key<T>, description?: string, extra: KeyOptions = {}): Key<T[]> => ({
  type: ['array'],
  items,
  description,
  ...extra,
});

export const mapOf = <T>(values: Key<T>, description?: string): Key<Record<string, T>> => ({
  type: ['object'],
  additionalProperties: values,
  description,
});

export const object = <P extends Record<string, Key>, const R extends keyof P & string = never>(
  properties: P,
  options: { description?: string; required?: readonly R[]; 'x-short'?: keyof P & string } = {},
): Key<ObjectValue<P, R>> => ({ type: ['object'], properties, ...options });

/** `a` and `b` must have different JSON types. That keeps errors exact, where `anyOf` would report both sides. */
export const either = <A, B>(a: Key<A>, b: Key<B>, description?: string): Key<A | B> => ({
  ...b,
  ...a,
  type: [...toList(a.type), ...toList(b.type)],
  description: description ?? a.description ?? b.description,
});

export function oneOrMany<T>(item: Key<T>, description?: string): Key<T | T[]> {
  // `enum` applies to every JSON type, so it would reject the list itself. `pattern` applies only to strings.
  const { enum: values, ...one } = item;
  const words = values && { pattern: `^(${values.join('|')})$` };
  return either<T, T[]>({ ...one, ...words }, listOf(item), description);
}

/** One glob or other pattern, or a list of them. */
export const patterns = (description?: string): Key<string | string[]> => ({
  ...oneOrMany(text(), description),
  'x-one-pattern': true,
});

export const nullable = <T>(key: Key<T>): Key<T | null> => either<T, null>(key, { type: ['null'] });
