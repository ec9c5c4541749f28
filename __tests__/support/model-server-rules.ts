import { isDictionary, toList, type Dictionary } from '../../src/lib/util/values.js';
import type { Reading, SeenMessage, Stream, Violation } from './model-server-types.js';

export const SIGNATURE = 'c2lnbmVk';

/** The OIDC token that the clouds' token services take in exchange for credentials. */
export const IDENTITY_TOKEN = 'loopback-identity-token';

/** The server names a call that came with reasoning so, and can thus tell when the reasoning is missing. */
export const isReasoned = (callId: string | undefined): boolean => Boolean(callId?.includes('reasoned'));

export const joinTexts = (parts: { text?: string }[]): string =>
  parts.flatMap(({ text }) => text ?? []).join('\n\n');

export function halves(text: string): string[] {
  const characters = [...text];
  const middle = characters.length >> 1;
  return [characters.slice(0, middle).join(''), characters.slice(middle).join('')].filter(Boolean);
}

export const argumentText = (args: Dictionary | string): string =>
  typeof args === 'string' ? args : JSON.stringify(args);

/** Server-sent events. One that has a `type` is named after it, and a string goes out as it is. */
export const eventStream = (events: (Dictionary | string)[]): Stream => ({
  type: 'text/event-stream',
  chunks: events.map((event) =>
    typeof event === 'string'
      ? `${event}\n\n`
      : `${event.type ? `event: ${event.type}\n` : ''}data: ${JSON.stringify(event)}\n\n`,
  ),
});

/** Joins messages that belong to one turn, for the APIs that send each call or result on its own. */
export function joinTurns(messages: (Partial<SeenMessage> & Pick<SeenMessage, 'role'>)[]): SeenMessage[] {
  const turns: SeenMessage[] = [];
  for (const { role, text = '', toolCalls = [], toolResults = [] } of messages) {
    const last = turns.at(-1);
    const continues = role === 'assistant' ? toolCalls.length > 0 : last?.toolResults.length && !text;
    if (last?.role === role && continues) {
      last.toolCalls.push(...toolCalls);
      last.toolResults.push(...toolResults);
    } else turns.push({ role, text, toolCalls, toolResults });
  }
  return turns;
}

/** For the APIs without call ids, where a result belongs to the call in the same position. */
export const withPositionalIds = (turns: SeenMessage[]): SeenMessage[] =>
  turns.map((turn, index) => ({
    ...turn,
    toolCalls: turn.toolCalls.map((call, place) => ({ ...call, id: `call_${index}_${place}` })),
    toolResults: turn.toolResults.map((result, place) => ({ ...result, id: `call_${index - 1}_${place}` })),
  }));

export const effortViolation = (effort: string | undefined, field: string, allowed: string[]): Violation =>
  effort !== undefined &&
  !allowed.includes(effort) &&
  `Unsupported value: '${field}' does not support '${effort}' with this model.`;

export const claudeEfforts = (model: string): string[] =>
  /claude-(3|(haiku|sonnet)-4-5)/.test(model) ? [] : ['low', 'medium', 'high', 'xhigh', 'max'];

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
