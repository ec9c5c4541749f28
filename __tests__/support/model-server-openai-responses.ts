/** OpenAI's Responses API. This server stores nothing, so every request must hold its whole conversation. */
import type { Dictionary } from '../../src/lib/util/values.js';
import { ERRORS, gptVersion, partsOf, sharedViolations, type TextPart } from './model-server-openai-rules.js';
import {
  argumentText,
  eventStream,
  halves,
  isReasoned,
  joinTexts,
  joinTurns,
  SIGNATURE,
} from './model-server-rules.js';
import type { ModelRequest, Violation, Wire, Written } from './model-server-types.js';

type Item =
  | { type?: 'message'; role: 'system' | 'developer' | 'user' | 'assistant'; content: string | TextPart[] }
  | { type: 'function_call'; call_id: string; name: string; arguments: string }
  | { type: 'function_call_output'; call_id: string; output: string | TextPart[] }
  | { type: 'reasoning' | 'item_reference'; id?: string; encrypted_content?: string };

interface Body {
  model: string;
  stream?: boolean;
  include?: string[];
  instructions?: string;
  input: Item[];
  max_output_tokens?: number;
  reasoning?: { effort?: string; summary?: string };
  tools?: { name: string; description: string; parameters: Dictionary }[];
  tool_choice?: string;
  text?: { format?: { schema?: Dictionary } };
}

export const responses = (path: RegExp, deployed?: string): Wire<Body> => ({
  ...ERRORS,
  path,
  countsSchema: true,

  read(body) {
    const messages = body.input.filter((item) => 'role' in item);
    const system = messages.filter(({ role }) => role === 'system' || role === 'developer');
    const [first] = partsOf(messages.find(({ role }) => role === 'user')?.content);
    return {
      model: body.model,
      system: joinTexts([
        ...partsOf(body.instructions),
        ...system.flatMap(({ content }) => partsOf(content)),
      ]),
      messages: joinTurns(body.input.flatMap(turnsOf)),
      tools: (body.tools ?? []).map(({ name, description, parameters }) => ({
        name,
        description,
        inputSchema: parameters,
      })),
      mayCallTools: Boolean(body.tools?.length) && body.tool_choice !== 'none',
      nativeSchema: body.text?.format?.schema,
      maxOutputTokens: body.max_output_tokens,
      prefix: first?.prompt_cache_breakpoint ? first.text : undefined,
      streamed: body.stream === true,
      effort: body.reasoning?.effort,
    };
  },

  violations: (body, request) => [
    (body.max_output_tokens ?? 16) < 16 && "Invalid 'max_output_tokens': expected a value >= 16.",
    gptVersion(deployed ?? request.model) < 5 &&
      body.include?.includes('reasoning.encrypted_content') &&
      'Encrypted content is not supported with this model.',
    ...body.input.map(itemViolation),
    ...sharedViolations(request, deployed ?? request.model, 'reasoning.effort'),
  ],

  whole: responseOf,

  stream(reply, request, body) {
    const response = responseOf(reply, request, body);
    const created = { ...response, status: 'in_progress', output: [], incomplete_details: null, usage: null };
    const rest = reply.streamError
      ? [{ type: 'error', code: reply.streamError, message: 'Overloaded', param: null }]
      : [
          ...outputOf(reply, body).flatMap(({ item, empty, deltas }, output_index) => [
            { type: 'response.output_item.added', output_index, item: { ...item, ...empty } },
            ...deltas.map((delta) => ({ ...delta, item_id: item.id, output_index })),
            { type: 'response.output_item.done', output_index, item },
          ]),
          { type: `response.${response.status}`, response },
        ];
    return eventStream(
      [{ type: 'response.created', response: created }, ...rest].map((event, sequence_number) => ({
        ...event,
        sequence_number,
      })),
    );
  },
});

function turnsOf(item: Item): Parameters<typeof joinTurns>[0] {
  if (item.type === 'function_call') {
    return [
      {
        role: 'assistant',
        toolCalls: [{ id: item.call_id, name: item.name, args: JSON.parse(item.arguments) }],
      },
    ];
  }
  if (item.type === 'function_call_output') {
    return [{ role: 'user', toolResults: [{ id: item.call_id, text: joinTexts(partsOf(item.output)) }] }];
  }
  if (!('role' in item) || (item.role !== 'user' && item.role !== 'assistant')) return [];
  return [{ role: item.role, text: joinTexts(partsOf(item.content)) }];
}

function itemViolation(item: Item, index: number, input: Item[]): Violation {
  if (item.type === 'item_reference' || (item.type === 'reasoning' && item.encrypted_content !== SIGNATURE)) {
    return `Item with id '${item.id}' not found. Items are not persisted when \`store\` is set to false.`;
  }
  if (item.type !== 'function_call' || !isReasoned(item.call_id)) return undefined;
  const turnStart = input
    .slice(0, index)
    .findLast(
      (earlier) => earlier.type !== 'function_call' && !('role' in earlier && earlier.role === 'assistant'),
    );
  return (
    turnStart?.type !== 'reasoning' && "A 'function_call' was provided without its required 'reasoning' item."
  );
}

function responseOf(reply: Written, { model }: ModelRequest, body: Body) {
  const { stop, usage } = reply;
  return {
    id: 'resp_1',
    object: 'response',
    created_at: 1,
    model,
    status: stop === 'length' ? 'incomplete' : 'completed',
    incomplete_details: stop === 'length' ? { reason: 'max_output_tokens' } : null,
    output: outputOf(reply, body).map(({ item }) => item),
    usage: usage && {
      input_tokens: usage.input,
      input_tokens_details: { cached_tokens: usage.cached, cache_write_tokens: usage.cacheWrite },
      output_tokens: usage.output,
      output_tokens_details: { reasoning_tokens: 0 },
      total_tokens: usage.input + usage.output,
    },
  };
}

interface Output {
  item: Dictionary;
  /** The fields in which the item differs when it is first announced. */
  empty: Dictionary;
  deltas: Dictionary[];
}

function outputOf({ reasoning, text, toolCalls, stop }: Written, { include }: Body): Output[] {
  const output: Output[] = [];
  const addMessage = (part: Dictionary, words: string): void => {
    output.push({
      item: { type: 'message', id: 'msg_1', role: 'assistant', status: 'completed', content: [part] },
      empty: { status: 'in_progress', content: [] },
      deltas: halves(words).map((delta) => ({
        type: `response.${part.type}.delta`,
        content_index: 0,
        delta,
      })),
    });
  };
  if (reasoning) {
    const encrypted_content = include?.includes('reasoning.encrypted_content') ? SIGNATURE : null;
    output.push({
      item: { type: 'reasoning', id: `rs_${toolCalls[0]?.id ?? 1}`, summary: [], encrypted_content },
      empty: { encrypted_content: null },
      deltas: [],
    });
  }
  if (stop === 'refusal') {
    const refusal = text || 'I cannot help with that.';
    addMessage({ type: 'refusal', refusal }, refusal);
  } else if (text) addMessage({ type: 'output_text', text, annotations: [] }, text);
  for (const { id, name, args } of toolCalls) {
    const json = argumentText(args);
    output.push({
      item: {
        type: 'function_call',
        id: `fc_${id}`,
        call_id: id,
        name,
        arguments: json,
        status: 'completed',
      },
      empty: { arguments: '', status: 'in_progress' },
      deltas: halves(json).map((delta) => ({ type: 'response.function_call_arguments.delta', delta })),
    });
  }
  return output;
}
