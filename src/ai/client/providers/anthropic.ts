/** The adapter for Anthropic's Messages API: builds the request and reads the streamed reply. */
import { Anthropic } from '@anthropic-ai/sdk/client';
import { APIError } from '@anthropic-ai/sdk/core/error';
import { Stream } from '@anthropic-ai/sdk/core/streaming';
import type {
  ContentBlock,
  ContentBlockParam,
  MessageCreateParamsStreaming,
  MessageDeltaUsage,
  RawContentBlockDelta,
  RawMessageStreamEvent,
  StopReason,
  TextBlockParam,
} from '@anthropic-ai/sdk/resources/messages';
import { parseJson, valueAt } from '../../../lib/util/values.js';
import {
  claudeOutputLimit,
  claudeThinkingBudget,
  connectionError,
  httpError,
  parseToolCall,
  ProviderError,
  type Adapter,
  type Message,
  type ModelAddress,
  type ModelReply,
  type ModelRequest,
} from '../adapter.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';

const WITHOUT_STRUCTURED_OUTPUT = /claude-(3|v?2|instant|(sonnet|opus)-4[-@](0|\d{8}))/;

/** The SDK looks up any option that is left out in the environment or in the home directory. */
export const CLIENT_OPTIONS = {
  webhookKey: null,
  maxRetries: 0,
  logLevel: 'off',
  openTelemetry: false,
} as const;

export function connect({ model, apiKey = '', isBearerToken, baseUrl, query }: ModelAddress): Adapter {
  const client = new Anthropic({
    ...CLIENT_OPTIONS,
    apiKey: isBearerToken ? null : apiKey,
    authToken: isBearerToken ? apiKey : null,
    baseURL: baseUrl ?? 'https://api.anthropic.com',
    defaultQuery: query,
    // For a key the SDK sends only `x-api-key`, and many gateways know only `authorization`.
    defaultHeaders: { authorization: `Bearer ${apiKey}`, 'x-api-key': isBearerToken ? null : apiKey },
  });
  return claudeAdapter(model, client);
}

export function claudeAdapter(
  model: string,
  client: { messages: Pick<Anthropic['messages'], 'create'> },
): Adapter {
  return {
    maxOutputTokens: claudeOutputLimit(model),
    cachesOnResponse: true,
    nativeFormat: (schema) =>
      WITHOUT_STRUCTURED_OUTPUT.test(model) ? undefined : nativeFormat(schema, 'anthropic'),
    async send(request, signal, onProgress) {
      try {
        const response = await client.messages.create(requestBody(model, request), { signal }).asResponse();
        return await readReply(response, onProgress);
      } catch (error) {
        throw toProviderError(error);
      }
    },
  };
}

function toProviderError(error: unknown): ProviderError {
  if (error instanceof ProviderError) return error;
  if (!(error instanceof APIError) || error.status === undefined) return connectionError(error);
  const body = error.error ? JSON.stringify(error.error) : error.message;
  return httpError(error.status, body, Object.fromEntries(error.headers ?? []));
}

interface WireMessage {
  role: 'user' | 'assistant';
  content: ContentBlockParam[];
}

const CACHED = { cache_control: { type: 'ephemeral' } } as const;

function requestBody(model: string, request: ModelRequest): MessageCreateParamsStreaming {
  const { system, tools, schema, withoutCacheMarks } = request;
  const messages = wireMessages(request);
  // Writing to the cache costs extra, and many conversations end with their first reply.
  if (messages.length > 1 && !withoutCacheMarks) markLatestTurns(messages);
  const budget = claudeThinkingBudget(model, request);
  const effort = budget ? undefined : request.effort;
  return {
    model,
    max_tokens: request.maxOutputTokens,
    stream: true,
    ...(system && { system }),
    ...(tools.length > 0 && {
      tools: tools.map(({ name, description, inputSchema }) => ({
        name,
        description,
        input_schema: toToolSchema(inputSchema),
      })),
      ...(request.mustAnswer && { tool_choice: { type: 'none' } }),
    }),
    ...(budget && { thinking: { type: 'enabled', budget_tokens: budget } }),
    ...(effort && { thinking: { type: 'adaptive' } }),
    ...((schema || effort) && {
      output_config: { effort, format: schema && { type: 'json_schema', schema } },
    }),
    messages,
  };
}

function wireMessages({ messages, withoutCacheMarks }: ModelRequest): WireMessage[] {
  // A request may have four cache marks: two go to prefixes, and two to the latest turns.
  const marked = messages.filter((message) => message.role === 'user' && message.prefix).slice(0, 2);
  const wire: WireMessage[] = [];
  for (const message of messages) {
    const role = message.role === 'assistant' ? 'assistant' : 'user';
    const content = blocksOf(message, !withoutCacheMarks && marked.includes(message));
    const previous = wire.at(-1);
    if (previous?.role === role) previous.content.push(...content);
    else wire.push({ role, content });
  }
  return wire;
}

function blocksOf(message: Message, cachePrefix: boolean): ContentBlockParam[] {
  switch (message.role) {
    case 'user':
      return [
        ...textBlocks(message.prefix).map((block) => (cachePrefix ? { ...block, ...CACHED } : block)),
        ...textBlocks(message.text),
      ];
    case 'assistant':
      if (message.native?.provider === 'anthropic')
        return [...(message.native.content as ContentBlockParam[])];
      return [
        ...textBlocks(message.text),
        ...message.toolCalls.map(({ id, name, args }): ContentBlockParam => ({
          type: 'tool_use',
          id: wireId(id),
          name,
          input: args,
        })),
      ];
    case 'tool':
      return message.results.map(({ id, text, isError }) => ({
        type: 'tool_result',
        tool_use_id: wireId(id),
        content: text,
        ...(isError && { is_error: true }),
      }));
  }
}

