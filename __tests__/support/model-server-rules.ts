import { isDictionary, toList, type Dictionary } from '../../src/lib/util/values.js';
import type { Reading, SeenMessage } from './model-server-types.js';

type Violation = string | false | undefined;

export const SIGNATURE = 'c2lnbmVk';

/** The server names a call that came with reasoning so, and can thus tell when the reasoning is missing. */
export const isReasoned = (callId: string | undefined): boolean => Boolean(callId?.includes('reasoned'));

export const joinTexts = (parts: { text?: string }[]): string =>
  parts.flatMap(({ text }) => text ?? []).join('\n\n');

/** A schema and all schemas inside it. */
export function schemaNodes(schema: unknown): Dictionary[] {
  if (!isDictionary(schema)) return [];
  const maps = [schema.properties, schema.$defs, schema.definitions].filter(isDictionary);
  const lists = [schema.items, schema.anyOf, schema.oneOf, schema.allOf].flatMap((list) => toList(list));
  return [schema, ...[...maps.flatMap((map) => Object.values(map)), ...lists].flatMap(schemaNodes)];
}

export function conversationViolations({ messages, tools }: Reading): Violation[] {
  const names = tools.map(({ name }) => name);
  return [
    messages[0]?.role !== 'user' && 'messages: the first message must be from the user',
    messages.at(-1)?.role !== 'user' && 'messages: the last message must be from the user',
    ...messages.map((message, index) => unpaired(messages[index - 1], message)),
    ...names.map((name) => !/^[\w-]{1,64}$/.test(name) && `tools: the name ${name} is not allowed`),
    new Set(names).size < names.length && 'tools: names must be unique',
  ];
}

function unpaired(previous: SeenMessage | undefined, { toolResults }: SeenMessage): Violation {
  const ids = (items: { id: string }[] = []): string => String(items.map(({ id }) => id).sort());
  return (
    ids(previous?.toolCalls) !== ids(toolResults) && 'messages: each call needs its result right after it'
  );
}

export const toolRootViolations = ({ tools }: Reading): Violation[] =>
  tools.map(
    ({ name, inputSchema = {} }) =>
      (inputSchema.type !== 'object' ||
        ['anyOf', 'oneOf', 'allOf'].some((keyword) => keyword in inputSchema)) &&
      `tools: the input of ${name} must be an object, without anyOf, oneOf or allOf at the top level`,
  );

/** What Anthropic's and OpenAI's structured outputs both insist on. */
export function strictSchemaViolations(
  schema: Dictionary | undefined,
  field: string,
  unsupported: string[],
): Violation[] {
  if (!schema) return [];
  return [
    schema.type !== 'object' && `${field}: the root of the schema must be an object`,
    ...schemaNodes(schema).flatMap((node) => [
      !['type', 'anyOf', '$ref', 'enum', 'const'].some((keyword) => keyword in node) &&
        `${field}: a type is missing`,
      node.type === 'object' &&
        node.additionalProperties !== false &&
        `${field}: additionalProperties must be false`,
      ...unsupported.map((keyword) => keyword in node && `${field}: '${keyword}' is not supported`),
    ]),
  ];
}

export const NOT_FOR_CLAUDE = [
  'oneOf',
  'not',
  'minimum',
  'maximum',
  'multipleOf',
  'minLength',
  'maxLength',
  'maxItems',
];
