/** Converts the schemas of one operation to self-contained JSON Schema. */
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { dictionaryOf, type RefResolver } from './documents.js';

const PLAIN_KEYWORDS = [
  ...['title', 'description', 'default', 'format', 'enum', 'const', 'multipleOf', 'uniqueItems'],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum', 'minLength', 'maxLength'],
  ...['minItems', 'maxItems', 'minProperties', 'maxProperties'],
];
const JSON_TYPES = ['string', 'number', 'integer', 'boolean', 'array', 'object', 'null'];

export interface SchemaConverter {
  convert(node: unknown): Promise<Dictionary>;
  /** Call this last. Inlines the schemas that are used once, and returns the others for `$defs`. */
  finish(): Dictionary;
}

interface Definition {
  name: string;
  uses: Dictionary[];
}

export function schemaConverter(references: RefResolver): SchemaConverter {
  const definitions = new Map<string, Definition>();
  const innermostFirst: [Definition, Dictionary][] = [];

  async function refer(reference: string, use: Dictionary): Promise<void> {
    const known = definitions.get(reference);
    const word = reference.match(/\w+/g)?.at(-1);
    const definition = known ?? { name: `${word}_${definitions.size + 1}`, uses: [] };
    definition.uses.push(Object.assign(use, { $ref: `#/$defs/${definition.name}` }));
    if (known) return;
    definitions.set(reference, definition);
    innermostFirst.push([definition, await convert(await references.target(reference))]);
  }

  async function convertAll(nodes: unknown[]): Promise<Dictionary[]> {
    const schemas: Dictionary[] = [];
    for (const node of nodes) schemas.push(await convert(node));
    return schemas;
  }

  async function convert(given: unknown): Promise<Dictionary> {
    const node = dictionaryOf(given);
    const schema = ownKeywords(node);
    // Specs write `oneOf` for shapes that overlap, and leave it to the server to tell them apart.
    const { $ref, oneOf, anyOf = oneOf, allOf, items, additionalProperties: others, properties } = node;
    if (Array.isArray(anyOf)) schema.anyOf = await convertAll(anyOf);
    if (Array.isArray(allOf)) schema.allOf = await convertAll(allOf);
    if (isDictionary(items) && !node.prefixItems) schema.items = await convert(items);
    if (isDictionary(others)) schema.additionalProperties = await convert(others);
    else if (others === false && !node.patternProperties) schema.additionalProperties = false;

    const readOnly: unknown[] = [];
    const members: [string, Dictionary][] = [];
    for (const [name, property] of Object.entries(dictionaryOf(properties))) {
      if ((await references.follow(property)).readOnly === true) readOnly.push(name);
      members.push([name, await convert(property)]);
    }
    if (properties) schema.properties = Object.fromEntries(members);
    if (Array.isArray(node.required))
      schema.required = node.required.filter((name) => !readOnly.includes(name));
    if (typeof $ref === 'string') await refer($ref, schema);
    return node.nullable === true || node['x-nullable'] === true ? orNull(schema) : schema;
  }

  function finish(): Dictionary {
    const shared: Dictionary = {};
    for (const [{ name, uses }, schema] of innermostFirst) {
      const [use] = uses;
      if (!use || uses.length > 1) {
        shared[name] = schema;
        continue;
      }
      delete use.$ref;
      const onlyDescribes = Object.keys(use).every((keyword) => keyword === 'description');
      Object.assign(use, onlyDescribes ? { ...schema, ...use } : { allOf: [...toList(use.allOf), schema] });
    }
    return shared;
  }

  return { convert, finish };
}

function ownKeywords(node: Dictionary): Dictionary {
  const schema = Object.fromEntries(
    PLAIN_KEYWORDS.filter((key) => key in node).map((key) => [key, node[key]]),
  );
  const types = toList(node.type).map((type) => (type === 'file' ? 'string' : String(type)));
  if (types.length > 0 && types.every((type) => JSON_TYPES.includes(type))) {
    schema.type = types.length === 1 ? types[0] : types;
  }
  if (typeof node.pattern === 'string' && isUsablePattern(node.pattern)) schema.pattern = node.pattern;
  for (const [exclusive, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ] as const) {
    // Before OpenAPI 3.1 this is a flag on the bound beside it.
    if (node[exclusive] === true && bound in node) schema[exclusive] = node[bound];
    else if (typeof node[exclusive] === 'boolean') delete schema[exclusive];
  }
  return schema;
}

/** A pattern in another language's dialect would make the whole schema unusable. */
function isUsablePattern(pattern: string): boolean {
  try {
    return Boolean(new RegExp(pattern, 'u'));
  } catch {
    return false;
  }
}

function orNull(schema: Dictionary): Dictionary {
  if (!schema.type || schema.$ref || schema.allOf || schema.anyOf)
    return { anyOf: [schema, { type: 'null' }] };
  const type = unique([...toList(schema.type), 'null']);
  return { ...schema, type, ...(Array.isArray(schema.enum) && { enum: unique([...schema.enum, null]) }) };
}
