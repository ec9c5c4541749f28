/** The types that the rest of Visor uses to ask a model. */
import type { Effort, ModelOverride, ProviderName } from '../../lib/domain/models.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Usage } from '../../lib/domain/usage.js';
import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';
import type { Message, ModelAddress } from './adapter.js';

export type { Message };

/** What a config says about which model to use. Every part is optional, and empty means unset. */
export interface ModelChoice extends Partial<
  Pick<ModelAddress, 'model' | 'apiKey' | 'region' | 'accessKeyId' | 'secretAccessKey'>
> {
  provider?: string;
  maxRetries?: number;
}

/** A `ModelChoice` completed from the environment and the defaults. */
export interface ModelTarget extends ModelAddress {
  provider: ProviderName;
  maxRetries?: number;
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

export interface ReplyFormat {
  /** The JSON Schema that the model is asked to follow. */
  schema: Dictionary;
  /** Why a parsed reply cannot be used; empty when it can. The default checks it against `schema`. */
  violations?: (value: unknown) => Promise<string[]> | string[];
}

/** The conversations that name the same share may together spend this fraction of the run's budget on tool rounds. */
export interface ToolShare {
  name: string;
  fraction: number;
}

export interface ModelQuery {
  /** Tried in order. The next model is used when the retries for the previous model are used up. */
  targets: ModelTarget[];
  system?: string;
  /** Ends with a user message. */
  messages: Message[];
  tools: Tool[];
  format?: ReplyFormat;
  /** Sent after the model's answer. The reply to this prompt is the final answer. */
  completionPrompt?: string;
  /** After this many rounds of tool calls, or this much time, the model must answer. */
  maxIterations?: number;
  softTimeoutMs?: number;
  toolShare?: ToolShare;
  effort?: Effort;
  retry?: RetrySettings;
  maxTotalAttempts?: number;
  signal: AbortSignal;
  /** Gets a child span for each request. */
  span?: Span;
  /** Called after every reply, so that the tokens of a failed conversation are counted too. */
  onUsage: (usage: Usage, model: string) => void;
  /** Called with a sentence for the reader whenever something was given up to get a reply. */
  onLimitation?: (limitation: string) => void;
}

export interface ModelAnswer {
  text: string;
  /** The parsed and validated reply, when the query had a `format`. */
  value?: unknown;
  /** The whole conversation, starting with the query's messages. */
  messages: Message[];
  wasStreamed: boolean;
}

export interface ModelLimits {
  /** Requests in flight at once. */
  concurrency?: number;
  /** Input and output tokens of all requests together. Cache reads count by their price. */
  maxTokens: number;
  /** US dollars. */
  maxCost?: number;
  /** Context sizes and prices from the config, by model id. */
  models?: Record<string, ModelOverride>;
  /** How long a server may stay silent before its request counts as failed. */
  stallTimeoutMs?: number;
}

export interface ModelServices {
  log: Log;
  clock: Clock;
  /** Hides secret values. Applied to all text on its way to a model. */
  mask: (text: string) => string;
}

/** The US dollars that one request costs. */
export type Price = (usage: Usage) => number;

export interface ModelFacts {
  contextTokens?: number;
  price?: Price;
}

/** Asks models within the limits of one run. `ask` rejects with a `ModelError`, or with the signal's reason. */
export interface ModelClient {
  ask(query: ModelQuery): Promise<ModelAnswer>;
  describe(target: ModelTarget): Promise<ModelFacts>;
  /** Gets the cloud credentials of a target that needs them. Resolves to the error if there are none. */
  signIn(target: ModelTarget): Promise<ModelError | undefined>;
}

export type ModelFailure =
  /** A wrong key, a missing permission or no credit. */
  | 'auth'
  | 'rate-limit'
  | 'prompt-too-long'
  /** `limits.max_tokens` or `limits.max_cost` has no room for the next request. */
  | 'budget'
  /** Empty, refused or cut off. */
  | 'unusable-reply'
  /** Not the JSON that was asked for, even on the second try. */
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

export const modelFailureOf = (error: unknown): ModelFailure | undefined =>
  error instanceof ModelError ? error.failure : undefined;
