import { isDictionary, toList, type Dictionary } from '../../../lib/util/values.js';
import { flattened, mapValues, merged, propertiesOf, subschemas } from './nodes.js';
import { portableSchema } from './portable-schema.js';

/** Anthropic, OpenAI and Bedrock take any JSON Schema for a tool, as long as its root is a plain object. */
export function toolSchema(schema: Dictionary): Dictionary & { type: 'object' } {
  const { $schema, anyOf, oneOf, not, ...root } = flattened(schema, schema) ?? {};
  const alternatives = subschemas(anyOf ?? oneOf).map((node) => flattened(node, schema) ?? {});
  const properties = propertiesOf(merged([...alternatives, root]));
  return { ...withItems({ ...root, properties }), type: 'object' };
}

/** Gemini takes only the portable subset. Arguments are checked against the real schema, so a near one will do. */
export const googleToolSchema = (schema: Dictionary): Dictionary =>
  portableSchema(toolSchema(schema), { onlyStringEnums: true }).schema;

/** OpenAI rejects an array that does not say what it holds. */
function withItems(node: Dictionary): Dictionary {
  const visit = (child: unknown): unknown => {
    if (Array.isArray(child)) return child.map(visit);
    return isDictionary(child) ? withItems(child) : child;
  };
  const copy = mapValues(node, (value, keyword) => {
    if (['items', 'additionalProperties', 'anyOf', 'oneOf', 'allOf'].includes(keyword)) return visit(value);
    const isMap = ['properties', '$defs', 'definitions'].includes(keyword) && isDictionary(value);
    return isMap ? mapValues(value, visit) : value;
  });
  return toList(node.type).includes('array') ? { items: {}, ...copy } : copy;
}
