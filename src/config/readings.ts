/** What an author meant by a value that is not of the kind that its key declares. */
import { isDictionary, type Dictionary } from '../lib/util/values.js';
import type { JsonType, Key } from './keys.js';
import { entriesInOrder, memberOf, setMember, type Member } from './positions.js';

const FLAGS: Record<string, boolean> = { true: true, yes: true, false: false, no: false };

/** The value as `key` declares it. One whose meaning is not plain stays as it is, for validation to refuse. */
export function readAs(key: Key, written: unknown, member: Member | undefined): unknown {
  const types = key.type ?? [];
  const value = readChoice(key, readScalar(written, types, member));
  if (value === null || fitsType(value, types)) return value;
  if (types.includes('array')) return readList(key, value, member);
  const short = shortFor(key, value);
  if (short) return withMember({}, short, value, member);
  if (!Array.isArray(value)) return value;
  if (key.additionalProperties) return byName(value) ?? value;
  const sole = value.length === 1 ? readAs(key, value[0], memberOf(value, 0)) : value;
  return fitsType(sole, types) ? sole : value;
}

/** The member of a mapping that a bare value stands for, if the key has one. */
export function shortFor({ properties = {}, ...key }: Key, value: unknown): string | undefined {
  if (typeof value === 'boolean') return 'enabled' in properties ? 'enabled' : undefined;
  const isFile = 'file' in properties && /^\S+\.liquid$/.test(String(value));
  return key['x-short'] && isFile ? 'file' : key['x-short'];
}

export function fitsType(value: unknown, types: JsonType[]): boolean {
  if (value === null) return types.includes('null');
  if (Array.isArray(value)) return types.includes('array');
  return types.some((type) => (type === 'integer' ? 'number' : type) === typeof value);
}

function readScalar(value: unknown, types: JsonType[], member: Member | undefined): unknown {
  if (fitsType(value, types)) return value;
  if ((typeof value === 'number' || typeof value === 'boolean') && types.includes('string')) {
    // As written, so that `version: 1.0` is not "1" and `PYTHON: 3.10` is not "3.1".
    const written = member?.value.source.text.slice(member.value.start, member.value.end);
    return written && Number(written) === value ? written : String(value);
  }
  if (typeof value !== 'string') return value;
  if (fitsType(0, types) && /^-?\d+(\.\d+)?$/.test(value)) return Number(value);
  return types.includes('boolean') && Object.hasOwn(FLAGS, value) ? FLAGS[value] : value;
}

function readChoice({ enum: choices, 'x-synonyms': synonyms = {} }: Key, value: unknown): unknown {
  if (!choices || typeof value !== 'string') return value;
  const word = value.toLowerCase();
  if (choices.includes(word)) return word;
  return Object.hasOwn(synonyms, word) ? synonyms[word] : value;
}

function readList({ items, 'x-by-name': bare }: Key, value: unknown, member: Member | undefined): unknown[] {
  const list: unknown[] = [];
  if (bare && isDictionary(value)) {
    for (const [name, entry] of entriesInOrder(value)) {
      const at = memberOf(value, name);
      const item = isDictionary(entry) ? entry : entry === null ? {} : withMember({}, bare, entry, at);
      // A copy, since an anchor may stand under several names.
      withMember(list, list.length, { ...item, name }, at);
    }
    return list;
  }
  // Words of a fixed pattern hold no comma of their own.
  const parts = typeof value === 'string' && items?.pattern ? value.trim().split(/\s*,\s*/) : [value];
  for (const part of value === '' ? [] : parts) withMember(list, list.length, part, member);
  return list;
}

/** A list whose items each have a name of their own, as a mapping. */
function byName(list: unknown[]): Dictionary | undefined {
  const mapping: Dictionary = {};
  for (const [index, item] of list.entries()) {
    if (!isDictionary(item) || typeof item.name !== 'string' || item.name in mapping) return undefined;
    const { name, ...rest } = item;
    setMember(mapping, name, rest, memberOf(list, index));
  }
  return mapping;
}

function withMember<T extends object>(container: T, key: string | number, value: unknown, at?: Member): T {
  setMember(container, key, value, at);
  return container;
}
