import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';

export const propertiesOf = (node: Dictionary): Dictionary =>
  isDictionary(node.properties) ? node.properties : {};

export const requiredOf = (node: Dictionary): string[] =>
  Array.isArray(node.required) ? node.required.map(String) : [];

export const subschemas = (list: unknown): Dictionary[] => toList(list).filter(isDictionary);

export const mapValues = (record: Dictionary, change: (value: unknown, key: string) => unknown): Dictionary =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));

/** The declared types, or the one that the other keywords imply. */
export function typesOf(node: Dictionary): string[] {
  if (node.type) return [...toList(node.type).map(String), ...(node.nullable === true ? ['null'] : [])];
  if (node.properties || node.required) return ['object'];
  return node.items ? ['array'] : [];
}

/** What a `$ref` within `root` points to. */
function referenced(root: Dictionary, reference: unknown): Dictionary | undefined {
  const [start, ...path] = String(reference).split('/');
  let node: unknown = start === '#' ? root : undefined;
  for (const segment of path) {
    node = isDictionary(node) ? node[segment.replaceAll('~1', '/').replaceAll('~0', '~')] : undefined;
  }
  return isDictionary(node) ? node : undefined;
}

/** One schema with the properties and requirements of all. Of other keywords, the last one counts. */
export function merged(parts: Dictionary[]): Dictionary {
  const node: Dictionary = Object.assign({}, ...parts);
  if (node.properties) node.properties = Object.assign({}, ...parts.map(propertiesOf));
  if (node.required) node.required = unique(parts.flatMap(requiredOf));
  return node;
}

/** `node` without `$ref` and `allOf` at its top; undefined when a reference leads nowhere or in a circle. */
export function flattened(
  node: Dictionary,
  root: Dictionary,
  via: Dictionary[] = [],
): Dictionary | undefined {
  if (via.includes(node)) return undefined;
  const { $ref, allOf, ...own } = node;
  const parts = [...($ref === undefined ? [] : [referenced(root, $ref)]), ...subschemas(allOf)].map(
    (part) => part && flattened(part, root, [...via, node]),
  );
  return parts.every((part) => part !== undefined) ? merged([...parts, own]) : undefined;
}
