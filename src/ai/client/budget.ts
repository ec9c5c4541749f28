import { untilAborted } from '../../lib/util/deadline.js';
import { plural } from '../../lib/util/text.js';
import { ModelError } from './types.js';

/** With less room than this, a reply would only be cut off. */
const MIN_OUTPUT_TOKENS = 1024;

export const BUDGET_REMEDY = 'Raise limits.max_tokens.';

export interface Reservation {
  maxOutputTokens: number;
  /** Gives the reservation back, and charges what the request really used. */
  settle: (used: number) => void;
}

/** The tokens of a run. Every request first reserves the most it can use, so parallel ones cannot overshoot. */
export class Budget {
  #spent = 0;
  #reserved = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(readonly total: number) {}

  async reserve(input: number, wantedOutput: number, signal: AbortSignal): Promise<Reservation> {
    for (;;) {
      const left = this.total - this.#spent;
      const maxOutputTokens = Math.min(wantedOutput, Math.floor(left - input));
      if (maxOutputTokens < Math.min(wantedOutput, MIN_OUTPUT_TOKENS)) throw this.#exhausted(input);
      const size = input + maxOutputTokens;
      if (size <= left - this.#reserved) {
        this.#reserved += size;
        return { maxOutputTokens, settle: (used) => this.#settle(size, used) };
      }
      await untilAborted(new Promise<void>((resolve) => this.#waiting.push(resolve)), signal);
    }
  }

  #settle(size: number, used: number): void {
    this.#reserved -= size;
    this.#spent += used;
    for (const wake of this.#waiting.splice(0)) wake();
  }

  #exhausted(input: number): ModelError {
    const left = plural(Math.max(0, this.total - this.#spent), 'token');
    const needed = (input + MIN_OUTPUT_TOKENS).toLocaleString('en-US');
    const message = `The run's budget has ${left} left, and the next model request needs about ${needed}.`;
    return new ModelError('budget', message, BUDGET_REMEDY);
  }
}
