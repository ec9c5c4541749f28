import { NO_USAGE, type Usage } from '../../lib/domain/usage.js';
import { startDeadline, untilAborted } from '../../lib/util/deadline.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { estimateTokens } from '../../lib/util/text.js';
import { ProviderError, type Adapter, type ModelReply, type ModelRequest } from './adapter.js';
import { BudgetError, type Budget } from './budget.js';
import { CacheWarmup } from './cache-warmup.js';
import { checkKeyFormat, describeTarget, explainProviderError, TOO_LONG_REMEDY } from './failures.js';
import { withoutThinking } from './reply-json.js';
import { estimateInputTokens, LearnedFallbacks, messageToText } from './requests.js';
import { TruncatedPromptError, truncatedLength } from './truncation.js';
import {
  ModelError,
  type ModelFacts,
  type ModelQuery,
  type ModelServices,
  type ModelTarget,
  type Price,
} from './types.js';

/** What all requests of a run share. */
export interface EndpointServices extends ModelServices {
  semaphore: Semaphore;
  budget: Budget;
  stallTimeoutMs: number;
}

export type SendResult =
  /** `unusable` is set when the prompt or the reply was cut off, or the model refused. Its tokens still count. */
  | { reply: ModelReply; usage: Usage; unusable?: ModelError }
  /** There is no `cause` when no request was sent. */
  | { error: ModelError; cause?: ProviderError };

/** A tool round may fill the context up to this share. The rest is for the answer. */
const CONTEXT_SHARE_FOR_INPUT = 0.85;

/** Sends single requests to one model, within the run's limits on concurrency and tokens. */
export class Endpoint {
  readonly learned = new LearnedFallbacks();
  readonly #warmup: CacheWarmup;
  /** The requests in flight to this model. It follows what the provider turns out to allow. */
  readonly #slots: Semaphore;
  #authFailure: ModelError | undefined;
  /** The most input tokens that the server reads, if it is one that cuts prompts. */
  #contextSize: number;

  constructor(
    readonly target: ModelTarget,
    readonly adapter: Adapter,
    readonly facts: ModelFacts,
    private readonly services: EndpointServices,
  ) {
    this.#slots = new Semaphore(adapter.maxConcurrency ?? Infinity);
    this.#warmup = new CacheWarmup(services.clock);
    this.#contextSize = adapter.contextTokens ?? Infinity;
    this.#authFailure = checkKeyFormat(target);
  }

