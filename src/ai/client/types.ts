import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Usage } from '../../lib/domain/usage.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';

export const PROVIDERS = ['claude-code', 'google', 'anthropic', 'openai', 'bedrock', 'mock'] as const;
export type ProviderName = (typeof PROVIDERS)[number];

/** What a config says about which model to use. Every part is optional, and empty means unset. */
export interface ModelChoice {
  provider?: string;
  model?: string;
  apiKey?: string;
  region?: string;
  accessKeyId?: string;
  secretAccessKey?: string;
  maxRetries?: number;
}

/** A model with all that is needed to reach it. */
export interface ModelTarget extends ModelChoice {
  provider: ProviderName;
  model: string;
  baseUrl?: string;
  sessionToken?: string;
  /** The variable or config key that the credentials came from, for messages. */
  credentialSource?: string;
}

export interface RetrySettings {
  maxRetries?: number;
  initialDelay?: number;
  maxDelay?: number;
  backoffFactor?: number;
  retryableErrors?: string[];
}

export interface ToolCall {
  id: string;
  name: string;
  args: Dictionary;
}

/** One turn of a conversation, in a form that any provider can continue. */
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
      /** What the provider wants back unchanged, such as signed reasoning. */
      native?: { provider: ProviderName; content: unknown };
    }
  | { role: 'tool'; results: { id: string; name: string; text: string; isError: boolean }[] };

export interface ReplyFormat {
  /** The JSON Schema that the model is asked to follow. */
  schema: Dictionary;
  /** Why a parsed reply cannot be used; empty when it can. The default checks it against `schema`. */
  violations?: (value: unknown) => Promise<string[]> | string[];
}

export interface Question {
  /** Tried in order, each once the retries of the one before are spent. */
  targets: ModelTarget[];
  system?: string;
  /** Ends with a user message. */
  messages: Message[];
  tools: Tool[];
  format?: ReplyFormat;
  /** One more turn after the answer, whose reply is final. */
  completionPrompt?: string;
  /** After this many rounds of tool calls, or this much time, the model must answer. */
  maxIterations?: number;
  softTimeoutMs?: number;
  retry?: RetrySettings;
  maxTotalAttempts?: number;
  signal: AbortSignal;
  /** Gets a child for each request. */
  span?: Span;
  /** Called after every reply, so that a conversation that fails in the end is still accounted for. */
  onUsage: (usage: Usage, model: string) => void;
}

export interface Answer {
  text: string;
  /** The parsed and checked reply, when the question had a `format`. */
  value?: unknown;
  /** The question's messages and all that followed. */
  messages: Message[];
}

export interface ModelLimits {
  /** Requests in flight at once. */
  concurrency?: number;
  /** Input and output tokens of all requests together. */
  maxTokens: number;
  /** How long a server may stay silent before its request counts as failed. */
  stallTimeoutMs?: number;
}

export interface ModelServices {
  log: Log;
  clock: Clock;
  /** Hides secret values. Applied to all text on its way to a model. */
  mask: (text: string) => string;
}

/** The models of one run, which share its limits. `ask` rejects with a `ModelError`, or the signal's reason. */
export interface Models {
  ask(question: Question): Promise<Answer>;
}

export type ModelFailure =
  /** A wrong key, a missing permission or no credit. */
  | 'auth'
  | 'rate-limit'
  | 'prompt-too-long'
  /** `limits.max_tokens` has no room for the next request. */
  | 'budget'
  /** Empty, refused or cut off. */
  | 'unusable-reply'
  /** Not the JSON that was asked for, even after the repair turn. */
  | 'invalid-reply'
  /** A server error or a network fault. */
  | 'unavailable'
  | 'bad-request';

export class ModelError extends Error {
  constructor(
    readonly failure: ModelFailure,
    message: string,
    /** What the user can do about it, as one sentence. */
    readonly remedy?: string,
  ) {
    super(message);
  }
}

export const failureOf = (error: unknown): ModelFailure | undefined =>
  error instanceof ModelError ? error.failure : undefined;
