import type { Dictionary } from '../../src/lib/util/values.js';
import {
  argumentText,
  claudeEfforts,
  conversationViolations,
  effortViolation,
  eventStream,
  halves,
  isReasoned,
  joinTexts,
  NOT_FOR_CLAUDE,
  SIGNATURE,
  strictSchemaViolations,
  toolRootViolations,
} from './model-server-rules.js';
import type { Service, Wire, Written } from './model-server-types.js';

type Block = { cache_control?: unknown; text?: string } & (
  | { type: 'text'; text: string }
  | { type: 'thinking'; thinking: string; signature: string }
  | { type: 'tool_use'; id: string; name: string; input: Dictionary }
  | { type: 'tool_result'; tool_use_id: string; content: string | Block[]; is_error?: boolean }
);

interface Body {
  model: string;
  stream?: boolean;
  anthropic_version?: string;
  max_tokens?: number;
  system?: string | Block[];
  messages: { role: 'user' | 'assistant'; content: string | Block[] }[];
  tools?: { name: string; description: string; input_schema: Dictionary; cache_control?: unknown }[];
  tool_choice?: { type: string };
  output_config?: { effort?: string; format?: { schema: Dictionary } };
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

const messagesApi: Wire<Body> = {
  path: /^\/v1\/messages$/,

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
      streamed: body.stream === true,
      effort: body.output_config?.effort,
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
      effortViolation(reading.effort, 'output_config.effort', claudeEfforts(reading.model)),
      ...conversationViolations(reading),
      ...toolRootViolations(reading),
      ...strictSchemaViolations(reading.nativeSchema, 'output_config.format.schema', NOT_FOR_CLAUDE),
    ];
  },

  whole: (reply, { model }) => ({
    ...envelope(model),
    content: replyBlocks(reply).map(({ whole }) => whole),
    ...ending(reply),
    usage: usageOf(reply),
  }),

  stream(reply, { model }) {
    const usage = usageOf(reply);
    const start = {
      type: 'message_start',
      message: { ...envelope(model), content: [], usage: usage && { ...usage, output_tokens: 1 } },
    };
    if (reply.streamError) {
      return eventStream([
        start,
        { type: 'error', error: { type: reply.streamError, message: 'Overloaded' } },
      ]);
    }
    return eventStream([
      start,
      { type: 'ping' },
      ...replyBlocks(reply).flatMap(({ empty, deltas }, index) => [
        { type: 'content_block_start', index, content_block: empty },
        ...deltas.map((delta) => ({ type: 'content_block_delta', index, delta })),
        { type: 'content_block_stop', index },
      ]),
      {
        type: 'message_delta',
        delta: ending(reply),
        usage: usage && { output_tokens: usage.output_tokens, input_tokens: null },
      },
      { type: 'message_stop' },
    ]);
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

export const anthropic = (): Service => ({
  wires: [messagesApi],
  keyVariable: 'ANTHROPIC_API_KEY',
  env: (url, key) => ({ ANTHROPIC_API_KEY: key, ANTHROPIC_API_URL: url }),
  hasKey: ({ headers }, key) => headers.authorization === `Bearer ${key}` || headers['x-api-key'] === key,
});

const VERTEX_PATH =
  /^\/v1\/projects\/[\w-]+\/locations\/[\w-]+\/publishers\/anthropic\/models\/([^/]+):(?:streamR|r)awPredict$/;

/** Vertex takes the model in the path and the API's version in the body. */
export const claudeOnVertex: Wire<Body> = {
  ...messagesApi,
  path: VERTEX_PATH,
  read: (body, path) => ({
    ...messagesApi.read(body, path),
    model: decodeURIComponent(VERTEX_PATH.exec(path)?.[1] ?? ''),
  }),
  violations: (body, request) => [
    !body.anthropic_version && 'anthropic_version: Field required',
    'model' in body && 'model: Extra inputs are not permitted',
    ...messagesApi.violations(body, request),
  ],
};

const lacksReasoning = (content: Block[]): boolean =>
  content.some((block) => block.type === 'tool_use' && isReasoned(block.id)) &&
  !content.some((block) => block.type === 'thinking' && block.signature === SIGNATURE);

const envelope = (model: string) => ({ id: 'msg_1', type: 'message', role: 'assistant', model });

const ending = ({ stop, toolCalls }: Written) => ({
  stop_reason: stop === 'length' ? 'max_tokens' : (stop ?? (toolCalls.length ? 'tool_use' : 'end_turn')),
  stop_details: stop === 'refusal' ? { type: 'refusal', category: 'cyber', explanation: null } : null,
});

const usageOf = ({ usage }: Written) =>
  usage && {
    input_tokens: usage.input - usage.cached - usage.cacheWrite,
    cache_read_input_tokens: usage.cached,
    cache_creation_input_tokens: usage.cacheWrite,
    output_tokens: usage.output,
  };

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
    deltas: halves(argumentText(args)).map((half) => ({
      type: 'input_json_delta',
      partial_json: half,
    })),
  }));
  return [...(reasoning ? [thought] : []), ...(text ? [words] : []), ...calls];
}
