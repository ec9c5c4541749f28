/** Helpers for reading the nodes of a JSON Schema. */
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';

export const propertiesOf = (node: Dictionary): Dictionary =>
  isDictionary(node.properties) ? node.properties : {};

export const requiredOf = (node: Dictionary): string[] =>
  Array.isArray(node.required) ? node.required.map(String) : [];

export const subschemas = (list: unknown): Dictionary[] => toList(list).filter(isDictionary);

export const mapValues = (record: Dictionary, change: (value: unknown, key: string) => unknown): Dictionary =>
  Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));

/** The declared types, or the type that the other keywords imply. */
export function typesOf(node: Dictionary): string[] {
  if (node.type) return [...toList(node.type).map(String), ...(node.nullable === true ? ['null'] : [])];
  if (node.properties || node.required) return ['object'];
  return node.items ? ['array'] : [];
}

/** What a `$ref` within `root` points to. */
function resolveRef(root: Dictionary, reference: unknown): Dictionary | undefined {
  const [start, ...path] = String(reference).split('/');
  let node: unknown = start === '#' ? root : undefined;
  for (const segment of path) {
    node = isDictionary(node) ? node[segment.replaceAll('~1', '/').replaceAll('~0', '~')] : undefined;
  }
  return isDictionary(node) ? node : undefined;
}

/** Joins the `properties` and `required` of all parts. For any other keyword, the last part wins. */
export function mergeSchemas(parts: Dictionary[]): Dictionary {
  const node: Dictionary = Object.assign({}, ...parts);
  if (node.properties) node.properties = Object.assign({}, ...parts.map(propertiesOf));
  if (node.required) node.required = unique(parts.flatMap(requiredOf));
  return node;
}

/** Resolves the top-level `$ref` and `allOf` of `node`. Undefined when a reference is broken or circular. */
export function flattenSchema(
  node: Dictionary,
  root: Dictionary,
  via: Dictionary[] = [],
): Dictionary | undefined {
  if (via.includes(node)) return undefined;
  const { $ref, allOf, ...own } = node;
  const parts = [...($ref === undefined ? [] : [resolveRef(root, $ref)]), ...subschemas(allOf)].map(
    (part) => part && flattenSchema(part, root, [...via, node]),
  );
  return parts.every((part) => part !== undefined) ? mergeSchemas([...parts, own]) : undefined;
}
