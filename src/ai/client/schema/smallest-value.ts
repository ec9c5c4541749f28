/** Builds the mock provider's reply from a JSON Schema. */
import { isDictionary, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { flattenSchema, mergeSchemas, propertiesOf, requiredOf, subschemas, typesOf } from './nodes.js';

const FORMAT_SAMPLES: Record<string, string> = {
  'date-time': '2000-01-01T00:00:00Z',
  date: '2000-01-01',
  time: '00:00:00Z',
  email: 'mock@example.com',
  uri: 'https://example.com',
  uuid: '00000000-0000-0000-0000-000000000000',
};

/** The smallest value that satisfies `schema`: required properties only, and the fewest items and characters. */
export const smallestValue = (schema: Dictionary): unknown => buildSmallest(schema, schema, [], 0);

/** `variant` makes the items of a `uniqueItems` array differ. */
function buildSmallest(original: unknown, root: Dictionary, ancestors: unknown[], variant: number): unknown {
  const flat = isDictionary(original) && !ancestors.includes(original) && flattenSchema(original, root);
  if (!flat) return null;
  const child = (schema: unknown, index = variant): unknown =>
    buildSmallest(schema, root, [...ancestors, original], index);

  const { anyOf, oneOf, ...node } = flat;
  const alternatives = subschemas(anyOf ?? oneOf);
  const chosen = alternatives.find(({ type }) => type === 'null') ?? alternatives[0];
  if (chosen) return child(mergeSchemas([node, chosen]));
  if ('const' in node) return node.const;
  if (Array.isArray(node.enum)) return node.enum[variant] ?? node.enum[0] ?? null;

  switch (typesOf(node)[0] ?? 'object') {
    case 'object': {
      const names = unique([...requiredOf(node), ...Object.keys(propertiesOf(node))]);
      const count = Math.max(requiredOf(node).length, Number(node.minProperties ?? 0));
      return Object.fromEntries(names.slice(0, count).map((name) => [name, child(propertiesOf(node)[name])]));
    }
    case 'array':
      return Array.from({ length: Number(node.minItems ?? 0) }, (_, index) =>
        child(Array.isArray(node.items) ? node.items[index] : node.items, node.uniqueItems ? index : 0),
      );
    case 'string':
      return shortestString(node, variant);
    case 'integer':
    case 'number':
      return simplestNumber(node, variant);
    case 'boolean':
      return variant > 0;
    default:
      return null;
  }
}

/** A pattern is met by trying the schema's own samples and a few plain strings, not by solving it. */
function shortestString(node: Dictionary, variant: number): string {
  const length = Number(node.minLength ?? 0) + variant;
  const plain = FORMAT_SAMPLES[String(node.format)] ?? 'a'.repeat(length);
  if (typeof node.pattern !== 'string') return plain;
  const pattern = new RegExp(node.pattern, 'u');
  const runs = Array.from({ length: 64 }, (_, extra) =>
    [...'aA0'].map((letter) => letter.repeat(length + extra)),
  );
  const samples = [plain, ...toList(node.default), ...toList(node.examples), ...runs.flat()];
  return samples.map(String).find((sample) => pattern.test(sample)) ?? plain;
}

function simplestNumber(node: Dictionary, variant: number): number {
  const step = Number(node.multipleOf ?? 1);
  const [min, above] = [Number(node.minimum ?? -Infinity), Number(node.exclusiveMinimum ?? -Infinity)];
  const [max, below] = [Number(node.maximum ?? Infinity), Number(node.exclusiveMaximum ?? Infinity)];
  const lowest = Math.max(Math.ceil(min / step), Math.floor(above / step) + 1);
  const highest = Math.min(Math.floor(max / step), Math.ceil(below / step) - 1);
  if (lowest > highest) return (Math.max(min, above) + Math.min(max, below)) / 2;
  return Math.min(Math.max(0, lowest) + variant, highest) * step;
}
