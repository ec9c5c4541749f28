/** Converts a value of the wrong type to the type that its key declares, such as "3" to 3 or `a` to `[a]`. */
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import type { JsonType, Key } from './keys.js';
import { entriesInOrder, memberPosition, setMember, type MemberPosition } from './positions.js';

const BOOLEAN_WORDS: Record<string, boolean> = { true: true, yes: true, false: false, no: false };

/** A value with no clear conversion is returned unchanged, so that validation reports it. */
export function coerce(key: Key, written: unknown, member: MemberPosition | undefined): unknown {
  const types = key.type ?? [];
  const value = coerceChoice(key, coerceScalar(written, types, member));
  if (value === null || fitsType(value, types)) return value;
  if (types.includes('array')) return coerceList(key, value, member);
  const short = shorthandMember(key, value);
  if (short) return withMember({}, short, value, member);
  if (!Array.isArray(value)) return value;
  if (key.additionalProperties) return listToMapping(value) ?? value;
  const onlyItem = value.length === 1 ? coerce(key, value[0], memberPosition(value, 0)) : value;
  return fitsType(onlyItem, types) ? onlyItem : value;
}

/** The member that a bare value sets when it is written in place of a mapping, if `key` has such a shorthand. */
export function shorthandMember({ properties = {}, ...key }: Key, value: unknown): string | undefined {
  if (typeof value === 'boolean') return 'enabled' in properties ? 'enabled' : undefined;
  const isFile = 'file' in properties && /^\S+\.liquid$/.test(String(value));
  return key['x-short'] && isFile ? 'file' : key['x-short'];
}

export function fitsType(value: unknown, types: JsonType[]): boolean {
  if (value === null) return types.includes('null');
  if (Array.isArray(value)) return types.includes('array');
  return types.some((type) => (type === 'integer' ? 'number' : type) === typeof value);
}

function coerceScalar(value: unknown, types: JsonType[], member: MemberPosition | undefined): unknown {
  if (fitsType(value, types)) return value;
  if ((typeof value === 'number' || typeof value === 'boolean') && types.includes('string')) {
    // Take the text from the file, so that `version: 1.0` is not "1" and `PYTHON: 3.10` is not "3.1".
    const written = member?.value.source.text.slice(member.value.start, member.value.end);
    return written && Number(written) === value ? written : String(value);
  }
  if (typeof value !== 'string') return value;
  if (fitsType(0, types) && /^-?\d+(\.\d+)?$/.test(value)) return Number(value);
  return types.includes('boolean') && Object.hasOwn(BOOLEAN_WORDS, value) ? BOOLEAN_WORDS[value] : value;
}

function coerceChoice({ enum: choices, 'x-synonyms': synonyms = {} }: Key, value: unknown): unknown {
  if (!choices || typeof value !== 'string') return value;
  const word = value.toLowerCase();
  if (choices.includes(word)) return word;
  return Object.hasOwn(synonyms, word) ? synonyms[word] : value;
}

function coerceList(
  { items, 'x-by-name': bare }: Key,
  value: unknown,
  member: MemberPosition | undefined,
): unknown[] {
  const list: unknown[] = [];
  if (bare && isDictionary(value)) {
    for (const [name, entry] of entriesInOrder(value)) {
      const at = memberPosition(value, name);
      const item = isDictionary(entry) ? entry : entry === null ? {} : withMember({}, bare, entry, at);
      // Copy the item, because one YAML anchor may be used under several names.
      withMember(list, list.length, { ...item, name }, at);
    }
    return list;
  }
  // Items that must match a pattern never contain a comma, so "a, b" can be split.
  const parts = typeof value === 'string' && items?.pattern ? value.trim().split(/\s*,\s*/) : [value];
  for (const part of value === '' ? [] : parts) withMember(list, list.length, part, member);
  return list;
}

/** Turns a list into a mapping by `name`. Undefined unless every item has a unique name. */
function listToMapping(list: unknown[]): Dictionary | undefined {
  const mapping: Dictionary = {};
  for (const [index, item] of list.entries()) {
    if (!isDictionary(item) || typeof item.name !== 'string' || item.name in mapping) return undefined;
    const { name, ...rest } = item;
    setMember(mapping, name, rest, memberPosition(list, index));
  }
  return mapping;
}

function withMember<T extends object>(
  container: T,
  key: string | number,
  value: unknown,
  at?: MemberPosition,
): T {
  setMember(container, key, value, at);
  return container;
}
