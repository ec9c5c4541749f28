/** What delays or stops a model request: the token budget, and the wait for the prompt cache. */
import { untilAborted } from '../../lib/util/deadline.js';
import { hashOf } from '../../lib/util/hashes.js';
import { estimateTokens, plural } from '../../lib/util/text.js';
import type { ChatRequest } from './adapter.js';
import { ModelError } from './types.js';

/** With fewer output tokens than this, a reply would be cut off. */
const MIN_OUTPUT_TOKENS = 1024;

export const BUDGET_REMEDY = 'Raise limits.max_tokens.';

interface Reservation {
  maxOutputTokens: number;
  /** Releases the reserved tokens, and charges the tokens that the request used. */
  release: (used: number) => void;
}

/** A run's token limit. Each request first reserves its maximum, so parallel requests cannot exceed the limit. */
export class TokenBudget {
  #spent = 0;
  #reserved = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(readonly total: number) {}

  async reserve(input: number, wantedOutput: number, signal: AbortSignal): Promise<Reservation> {
    for (;;) {
      const left = this.total - this.#spent;
      const maxOutputTokens = Math.min(wantedOutput, Math.floor(left - input));
      if (maxOutputTokens < Math.min(wantedOutput, MIN_OUTPUT_TOKENS)) throw this.#exhaustedError(input);
      const size = input + maxOutputTokens;
      if (size <= left - this.#reserved) {
        this.#reserved += size;
        return { maxOutputTokens, release: (used) => this.#release(size, used) };
      }
      await untilAborted(new Promise<void>((resolve) => this.#waiting.push(resolve)), signal);
    }
  }

  #release(size: number, used: number): void {
    this.#reserved -= size;
    this.#spent += used;
    for (const wake of this.#waiting.splice(0)) wake();
  }

  #exhaustedError(input: number): ModelError {
    const left = plural(Math.max(0, this.total - this.#spent), 'token');
    const needed = (input + MIN_OUTPUT_TOKENS).toLocaleString('en-US');
    const message = `The run's budget has ${left} left, and the next model request needs about ${needed}.`;
    return new ModelError('budget', message, BUDGET_REMEDY);
  }
}

/** A shorter prefix saves too little to be worth a wait. */
const MIN_PREFIX_TOKENS = 4000;
const MAX_WAIT_MS = 3000;

const NOOP = (): void => undefined;

/** Delays requests until the first request with the same prefix has put it in the provider's cache. */
export class CacheWarmup {
  readonly #cachedPrefixes = new Map<string, Promise<void>>();

  /** Resolves when the request may be sent. Call the returned function when the response begins or fails. */
  async waitForPrefix(
    { system, tools, schema, messages: [first] }: ChatRequest,
    signal: AbortSignal,
  ): Promise<() => void> {
    const prefix = (first?.role === 'user' && first.prefix) || '';
    if (estimateTokens(prefix) <= MIN_PREFIX_TOKENS) return NOOP;

    const key = hashOf(system, tools, schema, prefix);
    const cached = this.#cachedPrefixes.get(key);
    if (cached) return untilAborted(cached, signal).then(() => NOOP);

    let markCached = NOOP;
    this.#cachedPrefixes.set(key, new Promise((resolve) => (markCached = resolve)));
    setTimeout(markCached, MAX_WAIT_MS).unref();
    return markCached;
  }
}
