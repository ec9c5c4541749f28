import { isDictionary, unique, type Dictionary } from '../../../lib/util/values.js';
import { flattened, mapValues, propertiesOf, requiredOf, subschemas, typesOf } from './nodes.js';

/** Providers reject or ignore these, so they move into the description. The reply is checked against them later. */
const TOLD_IN_WORDS = [
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf'],
  ...['minLength', 'maxLength', 'pattern', 'format', 'minItems', 'maxItems', 'uniqueItems', 'contains'],
  ...['minProperties', 'maxProperties', 'not', 'default'],
];
/** These allow members that `properties` and `items` do not list. */
const WIDENING = ['patternProperties', 'prefixItems', 'if', 'dependencies', 'dependentSchemas'];
/** References are written out, so a small schema can stand for a huge one. */
const MAX_NODES = 2000;

interface Walk {
  root: Dictionary;
  onlyStringEnums: boolean;
  nodes: number;
  faithful: boolean;
}

/**
 * `schema` in the subset that every provider takes: `type`, `description`, `enum`, `anyOf`, `items`, `properties`
 * and `required`. It is not `faithful` when that subset cannot express a reply that the author had in mind.
 */
export function portableSchema(
  schema: Dictionary,
  { onlyStringEnums }: { onlyStringEnums: boolean },
): { schema: Dictionary; faithful: boolean } {
  const walk: Walk = { root: schema, onlyStringEnums, nodes: 0, faithful: true };
  return { schema: convert(schema, walk, []), faithful: walk.faithful };
}

function convert(original: unknown, walk: Walk, ancestors: unknown[]): Dictionary {
  const node = isDictionary(original) ? flattened(original, walk.root) : undefined;
  if (!node) return approximate('string', walk);
  if (ancestors.includes(original) || ++walk.nodes > MAX_NODES) return approximate(typesOf(node)[0], walk);
  if (WIDENING.some((keyword) => keyword in node)) walk.faithful = false;

  const variants = variantsOf(node, walk, (child) => convert(child, walk, [...ancestors, original]));
  const told = walk.onlyStringEnums && !literalsOf(node)?.every(isString) ? ['enum', 'const'] : [];
  const notes = [...TOLD_IN_WORDS, ...told]
    .filter((keyword) => keyword in node)
    .map((keyword) => `${keyword}: ${JSON.stringify(node[keyword])}`);
  const description = [node.description, notes.length > 0 && `(${notes.join(', ')})`]
    .filter(Boolean)
    .join(' ');
  return {
    ...(variants.length === 1 ? variants[0] : { anyOf: variants }),
    ...(description && { description }),
  };
}

function variantsOf(node: Dictionary, walk: Walk, child: (node: unknown) => Dictionary): Dictionary[] {
  const literals = literalsOf(node);
  if (literals?.length) return literalVariants(literals, walk);

  const types = typesOf(node);
  const alternatives = subschemas(node.anyOf ?? node.oneOf);
  if (alternatives.length > 0 && !node.properties && !node.items) {
    return alternatives.map((alternative) => child({ type: node.type, ...alternative }));
  }
  if (alternatives.length > 0) walk.faithful = false;
  if (types.length === 0) return [approximate('string', walk)];
  return types.map((type) => {
    if (type === 'array') return { type, items: child(node.items) };
    if (type !== 'object') return { type };
    const properties = propertiesOf(node);
    const required = requiredOf(node).filter((name) => Object.hasOwn(properties, name));
    const isOpen = node.additionalProperties || Object.keys(properties).length === 0;
    if (isOpen || required.length < requiredOf(node).length) walk.faithful = false;
    return { type, properties: mapValues(properties, child), required };
  });
}

function literalVariants(literals: unknown[], walk: Walk): Dictionary[] {
  return unique(literals.map(typeOfLiteral)).map((type) => {
    if (type === 'object' || type === 'array') return approximate(type, walk);
    if (type === 'null' || (walk.onlyStringEnums && type !== 'string')) return { type };
    return { type, enum: literals.filter((literal) => typeOfLiteral(literal) === type) };
  });
}

function approximate(type: string | undefined, walk: Walk): Dictionary {
  walk.faithful = false;
  return type === 'array' ? { type, items: { type: 'string' } } : { type: type ?? 'string' };
}

function literalsOf(node: Dictionary): unknown[] | undefined {
  if ('const' in node) return [node.const];
  return Array.isArray(node.enum) ? node.enum : undefined;
}

function typeOfLiteral(literal: unknown): string {
  if (literal === null) return 'null';
  if (Number.isInteger(literal)) return 'integer';
  return Array.isArray(literal) ? 'array' : typeof literal;
}

const isString = (value: unknown): boolean => typeof value === 'string';
