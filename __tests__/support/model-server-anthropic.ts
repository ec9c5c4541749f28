import type { Dictionary } from '../../src/lib/util/values.js';
import {
  conversationViolations,
  isReasoned,
  joinTexts,
  NOT_FOR_CLAUDE,
  SIGNATURE,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type { Wire, Written } from './model-server-types.js';

type Block = { cache_control?: unknown; text?: string } & (
  | { type: 'text'; text: string }
  | { type: 'thinking'; thinking: string; signature: string }
  | { type: 'tool_use'; id: string; name: string; input: Dictionary }
  | { type: 'tool_result'; tool_use_id: string; content: string | Block[]; is_error?: boolean }
);

interface Body {
  model: string;
  max_tokens?: number;
  system?: string | Block[];
  messages: { role: 'user' | 'assistant'; content: string | Block[] }[];
  tools?: { name: string; description: string; input_schema: Dictionary; cache_control?: unknown }[];
  tool_choice?: { type: string };
  output_config?: { format?: { schema: Dictionary } };
}

const ERROR_TYPES: Record<number, string> = {
  400: 'invalid_request_error',
  401: 'authentication_error',
  402: 'billing_error',
  403: 'permission_error',
  404: 'not_found_error',
  413: 'request_too_large',
  429: 'rate_limit_error',
  529: 'overloaded_error',
};

const blocksOf = (content: string | Block[] = []): Block[] =>
  typeof content === 'string' ? [{ type: 'text', text: content }] : content;

export const anthropic: Wire<Body> = {
  path: /^\/v1\/messages$/,
  keyVariable: 'ANTHROPIC_API_KEY',
  env: (url, key) => ({ ANTHROPIC_API_KEY: key, ANTHROPIC_API_URL: url }),
  hasKey: (headers, key) => headers.authorization === `Bearer ${key}` || headers['x-api-key'] === key,

  read(body) {
    const [first] = blocksOf(body.messages[0]?.content);
    return {
      model: body.model,
      system: joinTexts(blocksOf(body.system)),
      messages: body.messages.map(({ role, content }) => ({
        role,
        text: joinTexts(blocksOf(content)),
        toolCalls: blocksOf(content)
          .filter((block) => block.type === 'tool_use')
          .map(({ id, name, input }) => ({ id, name, args: input })),
        toolResults: blocksOf(content)
          .filter((block) => block.type === 'tool_result')
          .map((block) => ({
            id: block.tool_use_id,
            text: joinTexts(blocksOf(block.content)),
            isError: block.is_error,
          })),
      })),
      tools: (body.tools ?? []).map(({ name, description, input_schema }) => ({
        name,
        description,
        inputSchema: input_schema,
      })),
      mayCallTools: Boolean(body.tools?.length) && body.tool_choice?.type !== 'none',
      nativeSchema: body.output_config?.format?.schema,
      maxOutputTokens: body.max_tokens,
      prefix: first?.cache_control ? first.text : undefined,
    };
  },

  violations(body, reading) {
    const contents = body.messages.map(({ content }) => blocksOf(content));
    const blocks = [...blocksOf(body.system), ...contents.flat()];
    const marks = [...blocks, ...(body.tools ?? [])].filter((block) => block.cache_control).length;
    return [
      !body.max_tokens && 'max_tokens: Field required',
      marks > 4 && `A maximum of 4 blocks with cache_control may be provided. Found ${marks}.`,
      contents.some((content) => content.length === 0) &&
        'messages: all messages must have non-empty content',
      blocks.some(({ text }) => text?.trim() === '') && 'messages: text content blocks must be non-empty',
      blocks.some((block) => block.type === 'tool_use' && !/^[\w-]+$/.test(block.id)) &&
        'messages: an id is malformed',
      contents.some(lacksReasoning) && 'messages: an assistant turn must be passed back with all its blocks',
      ...conversationViolations(reading),
      ...toolRootViolations(reading),
      ...strictSchemaViolations(reading.nativeSchema, 'output_config.format.schema', NOT_FOR_CLAUDE),
    ];
  },

  write(reply, { model }) {
    const { usage, stop, toolCalls } = reply;
    const message = { id: 'msg_1', type: 'message', role: 'assistant', model };
    const stop_reason =
      stop === 'length' ? 'max_tokens' : (stop ?? (toolCalls.length ? 'tool_use' : 'end_turn'));
    const stop_details =
      stop === 'refusal' ? { type: 'refusal', category: 'cyber', explanation: null } : null;
    const input = usage && {
      input_tokens: usage.input - usage.cached,
      cache_read_input_tokens: usage.cached,
    };
    const output = usage && { output_tokens: usage.output };
    const blocks = replyBlocks(reply);
    if (reply.unstreamed) {
      const content = blocks.map(({ whole }) => whole);
      return { json: { ...message, content, stop_reason, usage: usage && { ...input, ...output } } };
    }
    const start = {
      type: 'message_start',
      message: { ...message, content: [], usage: input && { ...input, output_tokens: 1 } },
    };
    if (reply.streamError) {
      return {
        events: [start, { type: 'error', error: { type: reply.streamError, message: 'Overloaded' } }],
      };
    }
    return {
      events: [
        start,
        { type: 'ping' },
        ...blocks.flatMap(({ empty, deltas }, index) => [
          { type: 'content_block_start', index, content_block: empty },
          ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
          { type: 'content_block_stop', index },
        ]),
        {
          type: 'message_delta',
          delta: { stop_reason, stop_details },
          usage: output && { ...output, input_tokens: null },
        },
        { type: 'message_stop' },
      ],
    };
  },

  errorBody: ({ status, message, code }) => ({
    type: 'error',
    error: {
      type: ERROR_TYPES[status] ?? 'api_error',
      message,
      ...(code && { details: { error_code: code } }),
    },
  }),
  wrongKey: { status: 401, message: 'invalid x-api-key' },
  noCredit: { status: 400, message: 'Your credit balance is too low to access the Anthropic API.' },
  tooLong: (tokens, limit) => ({
    status: 400,
    message: `prompt is too long: ${tokens} tokens > ${limit} maximum`,
  }),
};

const lacksReasoning = (content: Block[]): boolean =>
  content.some((block) => block.type === 'tool_use' && isReasoned(block.id)) &&
  !content.some((block) => block.type === 'thinking' && block.signature === SIGNATURE);

const halves = (text: string): string[] => [text.slice(0, text.length >> 1), text.slice(text.length >> 1)];

function replyBlocks({ reasoning, text, toolCalls }: Written) {
  const thought = {
    whole: { type: 'thinking', thinking: reasoning, signature: SIGNATURE },
    empty: { type: 'thinking', thinking: '', signature: '' },
    deltas: [
      { type: 'thinking_delta', thinking: reasoning },
      { type: 'signature_delta', signature: SIGNATURE },
    ],
  };
  const words = {
    whole: { type: 'text', text },
    empty: { type: 'text', text: '' },
    deltas: halves(text).map((half) => ({ type: 'text_delta', text: half })),
  };
  const calls = toolCalls.map(({ id, name, args }) => ({
    whole: { type: 'tool_use', id, name, input: args },
    empty: { type: 'tool_use', id, name, input: {} },
    deltas: halves(typeof args === 'string' ? args : JSON.stringify(args)).map((half) => ({
      type: 'input_json_delta',
      partial_json: half,
    })),
  }));
  return [...(reasoning ? [thought] : []), ...(text ? [words] : []), ...calls];
}
