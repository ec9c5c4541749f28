import { NO_USAGE, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { startDeadline, untilAborted } from '../../lib/util/deadline.js';
import type { Semaphore } from '../../lib/util/semaphore.js';
import { estimateTokens } from '../../lib/util/text.js';
import { ProviderError, type Adapter, type ModelReply, type ModelRequest } from './adapter.js';
import { checkKeyFormat, describeTarget, explainProviderError, TOO_LONG_REMEDY } from './failures.js';
import { BUDGET_REMEDY, CacheWarmup, type TokenBudget } from './limits.js';
import { withoutThinking } from './reply-json.js';
import { estimateInputTokens, LearnedFallbacks, messageToText } from './requests.js';
import { TruncatedPromptError, truncatedLength } from './truncation.js';
import { ModelError, type ModelServices, type ModelTarget } from './types.js';

/** What all requests of a run share. */
export interface EndpointServices extends ModelServices {
  semaphore: Semaphore;
  budget: TokenBudget;
  stallTimeoutMs: number;
}

export type SendResult =
  /** `unusable` is set when the prompt or the reply was cut off, or the model refused. Its tokens still count. */
  | { reply: ModelReply; usage: Usage; unusable?: ModelError }
  /** There is no `cause` when no request was sent. */
  | { error: ModelError; cause?: ProviderError };

/** Sends single requests to one model, within the run's limits on concurrency and tokens. */
export class Endpoint {
  readonly learned = new LearnedFallbacks();
  readonly #warmup = new CacheWarmup();
  #authFailure: ModelError | undefined;
  /** The most input tokens that the server reads, once it has cut a prompt. */
  #contextSize = Infinity;

  constructor(
    readonly target: ModelTarget,
    readonly adapter: Adapter,
    private readonly services: EndpointServices,
  ) {
    this.#authFailure = checkKeyFormat(target);
  }

  /** Rejects only when the budget is spent or the signal aborts. */
  async send(request: ModelRequest, inputTokens: number, signal: AbortSignal): Promise<SendResult> {
    if (this.#authFailure) return { error: this.#authFailure };
    if (this.#contextSize < Infinity && estimateInputTokens(request) > this.#contextSize)
      return { error: new TruncatedPromptError(describeTarget(this.target), this.#contextSize) };
    const input = this.adapter.isFree ? 0 : inputTokens;
    return untilAborted(
      this.services.semaphore.use(() => this.#sendWithinBudget(request, input, signal)),
      signal,
    );
  }

  async #sendWithinBudget(request: ModelRequest, input: number, signal: AbortSignal): Promise<SendResult> {
    signal.throwIfAborted();
    const { maxOutputTokens, release } = await this.services.budget.reserve(
      input,
      request.maxOutputTokens,
      signal,
    );
    let used = 0;
    let markCached: (() => void) | undefined;
    try {
      if (this.adapter.cachesOnResponse) markCached = await this.#warmup.waitForPrefix(request, signal);
      // Another request may have found the key wrong while this one waited.
      if (this.#authFailure) return { error: this.#authFailure };
      const reply = await this.#sendWithStallTimeout({ ...request, maxOutputTokens }, signal, () => {
        // A response that has begun is billed, even if it breaks off.
        used = input;
        markCached?.();
      });
      const usage = this.adapter.isFree ? NO_USAGE : usageOf(reply, input);
      used = totalTokens(usage);
      return {
        reply: { ...reply, text: withoutThinking(reply.text) },
        usage,
        unusable:
          this.#checkTruncation(request, reply) ??
          this.#checkStopReason(reply, maxOutputTokens < request.maxOutputTokens),
      };
    } catch (cause) {
      signal.throwIfAborted();
      if (!(cause instanceof ProviderError)) throw cause;
      const error = explainProviderError(cause, this.target, this.services.mask);
      if (error.failure === 'auth') this.#authFailure ??= error;
      return { error, cause };
    } finally {
      markCached?.();
      release(used);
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
      mayBeLocal: provider === 'openai' && Boolean(baseUrl),
    });
    if (tokensRead === undefined) return undefined;
    this.#contextSize = Math.min(this.#contextSize, tokensRead);
    return new TruncatedPromptError(describeTarget(this.target), tokensRead);
  }

  #checkStopReason({ stop, refusalCategory }: ModelReply, isCappedByBudget: boolean): ModelError | undefined {
    const cutOff = `The reply of ${describeTarget(this.target)} was cut off`;
    switch (stop) {
      case 'done':
        return undefined;
      case 'context-full':
        return new ModelError('prompt-too-long', `${cutOff} when its context was full.`, TOO_LONG_REMEDY);
      case 'length':
        if (isCappedByBudget)
          return new ModelError('budget', `${cutOff} by the run's budget.`, BUDGET_REMEDY);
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
const usageOf = (reply: ModelReply, estimatedInput: number): Usage => ({
  input: reply.usage.input || estimatedInput,
  output: reply.usage.output || estimateTokens(messageToText({ role: 'assistant', ...reply })),
  cached: reply.usage.cached ?? 0,
});
