/** Converts JSON Schemas to what each provider accepts for structured output and for tools. */
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import {
  flattenSchema,
  mapValues,
  mergeSchemas,
  propertiesOf,
  requiredOf,
  subschemas,
  typesOf,
} from './nodes.js';

type Dialect = 'anthropic' | 'openai' | 'google';

export interface NativeFormat {
  schema: Dictionary;
  /** Converts a reply that follows `schema` back to the shape of the original schema. */
  restore: (value: unknown) => unknown;
}

const WRAPPER = 'result';

/** Converts a schema for a provider's structured output. Undefined when that would change its meaning. */
export function nativeFormat(original: Dictionary, dialect: Dialect): NativeFormat | undefined {
  const { schema, isLossless } = toPortableSchema(original, { onlyStringEnums: dialect === 'google' });
  if (!isLossless) return undefined;

  const isWrapped = schema.type !== 'object';
  const root = isWrapped
    ? { type: 'object', properties: { [WRAPPER]: schema }, required: [WRAPPER] }
    : schema;
  return {
    schema: dialect === 'google' ? root : toStrictSchema(root, dialect === 'openai'),
    restore(value) {
      const inner = isWrapped && isDictionary(value) && WRAPPER in value ? value[WRAPPER] : value;
      return dialect === 'openai' ? removeNullPlaceholders(inner, schema) : inner;
    },
  };
}

/** Forbids unlisted properties. OpenAI's strict mode has no optional properties, so there `null` means absent. */
function toStrictSchema(node: unknown, requireAll: boolean): Dictionary {
  if (!isDictionary(node)) return {};
  if (node.anyOf)
    return { ...node, anyOf: subschemas(node.anyOf).map((variant) => toStrictSchema(variant, requireAll)) };
  if (node.type === 'array') return { ...node, items: toStrictSchema(node.items, requireAll) };
  if (node.type !== 'object') return node;
  const properties = mapValues(propertiesOf(node), (property, name) => {
    const schema = toStrictSchema(property, requireAll);
    return requireAll && needsNullPlaceholder(node, name)
      ? { anyOf: [...flattenAnyOf(schema), { type: 'null' }] }
      : schema;
  });
  const required = requireAll ? Object.keys(properties) : requiredOf(node);
  return { ...node, properties, required, additionalProperties: false };
}

function removeNullPlaceholders(value: unknown, schema: unknown): unknown {
  const variants = flattenAnyOf(schema);
  if (Array.isArray(value)) {
    const items = { anyOf: variants.map((variant) => variant.items) };
    return value.map((item) => removeNullPlaceholders(item, items));
  }
  if (!isDictionary(value)) return value;
  const names = Object.keys(value);
  const node = variants.find((variant) => names.every((name) => Object.hasOwn(propertiesOf(variant), name)));
  if (!node) return value;
  return Object.fromEntries(
    Object.entries(value)
      .filter(([name, member]) => member !== null || !needsNullPlaceholder(node, name))
      .map(([name, member]) => [name, removeNullPlaceholders(member, propertiesOf(node)[name])]),
  );
}

const needsNullPlaceholder = (node: Dictionary, name: string): boolean =>
  !requiredOf(node).includes(name) &&
  !flattenAnyOf(propertiesOf(node)[name]).some(({ type }) => type === 'null');

const flattenAnyOf = (schema: unknown): Dictionary[] =>
  subschemas(schema).flatMap((node) => (node.anyOf ? subschemas(node.anyOf).flatMap(flattenAnyOf) : [node]));

/** Anthropic, OpenAI and Bedrock take any JSON Schema for a tool, as long as its root is a plain object. */
export function toToolSchema(schema: Dictionary): Dictionary & { type: 'object' } {
  const { $schema, anyOf, oneOf, not, ...root } = flattenSchema(schema, schema) ?? {};
  const alternatives = subschemas(anyOf ?? oneOf).map((node) => flattenSchema(node, schema) ?? {});
  const properties = propertiesOf(mergeSchemas([...alternatives, root]));
  return { ...addMissingItems({ ...root, properties }), type: 'object' };
}

/**
 * Gemini takes only the portable subset. An approximation is safe, as arguments are checked against the real
 * schema.
 */
export const toGoogleToolSchema = (schema: Dictionary): Dictionary =>
  toPortableSchema(toToolSchema(schema), { onlyStringEnums: true }).schema;

