import { untilAborted } from '../../lib/util/deadline.js';
import type { Slots } from '../../lib/util/semaphore.js';
import { estimateTokens } from '../../lib/util/text.js';
import { NO_USAGE, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { RequestFault, type Adapter, type ModelReply, type ModelRequest } from './adapter.js';
import { BUDGET_REMEDY, type Budget } from './budget.js';
import { CacheGate } from './cache-gate.js';
import { KnownLimits } from './concessions.js';
import { explainFault, malformedKey, nameOf, TOO_LONG_REMEDY } from './failures.js';
import { flattenMessage } from './outgoing.js';
import { ModelError, type ModelServices, type ModelTarget } from './types.js';
import { deadline } from './waiting.js';

/** What all requests of a run share. */
export interface Shared extends ModelServices {
  slots: Slots;
  budget: Budget;
  stallTimeoutMs: number;
}

export type Outcome =
  /** `unusable` is set for a reply that was cut off or refused, which still has to be paid for. */
  | { reply: ModelReply; usage: Usage; unusable?: ModelError }
  /** There is no `fault` when no request was made. */
  | { error: ModelError; fault?: RequestFault };

/** One model for the length of a run: it sends single requests within the run's limits. */
export class Endpoint {
  readonly limits = new KnownLimits();
  readonly #gate = new CacheGate();
  #authFailure: ModelError | undefined;

  constructor(
    readonly target: ModelTarget,
    readonly adapter: Adapter,
    private readonly shared: Shared,
  ) {
    this.#authFailure = malformedKey(target);
  }

  /** Rejects only when the budget is spent or the signal aborts. */
  async send(request: ModelRequest, inputTokens: number, signal: AbortSignal): Promise<Outcome> {
    if (this.#authFailure) return { error: this.#authFailure };
    const input = this.adapter.isFree ? 0 : inputTokens;
    return untilAborted(
      this.shared.slots.use(() => this.#sendWithinBudget(request, input, signal)),
      signal,
    );
  }

  async #sendWithinBudget(request: ModelRequest, input: number, signal: AbortSignal): Promise<Outcome> {
    signal.throwIfAborted();
    const { maxOutputTokens, settle } = await this.shared.budget.reserve(
      input,
      request.maxOutputTokens,
      signal,
    );
    let used = 0;
    let openGate: (() => void) | undefined;
    try {
      if (this.adapter.cachesOnResponse) openGate = await this.#gate.pass(request, signal);
      // Another request may have found the key wrong while this one waited.
      if (this.#authFailure) return { error: this.#authFailure };
      const reply = await this.#sendWatched({ ...request, maxOutputTokens }, signal, () => {
        // A response that has begun is billed, even if it breaks off.
        used = input;
        openGate?.();
      });
      const usage = this.adapter.isFree ? NO_USAGE : usageOf(reply, input);
      used = totalTokens(usage);
      return { reply, usage, unusable: this.#unusable(reply, maxOutputTokens < request.maxOutputTokens) };
    } catch (fault) {
      signal.throwIfAborted();
      if (!(fault instanceof RequestFault)) throw fault;
      const error = explainFault(fault, this.target, this.shared.mask);
      if (error.failure === 'auth') this.#authFailure ??= error;
      return { error, fault };
    } finally {
      openGate?.();
      settle(used);
    }
  }

  async #sendWatched(
    request: ModelRequest,
    signal: AbortSignal,
    onProgress: () => void,
  ): Promise<ModelReply> {
    const { stallTimeoutMs, clock } = this.shared;
    const silence = deadline(
      stallTimeoutMs,
      new RequestFault(`nothing came for ${stallTimeoutMs / 1000} s`),
      signal,
      clock,
    );
    try {
      const reply = this.adapter.send(request, silence.signal, () => {
        silence.restart();
        onProgress();
      });
      return await untilAborted(reply, silence.signal);
    } finally {
      silence.clear();
    }
  }

  #unusable({ stop }: ModelReply, isCappedByBudget: boolean): ModelError | undefined {
    const cutOff = `The reply of ${nameOf(this.target)} was cut off`;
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
          `${nameOf(this.target)} refused to answer.`,
          'Reword the prompt, or set ai.model to another model.',
        );
    }
  }
}

/** Simple servers count nothing, or report zeros. */
const usageOf = (reply: ModelReply, estimatedInput: number): Usage => ({
  input: reply.usage.input || estimatedInput,
  output: reply.usage.output || estimateTokens(flattenMessage({ role: 'assistant', ...reply })),
  cached: reply.usage.cached ?? 0,
});
