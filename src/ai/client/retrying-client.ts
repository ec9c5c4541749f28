/** Gets a reply despite failures, by retries, simpler requests and fallback models. */
import { withSpan, type Span, type SpanResult } from '../../lib/domain/trace.js';
import { untilAborted } from '../../lib/util/deadline.js';
import type { ChatRequest, ModelReply, ModelRequest, ProviderError } from './adapter.js';
import type { Endpoint, SendResult } from './endpoint.js';
import { describeTarget } from './failures.js';
import { PROVIDERS } from './providers/registry.js';
import {
  adaptRequest,
  estimateInputTokens,
  nextFallback,
  sanitizeRequest,
  type RequestFallbacks,
} from './requests.js';
import type { NativeFormat } from './schema/provider-schemas.js';
import {
  ModelError,
  type ModelQuery,
  type ModelServices,
  type ModelTarget,
  type RetrySettings,
} from './types.js';

export interface ReceivedReply {
  reply: ModelReply;
  target: ModelTarget;
  /** Set when the provider enforced the schema itself. */
  format?: NativeFormat;
}

/** With less room than this, a tool's result is of no use. */
const MIN_TOOL_RESULT_TOKENS = 500;

/** Sends the requests of one conversation. */
export class RetryingClient {
  /** A conversation stays with the model that last answered it. */
  #targets: ModelTarget[];
  #attemptsLeft = 0;
  #dropsReasoning = false;
  /** How far the provider's count of the last request was above the estimate. */
  #estimateError = 0;

  constructor(
    private readonly query: ModelQuery,
    private readonly endpointFor: (target: ModelTarget) => Promise<Endpoint | ModelError>,
    private readonly services: ModelServices,
  ) {
    this.#targets = query.targets;
  }

  /** How many tokens the results of one more tool round may add. 0 means that the model must answer now. */
  async roomForTools(chat: ChatRequest): Promise<number> {
    const [target] = this.#targets;
    const endpoint = target && (await untilAborted(this.endpointFor(target), this.query.signal));
    if (!endpoint || endpoint instanceof ModelError) return Infinity;
    const { tokens, limit } = endpoint.roomForTools(
      this.query,
      this.#correctedEstimate(estimateInputTokens(chat)),
    );
    if (tokens >= MIN_TOOL_RESULT_TOKENS) return tokens;
    this.query.onLimitation?.(
      `${describeTarget(target)} had to answer without more tool calls, to stay within ${limit}.`,
    );
    return 0;
  }

  #correctedEstimate(estimate: number): number {
    return Math.max(1, estimate + this.#estimateError);
  }

  async call(chat: ChatRequest): Promise<ReceivedReply> {
    const sanitized = sanitizeRequest(chat, this.services.mask);
    const errors: ModelError[] = [];
    this.#attemptsLeft = this.query.maxTotalAttempts ?? Infinity;
    for (const target of this.#targets) {
      const previous = errors.at(-1);
      if (previous && this.#attemptsLeft <= 0) break;
      if (previous) this.services.log.warn(`${previous.message} Falling back on ${describeTarget(target)}.`);
      const result = await this.#callTarget(target, sanitized);
      if (!(result instanceof ModelError)) {
        this.#targets = this.#targets.slice(errors.length);
        return result;
      }
      // The caller can fix this failure by sending a shorter prompt.
      if (result.failure === 'prompt-too-long') throw result;
      errors.push(result);
    }
    throw combineErrors(errors);
  }

  async #callTarget(target: ModelTarget, chat: ChatRequest): Promise<ReceivedReply | ModelError> {
    const { signal, span, retry = {} } = this.query;
    const { log, clock } = this.services;
    const endpoint = await untilAborted(this.endpointFor(target), signal);
    if (endpoint instanceof ModelError) return endpoint;
    const maxRetries = target.maxRetries ?? retry.maxRetries ?? DEFAULT_MAX_RETRIES;
    const fallbacks: RequestFallbacks = { dropReasoning: this.#dropsReasoning };
    let wasPromptTooLong = false;

    for (let retries = 0; ;) {
      const known = endpoint.learned.fallbacksFor(chat);
      const { request, format } = adaptRequest(chat, endpoint.adapter, { ...known, ...fallbacks });
      const estimate = estimateInputTokens(request);
      const outcome = await traceRequest(span, target, () =>
        endpoint.send(request, this.#correctedEstimate(estimate), this.query),
      );

      if ('reply' in outcome) {
        this.query.onUsage(outcome.usage, target.model);
        if (outcome.unusable && outcome.reply.stop === 'refusal') return outcome.unusable;
        if (outcome.unusable) throw outcome.unusable;
        this.#reportLimitations(target, chat, request, outcome.reply);
        this.#estimateError = outcome.usage.input - estimate;
        // An output limit that was lowered for one long prompt must not apply to the next prompt.
        this.#remember(
          endpoint,
          chat,
          wasPromptTooLong ? { ...fallbacks, maxOutputTokens: undefined } : fallbacks,
        );
        return { reply: outcome.reply, target, format };
      }

      const { error, cause } = outcome;
      if (!cause) return error;
      const retryable = isRetryable(error, cause, retry);
      const fallback = !retryable && nextFallback(request, cause, error.failure);
      if (fallback) {
        log.debug(`${error.message} Asking again with a simpler request.`);
        Object.assign(fallbacks, fallback);
        wasPromptTooLong ||= error.failure === 'prompt-too-long';
        continue;
      }
      if (--this.#attemptsLeft <= 0 || !retryable || retries >= maxRetries) return error;
      const delay = retryDelay(cause, retries++, retry);
      if (delay > MAX_REQUESTED_DELAY_MS && retry.maxDelay === undefined) return error;
      log.info(`${error.message} Trying again in ${(delay / 1000).toFixed(1)} s.`);
      await clock.sleep(delay, signal);
    }
  }

  #reportLimitations(target: ModelTarget, wanted: ChatRequest, sent: ModelRequest, reply: ModelReply): void {
    const name = describeTarget(target);
    if (sent.tools.length < wanted.tools.length)
      this.query.onLimitation?.(`${name} rejected the tools, so it saw no more than the prompt.`);
    if (wanted.effort && !sent.effort)
      this.query.onLimitation?.(
        `${name} rejected the effort "${wanted.effort}", so it used its own default.`,
      );
    if (reply.isReasoningOff)
      this.query.onLimitation?.(`${name} takes tools only with its reasoning off, so it answered without.`);
  }

  /** Call this only after a success, which proves that the server needed these fallbacks. */
  #remember({ learned, target }: Endpoint, chat: ChatRequest, fallbacks: RequestFallbacks): void {
    if (fallbacks.dropTools && !learned.fallbacksFor(chat).dropTools) {
      this.services.log.warn(`${describeTarget(target)} rejected the tools, so it answers without them.`);
    }
    learned.remember(chat, fallbacks);
    this.#dropsReasoning = Boolean(fallbacks.dropReasoning);
  }
}

