import type { ModelReply, Turn } from './adapter.js';
import { fitRequest, nextConcession, type Concessions } from './concessions.js';
import type { Endpoint } from './endpoint.js';
import { nameOf } from './failures.js';
import { cleanTurn, estimateInput } from './outgoing.js';
import { DEFAULT_MAX_RETRIES, isRetryable, retryDelay } from './retry.js';
import type { NativeFormat } from './schema/native-format.js';
import { tracedRequest } from './tracing.js';
import { ModelError, type ModelServices, type ModelTarget, type Question } from './types.js';

export interface Received {
  reply: ModelReply;
  target: ModelTarget;
  /** Set when the provider enforced the schema itself. */
  format?: NativeFormat;
}

/** Gets the replies of one conversation, by retrying, by asking for less, and by falling back on other models. */
export class Caller {
  /** A conversation stays with the model that last answered it. */
  #targets: ModelTarget[];
  #attemptsLeft = 0;
  #dropsReasoning = false;
  /** How far the provider's count of the last request was above the estimate. */
  #estimateError = 0;

  constructor(
    private readonly question: Question,
    private readonly endpointFor: (target: ModelTarget) => Promise<Endpoint>,
    private readonly services: ModelServices,
  ) {
    this.#targets = question.targets;
  }

  async call(turn: Turn): Promise<Received> {
    const clean = cleanTurn(turn, this.services.mask);
    const errors: ModelError[] = [];
    this.#attemptsLeft = this.question.maxTotalAttempts ?? Infinity;
    for (const target of this.#targets) {
      const previous = errors.at(-1);
      if (previous && this.#attemptsLeft <= 0) break;
      if (previous) this.services.log.warn(`${previous.message} Falling back on ${nameOf(target)}.`);
      const result = await this.#callTarget(target, clean);
      if (!(result instanceof ModelError)) {
        this.#targets = this.#targets.slice(errors.length);
        return result;
      }
      // Whoever asked can cure this one, by sending less.
      if (result.failure === 'prompt-too-long') throw result;
      errors.push(result);
    }
    throw combined(errors);
  }

  async #callTarget(target: ModelTarget, turn: Turn): Promise<Received | ModelError> {
    const { signal, span, retry = {} } = this.question;
    const { log, clock } = this.services;
    const endpoint = await this.endpointFor(target);
    const maxRetries = target.maxRetries ?? retry.maxRetries ?? DEFAULT_MAX_RETRIES;
    const conceded: Concessions = { reasoning: this.#dropsReasoning };
    let isCrowded = false;

    for (let retries = 0; ;) {
      const known = endpoint.limits.concessionsFor(turn);
      const { request, format } = fitRequest(turn, endpoint.adapter, { ...known, ...conceded });
      const estimate = estimateInput(request);
      const outcome = await tracedRequest(span, target, () =>
        endpoint.send(request, Math.max(1, estimate + this.#estimateError), signal),
      );

      if ('reply' in outcome) {
        this.question.onUsage(outcome.usage, target.model);
        if (outcome.unusable) throw outcome.unusable;
        this.#estimateError = outcome.usage.input - estimate;
        // An output limit that made room for a long prompt says nothing about the next prompt.
        this.#learn(endpoint, turn, isCrowded ? { ...conceded, maxOutputTokens: undefined } : conceded);
        return { reply: outcome.reply, target, format };
      }

      const { error, fault } = outcome;
      if (!fault) return error;
      const retryable = isRetryable(error, fault, retry);
      const concession = !retryable && nextConcession(request, fault, error.failure);
      if (concession) {
        log.debug(`${error.message} Asking again with a simpler request.`);
        Object.assign(conceded, concession);
        isCrowded ||= error.failure === 'prompt-too-long';
        continue;
      }
      if (--this.#attemptsLeft <= 0 || !retryable || retries >= maxRetries) return error;
      const delay = retryDelay(fault, retries++, retry);
      log.info(`${error.message} Trying again in ${(delay / 1000).toFixed(1)} s.`);
      await clock.sleep(delay, signal);
    }
  }

  /** Only a request that went through shows that the concessions were what the server wanted. */
  #learn({ limits, target }: Endpoint, turn: Turn, conceded: Concessions): void {
    if (conceded.tools && !limits.concessionsFor(turn).tools) {
      this.services.log.warn(`${nameOf(target)} rejected the tools, so it answers without them.`);
    }
    limits.remember(turn, conceded);
    this.#dropsReasoning = Boolean(conceded.reasoning);
  }
}

/** The first failure leads, since it concerns the model that the user chose. */
function combined(errors: ModelError[]): ModelError {
  const [first] = errors;
  if (!first) return new ModelError('bad-request', 'There is no model to ask.', 'Set ai.provider.');
  return new ModelError(first.failure, errors.map(({ message }) => message).join(' '), first.remedy);
}
