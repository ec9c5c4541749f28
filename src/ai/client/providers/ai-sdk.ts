/**
 * Shared by the adapters that use an @ai-sdk package. Calls the SDK's model directly, as Visor has its own
 * tool loop.
 */
import type { OpenAIProvider } from '@ai-sdk/openai';
import { isDictionary, messageOf, type Dictionary } from '../../../lib/util/values.js';
import {
  connectionError,
  httpError,
  parseToolCall,
  ProviderError,
  type Message,
  type ModelReply,
  type ModelRequest,
} from '../adapter.js';

type SdkModel = ReturnType<OpenAIProvider['chat']>;
type CallOptions = Parameters<SdkModel['doGenerate']>[0];
type Result = Awaited<ReturnType<SdkModel['doGenerate']>>;
type SdkMessage = CallOptions['prompt'][number];
type AssistantPart = Extract<SdkMessage, { role: 'assistant' }>['content'][number];

export interface SdkCall {
  provider: string;
  model: SdkModel;
  toToolSchema: (schema: Dictionary) => Dictionary;
  /** Marks the end of a prefix for the provider's cache. */
  prefixMark?: CallOptions['providerOptions'];
  /** Marks the end of a conversation that is likely to go on. */
  conversationMark?: CallOptions['providerOptions'];
  options?: Partial<CallOptions>;
}

export async function generate(
  call: SdkCall,
  request: ModelRequest,
  signal: AbortSignal,
): Promise<ModelReply> {
  const { tools, schema } = request;
  let result: Result;
  try {
    result = await call.model.doGenerate({
      prompt: promptOf(request, call),
      maxOutputTokens: request.maxOutputTokens,
      abortSignal: signal,
      ...(schema && { responseFormat: { type: 'json', schema } }),
      ...(tools.length > 0 && {
        tools: tools.map((tool) => ({
          ...tool,
          type: 'function',
          inputSchema: call.toToolSchema(tool.inputSchema),
        })),
        ...(request.mustAnswer && { toolChoice: { type: 'none' } }),
      }),
      ...call.options,
    });
  } catch (error) {
    throw toProviderError(error);
  }
  return replyOf(result, call.provider);
}

function promptOf({ system, messages, tools }: ModelRequest, call: SdkCall): SdkMessage[] {
  const firstPrefixed = messages.find((message) => message.role === 'user' && message.prefix);
  const prompt = messages.map((message) =>
    sdkMessage(message, call.provider, message === firstPrefixed ? call.prefixMark : undefined),
  );
  const last = prompt.at(-1);
  if (last && (tools.length > 0 || messages.length > 1)) last.providerOptions = call.conversationMark;
  return system ? [{ role: 'system', content: system }, ...prompt] : prompt;
}

function sdkMessage(message: Message, provider: string, prefixMark: SdkCall['prefixMark']): SdkMessage {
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
      if (message.native?.provider === provider) {
        return { role: 'assistant', content: message.native.content as AssistantPart[] };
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

function replyOf({ content, finishReason, usage }: Result, provider: string): ModelReply {
  const reply: ModelReply = {
    text: '',
    toolCalls: [],
    stop: stopOf(finishReason),
    usage: {
      input: usage.inputTokens.total,
      output: usage.outputTokens.total,
      cached: usage.inputTokens.cacheRead,
    },
  };
  const parts: AssistantPart[] = [];
  for (const part of content) {
    const providerOptions = part.providerMetadata;
    if (part.type === 'text') reply.text += part.text;
    if (part.type === 'text' || part.type === 'reasoning') {
      parts.push({ type: part.type, text: part.text, providerOptions });
    } else if (part.type === 'tool-call') {
      const call = parseToolCall(part.toolCallId, part.toolName, part.input);
      reply.toolCalls.push(call);
      parts.push({ ...callPart(call.id, call.name, call.args), providerOptions });
    }
  }
  if (parts.some((part) => part.providerOptions)) reply.native = { provider, content: parts };
  return reply;
}

function stopOf({ unified, raw = '' }: Result['finishReason']): ModelReply['stop'] {
  if (unified === 'error' || /^(error|malformed_|unexpected_tool)/i.test(raw)) {
    throw new ProviderError(`the model stopped with ${raw || 'an error'}`);
  }
  if (raw === 'model_context_window_exceeded') return 'context-full';
  if (unified === 'length') return 'length';
  return unified === 'content-filter' || ['refusal', 'OTHER', 'LANGUAGE'].includes(raw) ? 'refusal' : 'done';
}

/** Each provider has its own copy of the error classes, so errors are told apart by their fields. */
function toProviderError(error: unknown): ProviderError {
  if (!isDictionary(error)) return connectionError(error);
  const { name, statusCode, responseBody, responseHeaders } = error;
  if (name === 'AI_UnsupportedFunctionalityError') return new ProviderError(messageOf(error), 400);
  if (typeof statusCode === 'number' && statusCode >= 300) {
    return httpError(statusCode, String(responseBody ?? ''), responseHeaders as Record<string, string>);
  }
  if (typeof responseBody !== 'string') return connectionError(error);
  // Some gateways report an upstream failure with status 200.
  return new ProviderError(`the response is not a model's reply: ${httpError(200, responseBody).message}`);
}