  /** How many tokens the results of one more tool round may add to a conversation, and what sets that limit. */
  roomForTools(query: ModelQuery, inputTokens: number): { tokens: number; limit: string } {
    const { contextTokens = Infinity, price } = this.facts;
    const inContext = Math.min(contextTokens, this.#contextSize) * CONTEXT_SHARE_FOR_INPUT - inputTokens;
    const inBudget = this.services.budget.roomForTools(query, inputTokens, price, query.toolShare);
    return inContext < inBudget.tokens || this.adapter.isFree
      ? { tokens: inContext, limit: 'its context' }
      : { tokens: inBudget.tokens, limit: inBudget.setting };
  }

  /** Rejects only when the budget is spent or the signal aborts. */
  async send(request: ModelRequest, inputTokens: number, query: ModelQuery): Promise<SendResult> {
    if (this.#authFailure) return { error: this.#authFailure };
    if (this.#contextSize < Infinity && estimateInputTokens(request) > this.#contextSize)
      return { error: new TruncatedPromptError(describeTarget(this.target), this.#contextSize) };
    const input = this.adapter.isFree ? 0 : inputTokens;
    const sending = this.#slots.use(async () => {
      const result = await this.services.semaphore.use(() => this.#sendWithinBudget(request, input, query));
      this.#adjustSlots(result);
      return result;
    });
    return untilAborted(sending, query.signal);
  }

  /** A rate limit halves the requests in flight, and each reply allows a little more again. */
  #adjustSlots(result: SendResult): void {
    const { size, running } = this.#slots;
    if ('reply' in result)
      this.#slots.resize(Math.min(size + 1 / size, this.adapter.maxConcurrency ?? Infinity));
    else if (result.error.failure === 'rate-limit')
      this.#slots.resize(Math.max(1, Math.min(size, running) / 2));
  }

  async #sendWithinBudget(request: ModelRequest, input: number, query: ModelQuery): Promise<SendResult> {
    const { signal } = query;
    const { price } = this.facts;
    signal.throwIfAborted();
    const { maxOutputTokens, cappedBy, release } = await this.services.budget.reserve(
      input,
      request.maxOutputTokens,
      price,
      signal,
    );
    let used = NO_USAGE;
    let reportCached: ((isCached: boolean) => void) | undefined;
    try {
      if (this.adapter.cachesOnResponse) reportCached = await this.#warmup.waitForPrefix(request, signal);
      // Another request may have found the key wrong while this one waited.
      if (this.#authFailure) return { error: this.#authFailure };
      const reply = await this.#sendWithStallTimeout({ ...request, maxOutputTokens }, signal, () => {
        // A response that has begun is billed, even if it breaks off.
        used = { ...NO_USAGE, input };
        reportCached?.(true);
      });
      reportCached?.(true);
      used = this.adapter.isFree ? NO_USAGE : usageOf(reply, input, price);
      return {
        reply: { ...reply, text: withoutThinking(reply.text) },
        usage: used,
        unusable: this.#checkTruncation(request, reply) ?? this.#checkStopReason(reply, cappedBy),
      };
    } catch (cause) {
      signal.throwIfAborted();
      if (!(cause instanceof ProviderError)) throw cause;
      const error = explainProviderError(cause, this.target, this.services.mask);
      if (error.failure === 'auth') this.#authFailure ??= error;
      return { error, cause };
    } finally {
      reportCached?.(false);
      const isToolRound = request.messages.length > query.messages.length;
      release(used, isToolRound ? query.toolShare : undefined);
    }
  }

  async #sendWithStallTimeout(
    request: ModelRequest,
    signal: AbortSignal,
    onProgress: () => void,
  ): Promise<ModelReply> {
    const { stallTimeoutMs, clock } = this.services;
    const silence = new ProviderError(`nothing came for ${stallTimeoutMs / 1000} s`);
    const stall = startDeadline({ signal, clock }, stallTimeoutMs, silence);
    try {
      const reply = this.adapter.send(request, stall.signal, () => {
        stall.restart();
        onProgress();
      });
      return await untilAborted(reply, stall.signal);
    } finally {
      stall.clear();
    }
  }

  #checkTruncation(request: ModelRequest, { usage }: ModelReply): ModelError | undefined {
    const { provider, baseUrl } = this.target;
    const tokensRead = truncatedLength(request, usage, {
      mayBeLocal: provider === 'ollama' || (provider === 'openai' && Boolean(baseUrl)),
    });
    if (tokensRead === undefined) return undefined;
    this.#contextSize = Math.min(this.#contextSize, tokensRead);
    return new TruncatedPromptError(describeTarget(this.target), tokensRead);
  }

  #checkStopReason(
    { stop, refusalCategory }: ModelReply,
    cappedBy: string | undefined,
  ): ModelError | undefined {
    const cutOff = `The reply of ${describeTarget(this.target)} was cut off`;
    switch (stop) {
      case 'done':
        return undefined;
      case 'context-full':
        return new ModelError('prompt-too-long', `${cutOff} when its context was full.`, TOO_LONG_REMEDY);
      case 'length':
        if (cappedBy) return new BudgetError(`${cutOff} by the run's budget.`, cappedBy);
        return new ModelError(
          'unusable-reply',
          `${cutOff} at its output limit.`,
          'Ask for less at a time, or set ai.model to a model that writes longer replies.',
        );
      case 'refusal':
        return new ModelError(
          'unusable-reply',
          `${describeTarget(this.target)} refused to answer${refusalCategory ? ` (category: ${refusalCategory})` : ''}.`,
          'Reword the prompt, or name another model in ai.model or ai.fallback.',
        );
    }
  }
}

/** Some servers report no token counts, or zeros. Estimates are used then. */
function usageOf(reply: ModelReply, estimatedInput: number, price: Price | undefined): Usage {
  const { cached = 0, cacheWrite = 0 } = reply.usage;
  const reported = reply.usage.input || estimatedInput;
  const tokens = {
    // Some gateways leave the cached tokens out of the input.
    input: reported < cached + cacheWrite ? reported + cached + cacheWrite : reported,
    output: reply.usage.output || estimateTokens(messageToText({ role: 'assistant', ...reply })),
    cached,
    cacheWrite,
  };
  const cost = reply.usage.cost ?? price?.(tokens);
  return cost === undefined ? tokens : { ...tokens, cost };
}
