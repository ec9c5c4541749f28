/** The interface that a model provider implements, and helpers for implementing it. */
import type { Effort } from '../../lib/domain/models.js';
import type { Usage } from '../../lib/domain/usage.js';
import {
  isDictionary,
  messageOf,
  parseJson,
  valueAt,
  type Dictionary,
  type Env,
} from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';
import type { NativeFormat } from './schema/provider-schemas.js';

/** A model, with the address and credentials to reach it. */
export interface ModelAddress {
  model: string;
  baseUrl?: string;
  /** The query of the base URL, which goes after each request's path. */
  query?: Record<string, string>;
  apiKey?: string;
  /** `apiKey` is a token, to be sent only as `Authorization: Bearer`. */
  isBearerToken?: boolean;
  /** Present when the cloud's own sign-in is to be used: the variables that it reads. */
  cloudEnv?: Env;
  project?: string;
  /** The context size that the user has chosen, for a server that takes one. */
  contextTokens?: number;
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
      native?: { provider: string; content: unknown; extras?: unknown };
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
  effort?: Effort;
}

/** A request adapted to one model: `schema` is in the provider's dialect, or absent. */
export interface ModelRequest extends ChatRequest {
  maxOutputTokens: number;
  withoutCacheMarks?: boolean;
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
  wasStreamed: boolean;
  /** The counts that the server reported. */
  usage: Partial<Usage>;
}

/** Sends requests to one model in its provider's wire format. Retries, limits and tools are handled elsewhere. */
export interface Adapter {
  maxOutputTokens: number;
  /** Set by a server that cuts a longer prompt without an error. */
  contextTokens?: number;
  /** Set by a server that queues further requests in silence. */
  maxConcurrency?: number;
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

/** A `fetch` that adds `query` to the URL, and reports each part of a successful response, keep-alives included. */
export function watchedFetch(onProgress: () => void, query: Record<string, string> = {}): typeof fetch {
  return async (input, init) => {
    const url = new URL(input instanceof Request ? input.url : input);
    for (const [name, value] of Object.entries(query)) url.searchParams.set(name, value);
    const response = await fetch(url, init);
    if (!response.ok || !response.body) return response;
    const watcher = new TransformStream({
      transform(chunk, controller) {
        onProgress();
        controller.enqueue(chunk);
      },
    });
    return new Response(response.body.pipeThrough(watcher), response);
  };
}

/** The deployment that an Azure URL names. */
export const deploymentIn = (url = ''): string | undefined =>
  /\/openai\/deployments\/([^/]+)$/.exec(url)?.[1];

/** For models whose reasoning is set as a number of tokens. */
export const THINKING_TOKENS: Record<Effort, number> = { low: 2048, medium: 8192, high: 16_384, max: 24_576 };

/** Claude up to 4.5 takes a number of tokens: at least 1,024, and less than the output limit. Later models take a level. */
export function claudeThinkingBudget(
  model: string,
  { effort, maxOutputTokens }: ModelRequest,
): number | undefined {
  if (!effort || !/claude-(3|[a-z]+-4(?!-[6-9]\b))/.test(model)) return undefined;
  return Math.max(1024, Math.min(THINKING_TOKENS[effort], Math.floor(maxOutputTokens * 0.75)));
}

export function claudeOutputLimit(model: string): number {
  if (/claude-3-[57]/.test(model)) return 8192;
  return /claude-(3|v?2|instant)/.test(model) ? 4096 : 32_000;
}
