/**
 * Shared by the adapters that use an @ai-sdk package. Calls the SDK's model directly, as Visor has its own
 * tool loop.
 */
import { isDictionary, type Dictionary } from '../../../lib/util/values.js';
import {
  parseToolCall,
  ProviderError,
  type Adapter,
  type Message,
  type ModelReply,
  type ModelRequest,
} from '../adapter.js';
import { SdkTransport, type CallOptions, type SdkConnection, type SdkResult } from './ai-sdk-transport.js';

type SdkMessage = CallOptions['prompt'][number];
type AssistantPart = Extract<SdkMessage, { role: 'assistant' }>['content'][number];
export type ProviderOptions = NonNullable<CallOptions['providerOptions']>;

export interface SdkRoute extends SdkConnection {
  /** A turn's reasoning goes back only to a route with the same name. */
  name: string;
  toToolSchema: (schema: Dictionary) => Dictionary;
  /** Marks the end of a prefix for the provider's cache. */
  prefixMark?: ProviderOptions;
  /** Marks the end of a conversation that is likely to go on. */
  conversationMark?: ProviderOptions;
  /** Sent as each tool's `strict`. */
  strictTools?: boolean;
  options?: (request: ModelRequest) => Partial<CallOptions>;
  /** Reads what the SDK leaves out of its result. It replaces the SDK's own way to send reasoning back. */
  readExtras?: (result: SdkResult) => ReplyExtras;
}

export interface ReplyExtras {
  /** Goes back to the server with the assistant's message. */
  ofMessage?: ProviderOptions;
  /** Goes back with each tool call, in the order of the calls. */
  ofCalls: (ProviderOptions | undefined)[];
  usage: ModelReply['usage'];
}

export function createSender(route: SdkRoute): Adapter['send'] {
  const transport = new SdkTransport(route);
  return async (request, signal, onProgress) =>
    replyOf(await transport.call({ ...callOptions(route, request), abortSignal: signal }, onProgress), route);
}

function callOptions(route: SdkRoute, request: ModelRequest): CallOptions {
  const { tools, schema } = request;
  return {
    prompt: promptOf(request, route),
    maxOutputTokens: request.maxOutputTokens,
    ...(schema && { responseFormat: { type: 'json', schema } }),
    ...(tools.length > 0 && {
      tools: tools.map((tool) => ({
        ...tool,
        type: 'function',
        strict: route.strictTools,
        inputSchema: route.toToolSchema(tool.inputSchema),
      })),
      ...(request.mustAnswer && { toolChoice: { type: 'none' } }),
    }),
    ...route.options?.(request),
  };
}

function promptOf({ system, messages, withoutCacheMarks }: ModelRequest, route: SdkRoute): SdkMessage[] {
  const { prefixMark, conversationMark } = withoutCacheMarks ? ({} as Partial<SdkRoute>) : route;
  const firstPrefixed = messages.find((message) => message.role === 'user' && message.prefix);
  const prompt = messages.map((message) =>
    sdkMessage(message, route.name, message === firstPrefixed ? prefixMark : undefined),
  );
  const last = prompt.at(-1);
  // Writing to the cache costs extra, and many conversations end with their first reply.
  if (last && messages.length > 1) last.providerOptions = conversationMark;
  return system ? [{ role: 'system', content: system }, ...prompt] : prompt;
}

function sdkMessage(message: Message, routeName: string, prefixMark?: ProviderOptions): SdkMessage {
  switch (message.role) {
    case 'user': {
      const { prefix, text } = message;
      // A single part is sent as a plain string. Some OpenAI-compatible servers accept nothing else.
      if (!prefixMark || !prefix || !text.trim()) {
        return {
          role: 'user',
          content: [{ type: 'text', text: [prefix, text].filter(Boolean).join('\n\n') }],
        };
      }
      return {
        role: 'user',
        content: [
          { type: 'text', text: prefix, providerOptions: prefixMark },
          { type: 'text', text },
        ],
      };
    }
    case 'assistant': {
      if (message.native?.provider === routeName) {
        const { content, extras } = message.native;
        const providerOptions = isDictionary(extras) ? (extras as ProviderOptions) : undefined;
        // Only the message's own calls have had their secrets masked.
        const parts = (content as AssistantPart[]).map((part) => {
          if (part.type !== 'tool-call') return part;
          return {
            ...part,
            input: message.toolCalls.find(({ id }) => id === part.toolCallId)?.args ?? part.input,
          };
        });
        return { role: 'assistant', content: parts, providerOptions };
      }
      const text: AssistantPart[] = message.text.trim() ? [{ type: 'text', text: message.text }] : [];
      const calls = message.toolCalls.map(({ id, name, args }) => callPart(id, name, args));
      return { role: 'assistant', content: [...text, ...calls] };
    }
    case 'tool':
      return {
        role: 'tool',
        content: message.results.map(({ id, name, text, isError }) => ({
          type: 'tool-result',
          toolCallId: id,
          toolName: name,
          output: { type: isError ? 'error-text' : 'text', value: text },
        })),
      };
  }
}

const callPart = (toolCallId: string, toolName: string, input: Dictionary): AssistantPart => ({
  type: 'tool-call',
  toolCallId,
  toolName,
  input,
});

function replyOf(result: SdkResult, route: SdkRoute): ModelReply {
  const { content, finishReason, usage, wasStreamed } = result;
  const extras = route.readExtras?.(result);
  const reply: ModelReply = {
    text: '',
    toolCalls: [],
    stop: result.raw.some(isRefusalEvent) ? 'refusal' : stopOf(finishReason),
    wasStreamed,
    usage: {
      input: usage.inputTokens.total,
      output: usage.outputTokens.total,
      cached: usage.inputTokens.cacheRead,
      cacheWrite: usage.inputTokens.cacheWrite,
      ...extras?.usage,
    },
  };
  const parts: AssistantPart[] = [];
  for (const part of content) {
    if (part.type === 'text') reply.text += part.text;
    if (part.type === 'text' || (part.type === 'reasoning' && !extras)) {
      parts.push({ type: part.type, text: part.text, providerOptions: part.providerMetadata });
    } else if (part.type === 'tool-call') {
      const call = parseToolCall(part.toolCallId, part.toolName, part.input);
      const providerOptions = extras ? extras.ofCalls[reply.toolCalls.length] : part.providerMetadata;
      reply.toolCalls.push(call);
      parts.push({ ...callPart(call.id, call.name, call.args), providerOptions });
    }
  }
  if (extras?.ofMessage || parts.some((part) => part.providerOptions))
    reply.native = { provider: route.name, content: parts, extras: extras?.ofMessage };
  return reply;
}

/** Azure's package drops the refusals of the Responses API. */
const isRefusalEvent = (event: unknown): boolean =>
  isDictionary(event) && event.type === 'response.refusal.delta';

function stopOf({ unified, raw = '' }: SdkResult['finishReason']): ModelReply['stop'] {
  if (unified === 'error' || /^(error|malformed_|unexpected_tool|insufficient_system)/i.test(raw)) {
    throw new ProviderError(`the model stopped with ${raw || 'an error'}`);
  }
  if (raw === 'model_context_window_exceeded') return 'context-full';
  if (unified === 'length' || raw === 'model_length') return 'length';
  return unified === 'content-filter' || ['refusal', 'OTHER', 'LANGUAGE'].includes(raw) ? 'refusal' : 'done';
}