const textBlocks = (text: string | undefined): TextBlockParam[] =>
  text?.trim() ? [{ type: 'text', text }] : [];

/** Tool call ids from another provider may have characters that Anthropic rejects. */
const wireId = (id: string): string => id.replace(/[^\w-]/g, '_');

/** The last mark writes the cache. The mark before it finds the previous write, however many blocks lie between. */
function markLatestTurns(messages: WireMessage[]): void {
  for (const { content } of messages.filter(({ role }) => role === 'user').slice(-2)) {
    Object.assign(content.at(-1) ?? {}, CACHED);
  }
}

interface WireReply {
  /** While a tool call streams in, its `input` is the JSON text so far. */
  content: ContentBlock[];
  stop_reason?: StopReason | null;
  stop_details?: { category?: string | null } | null;
  usage?: Partial<MessageDeltaUsage>;
}

const STOP_REASONS: Partial<Record<StopReason, ModelReply['stop']>> = {
  max_tokens: 'length',
  pause_turn: 'length',
  model_context_window_exceeded: 'context-full',
  refusal: 'refusal',
};

/** An error event in a stream has a type but no HTTP status. */
const STATUS_BY_ERROR_TYPE: Record<string, number> = {
  invalid_request_error: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  rate_limit_error: 429,
  overloaded_error: 529,
};

async function readReply(response: Response, onProgress: () => void): Promise<ModelReply> {
  // Some gateways ignore `stream` and send the whole message.
  const isWhole = response.headers.get('content-type')?.includes('json');
  return replyOf(isWhole ? await readWhole(response) : await readStream(response, onProgress), !isWhole);
}

async function readWhole(response: Response): Promise<WireReply> {
  const message = await response.json();
  if (!Array.isArray(valueAt(message, 'content'))) throw new ProviderError('the response is not a message');
  return message as WireReply;
}

async function readStream(response: Response, onProgress: () => void): Promise<WireReply> {
  const message: WireReply = { content: [] };
  for await (const { data } of Stream.rawEvents(response)) {
    onProgress();
    if (!data.trim()) continue;
    const event = parseJson(data) as RawMessageStreamEvent | { type: 'error' } | undefined;
    switch (event?.type) {
      case undefined:
        throw new ProviderError('the response holds an unreadable event');
      case 'error':
        throw httpError(STATUS_BY_ERROR_TYPE[String(valueAt(event, 'error.type'))] ?? 500, data);
      case 'message_start':
        message.usage = event.message.usage;
        break;
      case 'content_block_start':
        message.content[event.index] = event.content_block;
        break;
      case 'content_block_delta':
        applyDelta(message.content[event.index], event.delta);
        break;
      case 'message_delta': {
        const counted = Object.entries(event.usage ?? {}).filter(([, count]) => count !== null);
        message.usage = { ...message.usage, ...Object.fromEntries(counted) };
        message.stop_reason = event.delta.stop_reason;
        message.stop_details = event.delta.stop_details;
        break;
      }
      case 'message_stop':
        return message;
      default:
      // Other events, such as `ping`, add nothing to the message.
    }
  }
  if (!message.stop_reason) throw new ProviderError('the response broke off');
  return message;
}

function applyDelta(block: ContentBlock | undefined, delta: RawContentBlockDelta): void {
  if (block?.type === 'text' && delta.type === 'text_delta') block.text += delta.text;
  if (block?.type === 'thinking' && delta.type === 'thinking_delta') block.thinking += delta.thinking;
  if (block?.type === 'thinking' && delta.type === 'signature_delta') block.signature = delta.signature;
  if (block?.type === 'tool_use' && delta.type === 'input_json_delta') {
    block.input = (typeof block.input === 'string' ? block.input : '') + delta.partial_json;
  }
}

function replyOf(
  { content, stop_reason, stop_details, usage = {} }: WireReply,
  wasStreamed: boolean,
): ModelReply {
  const reply: ModelReply = {
    text: '',
    toolCalls: [],
    stop: STOP_REASONS[stop_reason ?? 'end_turn'] ?? 'done',
    wasStreamed,
    refusalCategory: stop_details?.category ?? undefined,
    usage: {
      input:
        (usage.input_tokens ?? 0) +
        (usage.cache_creation_input_tokens ?? 0) +
        (usage.cache_read_input_tokens ?? 0),
      output: usage.output_tokens,
      cached: usage.cache_read_input_tokens ?? 0,
      cacheWrite: usage.cache_creation_input_tokens ?? 0,
    },
  };
  const blocks = content.filter((block) => block.type !== 'text' || block.text.trim());
  for (const block of blocks) {
    if (block.type === 'text') reply.text += block.text;
    if (block.type !== 'tool_use') continue;
    const json = typeof block.input === 'string' ? block.input : JSON.stringify(block.input ?? {});
    const call = parseToolCall(block.id, block.name, json);
    block.input = call.args;
    reply.toolCalls.push(call);
  }
  if (blocks.some(({ type }) => type === 'thinking' || type === 'redacted_thinking')) {
    reply.native = { provider: 'anthropic', content: blocks };
  }
  return reply;
}
