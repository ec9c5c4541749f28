/** The interface that a model provider implements, and helpers for implementing it. */
import type { Usage } from '../../lib/domain/usage.js';
import { isDictionary, messageOf, parseJson, valueAt, type Dictionary } from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';
import type { NativeFormat } from './schema/provider-schemas.js';

/** A model, with the address and credentials to reach it. */
export interface ModelAddress {
  model: string;
  baseUrl?: string;
  apiKey?: string;
  region?: string;
  accessKeyId?: string;
  secretAccessKey?: string;
  sessionToken?: string;
}

interface ToolCall {
  id: string;
  name: string;
  args: Dictionary;
}

/** One message of a conversation, in a form that any provider can continue. */
export type Message =
  | {
      role: 'user';
      /** Goes before `text`. Many conversations start with the same prefix, so it is marked for the cache. */
      prefix?: string;
      text: string;
    }
  | {
      role: 'assistant';
      text: string;
      toolCalls: ToolCall[];
      /** Content that the provider needs back unchanged, such as signed reasoning. */
      native?: { provider: string; content: unknown };
    }
  | { role: 'tool'; results: { id: string; name: string; text: string; isError: boolean }[] };

export type ToolSpec = Omit<Tool, 'call'>;
type AssistantMessage = Extract<Message, { role: 'assistant' }>;

/** The next request of a conversation, before it is adapted to a model. */
export interface ChatRequest {
  system?: string;
  messages: Message[];
  tools: ToolSpec[];
  /** No tool may be called. The tools stay declared, because earlier messages refer to them. */
  mustAnswer: boolean;
  schema?: Dictionary;
}

/** A request adapted to one model: `schema` is in the provider's dialect, or absent. */
export interface ModelRequest extends ChatRequest {
  maxOutputTokens: number;
}

export interface RequestedCall extends ToolCall {
  /** The arguments were not a JSON object, so `args` is empty. */
  malformed?: boolean;
}

export interface ModelReply {
  text: string;
  toolCalls: RequestedCall[];
  native?: AssistantMessage['native'];
  stop: 'done' | 'length' | 'context-full' | 'refusal';
  /** The provider's name for the policy behind a refusal. */
  refusalCategory?: string;
  /** The server took the request only with the model's reasoning switched off. */
  isReasoningOff?: boolean;
  /** The counts that the server reported. */
  usage: Partial<Usage>;
}

/** Sends requests to one model in its provider's wire format. Retries, limits and tools are handled elsewhere. */
export interface Adapter {
  maxOutputTokens: number;
  /** The provider caches a prefix only from the moment that its first response begins. */
  cachesOnResponse?: boolean;
  /** Requests use no tokens, so the token budget does not apply. */
  isFree?: boolean;
  /** The schema for the provider's structured output. If undefined, only the prompt asks for the format. */
  nativeFormat(schema: Dictionary, hasTools: boolean): NativeFormat | undefined;
  /** Rejects with a `ProviderError`. Calls `onProgress` whenever a part of the response arrives. */
  send(request: ModelRequest, signal: AbortSignal, onProgress: () => void): Promise<ModelReply>;
}

/** A failed request, with the server's message. There is no `status` when the connection failed. */
export class ProviderError extends Error {
  constructor(
    message: string,
    readonly status?: number,
    readonly body = '',
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export function parseToolCall(id: string, name: string, argsJson: string): RequestedCall {
  const args = parseJson(argsJson.trim() || '{}');
  return isDictionary(args) ? { id, name, args } : { id, name, args: {}, malformed: true };
}

/** Providers, gateways and local servers each put the error message in a different field. */
export function httpError(status: number, body: string, headers?: Record<string, string>): ProviderError {
  const parsed = parseJson(body);
  const explanation = ['error.message', 'message', 'Message', 'error', 'detail', '[0].error.message']
    .map((path) => valueAt(parsed, path))
    .find((value) => typeof value === 'string');
  return new ProviderError(explanation ?? body, status, body, headers);
}

/** `fetch` says only "fetch failed"; what happened is at the end of the chain of causes. */
export function connectionError(error: unknown): ProviderError {
  if (isDictionary(error) && isDictionary(error.cause)) return connectionError(error.cause);
  return new ProviderError(messageOf(error) || String(valueAt(error, 'code') ?? 'the connection failed'));
}

export function claudeOutputLimit(model: string): number {
  if (/claude-3-[57]/.test(model)) return 8192;
  return /claude-(3|v?2|instant)/.test(model) ? 4096 : 32_000;
}