/** OpenAI rejects an array that does not say what it holds. */
function addMissingItems(node: Dictionary): Dictionary {
  const visit = (child: unknown): unknown => {
    if (Array.isArray(child)) return child.map(visit);
    return isDictionary(child) ? addMissingItems(child) : child;
  };
  const copy = mapValues(node, (value, keyword) => {
    if (['items', 'additionalProperties', 'anyOf', 'oneOf', 'allOf'].includes(keyword)) return visit(value);
    const isMap = ['properties', '$defs', 'definitions'].includes(keyword) && isDictionary(value);
    return isMap ? mapValues(value, visit) : value;
  });
  return toList(node.type).includes('array') ? { items: {}, ...copy } : copy;
}

/** Providers reject or ignore these, so they move into the description. The reply is checked against them later. */
const DESCRIBED_KEYWORDS = [
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'multipleOf'],
  ...['minLength', 'maxLength', 'pattern', 'format', 'minItems', 'maxItems', 'uniqueItems', 'contains'],
  ...['minProperties', 'maxProperties', 'not', 'default'],
];
/** These allow members that `properties` and `items` do not list. */
const WIDENING_KEYWORDS = ['patternProperties', 'prefixItems', 'if', 'dependencies', 'dependentSchemas'];
/** References are inlined, so a small schema can expand to a huge size. */
const MAX_NODES = 2000;

interface Conversion {
  root: Dictionary;
  onlyStringEnums: boolean;
  nodes: number;
  isLossless: boolean;
}

/**
 * Converts `schema` to the subset that every provider takes: `type`, `description`, `enum`, `anyOf`, `items`,
 * `properties` and `required`. `isLossless` is false when the result rules out a reply that `schema` allows.
 */
function toPortableSchema(
  schema: Dictionary,
  { onlyStringEnums }: { onlyStringEnums: boolean },
): { schema: Dictionary; isLossless: boolean } {
  const conversion: Conversion = { root: schema, onlyStringEnums, nodes: 0, isLossless: true };
  return { schema: convert(schema, conversion, []), isLossless: conversion.isLossless };
}

function convert(original: unknown, conversion: Conversion, ancestors: unknown[]): Dictionary {
  const node = isDictionary(original) ? flattenSchema(original, conversion.root) : undefined;
  if (!node) return approximate('string', conversion);
  if (ancestors.includes(original) || ++conversion.nodes > MAX_NODES)
    return approximate(typesOf(node)[0], conversion);
  if (WIDENING_KEYWORDS.some((keyword) => keyword in node)) conversion.isLossless = false;

  const variants = convertVariants(node, conversion, (child) =>
    convert(child, conversion, [...ancestors, original]),
  );
  const literalKeywords =
    conversion.onlyStringEnums && !literalsOf(node)?.every(isString) ? ['enum', 'const'] : [];
  const notes = [...DESCRIBED_KEYWORDS, ...literalKeywords]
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

function convertVariants(
  node: Dictionary,
  conversion: Conversion,
  child: (node: unknown) => Dictionary,
): Dictionary[] {
  const literals = literalsOf(node);
  if (literals?.length) return literalVariants(literals, conversion);

  const types = typesOf(node);
  const alternatives = subschemas(node.anyOf ?? node.oneOf);
  if (alternatives.length > 0 && !node.properties && !node.items) {
    return alternatives.map((alternative) => child({ type: node.type, ...alternative }));
  }
  if (alternatives.length > 0) conversion.isLossless = false;
  if (types.length === 0) return [approximate('string', conversion)];
  return types.map((type) => {
    if (type === 'array') return { type, items: child(node.items) };
    if (type !== 'object') return { type };
    const properties = propertiesOf(node);
    const required = requiredOf(node).filter((name) => Object.hasOwn(properties, name));
    const isOpen = node.additionalProperties || Object.keys(properties).length === 0;
    if (isOpen || required.length < requiredOf(node).length) conversion.isLossless = false;
    return { type, properties: mapValues(properties, child), required };
  });
}

function literalVariants(literals: unknown[], conversion: Conversion): Dictionary[] {
  return unique(literals.map(typeOfLiteral)).map((type) => {
    if (type === 'object' || type === 'array') return approximate(type, conversion);
    if (type === 'null' || (conversion.onlyStringEnums && type !== 'string')) return { type };
    return { type, enum: literals.filter((literal) => typeOfLiteral(literal) === type) };
  });
}

function approximate(type: string | undefined, conversion: Conversion): Dictionary {
  conversion.isLossless = false;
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
