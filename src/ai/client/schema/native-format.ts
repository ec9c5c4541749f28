import { isDictionary, type Dictionary } from '../../../lib/util/values.js';
import { mapValues, propertiesOf, requiredOf, subschemas } from './nodes.js';
import { portableSchema } from './portable-schema.js';

export type Dialect = 'anthropic' | 'openai' | 'google';

export interface NativeFormat {
  schema: Dictionary;
  /** Turns a reply to `schema` into one to the schema that it was made from. */
  restore: (value: unknown) => unknown;
}

const WRAPPER = 'result';

/** `original` as a provider's structured output accepts it, or undefined when that would change its meaning. */
export function nativeFormat(original: Dictionary, dialect: Dialect): NativeFormat | undefined {
  const { schema, faithful } = portableSchema(original, { onlyStringEnums: dialect === 'google' });
  if (!faithful) return undefined;

  const isWrapped = schema.type !== 'object';
  const root = isWrapped
    ? { type: 'object', properties: { [WRAPPER]: schema }, required: [WRAPPER] }
    : schema;
  return {
    schema: dialect === 'google' ? root : closed(root, dialect === 'openai'),
    restore(value) {
      const inner = isWrapped && isDictionary(value) && WRAPPER in value ? value[WRAPPER] : value;
      return dialect === 'openai' ? withoutFillers(inner, schema) : inner;
    },
  };
}

/** OpenAI's strict mode has no optional properties, so there `null` stands for an absent one. */
function closed(node: unknown, requireAll: boolean): Dictionary {
  if (!isDictionary(node)) return {};
  if (node.anyOf)
    return { ...node, anyOf: subschemas(node.anyOf).map((variant) => closed(variant, requireAll)) };
  if (node.type === 'array') return { ...node, items: closed(node.items, requireAll) };
  if (node.type !== 'object') return node;
  const properties = mapValues(propertiesOf(node), (property, name) => {
    const schema = closed(property, requireAll);
    return requireAll && needsFiller(node, name)
      ? { anyOf: [...variantsOf(schema), { type: 'null' }] }
      : schema;
  });
  const required = requireAll ? Object.keys(properties) : requiredOf(node);
  return { ...node, properties, required, additionalProperties: false };
}

function withoutFillers(value: unknown, schema: unknown): unknown {
  const variants = variantsOf(schema);
  if (Array.isArray(value)) {
    const items = { anyOf: variants.map((variant) => variant.items) };
    return value.map((item) => withoutFillers(item, items));
  }
  if (!isDictionary(value)) return value;
  const names = Object.keys(value);
  const node = variants.find((variant) => names.every((name) => Object.hasOwn(propertiesOf(variant), name)));
  if (!node) return value;
  return Object.fromEntries(
    Object.entries(value)
      .filter(([name, member]) => member !== null || !needsFiller(node, name))
      .map(([name, member]) => [name, withoutFillers(member, propertiesOf(node)[name])]),
  );
}

const needsFiller = (node: Dictionary, name: string): boolean =>
  !requiredOf(node).includes(name) &&
  !variantsOf(propertiesOf(node)[name]).some(({ type }) => type === 'null');

const variantsOf = (schema: unknown): Dictionary[] =>
  subschemas(schema).flatMap((node) => (node.anyOf ? subschemas(node.anyOf).flatMap(variantsOf) : [node]));