/** Takes the kind and remedy of the first error, which is about the model that the user chose. */
function combineErrors(errors: ModelError[]): ModelError {
  const [first] = errors;
  if (!first) return new ModelError('bad-request', 'There is no model to ask.', 'Set ai.provider.');
  return new ModelError(first.failure, errors.map(({ message }) => message).join(' '), first.remedy);
}

const DEFAULT_MAX_RETRIES = 3;
const DEFAULT_MAX_BACKOFF_MS = 30_000;
/** A longer wait is for a daily quota. The next model, or an error that says so, is of more use. */
const MAX_REQUESTED_DELAY_MS = 600_000;

function isRetryable({ failure }: ModelError, cause: ProviderError, settings: RetrySettings): boolean {
  if (failure === 'rate-limit' || failure === 'unavailable') return true;
  if (failure !== 'bad-request') return false;
  const serverText = `${cause.status ?? ''} ${cause.message} ${cause.body}`.slice(0, 2000);
  return (settings.retryableErrors ?? []).some((pattern) => matchesPattern(serverText, pattern));
}

function matchesPattern(text: string, pattern: string): boolean {
  if (text.toLowerCase().includes(pattern.toLowerCase())) return true;
  try {
    return new RegExp(pattern, 'i').test(text);
  } catch {
    return false;
  }
}

/** Milliseconds to wait after `retries` earlier retries. */
function retryDelay(cause: ProviderError, retries: number, settings: RetrySettings): number {
  const { initialDelay = 1000, maxDelay, backoffFactor = 2 } = settings;
  // The jitter keeps requests that failed together from coming back together.
  const backoff = initialDelay * backoffFactor ** retries * (1 + Math.random() / 4);
  const delay = requestedDelay(cause) ?? Math.min(backoff, maxDelay ?? DEFAULT_MAX_BACKOFF_MS);
  return Math.round(Math.min(delay, maxDelay ?? Infinity));
}

function requestedDelay({ headers, body }: ProviderError): number | undefined {
  const header = headers['retry-after'] || undefined;
  return [
    Number(headers['retry-after-ms']),
    Number(header) * 1000,
    Date.parse(header ?? '') - Date.now(),
    Number(/"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1]) * 1000,
  ].find((ms) => ms >= 0);
}

/** Follows https://opentelemetry.io/docs/specs/semconv/gen-ai/gen-ai-spans/. Prompts and replies are not recorded. */
function traceRequest(
  parent: Span | undefined,
  { provider, model }: ModelTarget,
  send: () => Promise<SendResult>,
): Promise<SendResult> {
  const attributes = {
    'gen_ai.operation.name': 'chat',
    'gen_ai.provider.name': PROVIDERS[provider].traceName ?? provider,
    'gen_ai.request.model': model,
  };
  return withSpan(parent?.child(`chat ${model}`, attributes, { isRemote: true }), send, requestSpanResult);
}

function requestSpanResult(outcome: SendResult): SpanResult {
  const error = 'reply' in outcome ? outcome.unusable : outcome.error;
  const usage = 'reply' in outcome ? outcome.usage : undefined;
  return {
    error: error?.message,
    attributes: {
      'error.type': error?.failure,
      'gen_ai.usage.input_tokens': usage?.input,
      'gen_ai.usage.output_tokens': usage?.output,
      'gen_ai.usage.cache_read.input_tokens': usage?.cached,
      'gen_ai.usage.cache_creation.input_tokens': usage?.cacheWrite,
    },
  };
}
