/** A run's limits on tokens and on dollars. */
import { NO_USAGE, type Usage } from '../../lib/domain/usage.js';
import { untilAborted } from '../../lib/util/deadline.js';
import { plural } from '../../lib/util/text.js';
import { sum } from '../../lib/util/values.js';
import { ModelError, type ModelLimits, type Price, type ToolShare } from './types.js';

/** With fewer output tokens than this, a reply would be cut off. */
const MIN_OUTPUT_TOKENS = 1024;
/** Kept free for each conversation's answer, reasoning included. */
const ANSWER_TOKENS = 4000;
/** What most providers charge for a cache read, as a share of the price of other input. */
const USUAL_CACHE_READ_SHARE = 0.1;

export class BudgetError extends ModelError {
  constructor(
    message: string,
    readonly setting: string,
  ) {
    super('budget', message, `Raise ${setting}.`);
  }
}

class Limit {
  spent = 0;
  reserved = 0;
  /** What tool rounds have spent, for each `ToolShare`. */
  readonly spentOnTools = new Map<string, number>();
  /** What the answer of each conversation that is using tools would take. */
  readonly pendingAnswers = new Map<object, number>();

  constructor(
    readonly setting: string,
    readonly total: number,
    readonly amountOf: (usage: Usage, price: Price | undefined) => number,
    readonly format: (amount: number) => string,
  ) {}

  get left(): number {
    return Math.max(0, this.total - this.spent);
  }

  /** The most that a request can take: none of its input is in the cache, and all is written to it. */
  worstCase(input: number, output: number, price: Price | undefined): number {
    return this.amountOf({ input, output, cached: 0, cacheWrite: input }, price);
  }

  affordableOutput(input: number, price: Price | undefined): number {
    const forInput = this.worstCase(input, 0, price);
    const perToken = this.worstCase(input, 1, price) - forInput;
    if (forInput > this.left) return 0;
    return perToken > 0 ? Math.floor((this.left - forInput) / perToken) : Infinity;
  }
}

/** Cache reads count by their price, because a long conversation is mostly cache reads. */
function weightedTokens({ input, output, cached }: Usage, price: Price | undefined): number {
  const uncachedPrice = price?.({ ...NO_USAGE, input: cached });
  const share =
    price && uncachedPrice
      ? price({ input: cached, cached, output: 0 }) / uncachedPrice
      : USUAL_CACHE_READ_SHARE;
  return input - cached + Math.round(cached * share) + output;
}

const dollars = (usage: Usage, price: Price | undefined): number => usage.cost ?? price?.(usage) ?? 0;

export interface Reservation {
  maxOutputTokens: number;
  /** The setting that keeps `maxOutputTokens` below what was wanted. */
  cappedBy?: string;
  /** Releases what was reserved, and charges what the request used. */
  release: (used: Usage, share?: ToolShare) => void;
}

/** Each request first reserves its maximum, so parallel requests cannot exceed a limit. */
export class Budget {
  readonly #limits: Limit[];
  readonly #waiting: (() => void)[] = [];

  constructor({ maxTokens, maxCost }: ModelLimits) {
    this.#limits = [
      new Limit('limits.max_tokens', maxTokens, weightedTokens, (count) => plural(count, 'token')),
    ];
    if (maxCost !== undefined)
      this.#limits.push(new Limit('limits.max_cost', maxCost, dollars, (cost) => `$${cost.toFixed(3)}`));
  }

  async reserve(
    input: number,
    wantedOutput: number,
    price: Price | undefined,
    signal: AbortSignal,
  ): Promise<Reservation> {
    for (;;) {
      let maxOutputTokens = wantedOutput;
      let cappedBy: string | undefined;
      for (const limit of this.#limits) {
        const affordable = limit.affordableOutput(input, price);
        if (affordable >= maxOutputTokens) continue;
        if (affordable < MIN_OUTPUT_TOKENS) throw exhaustedError(limit, input, price);
        [maxOutputTokens, cappedBy] = [affordable, limit.setting];
      }
      const holds = this.#limits.map((limit) => ({
        limit,
        size: limit.worstCase(input, maxOutputTokens, price),
      }));
      if (holds.every(({ limit, size }) => limit.reserved < 1e-9 || size <= limit.left - limit.reserved)) {
        for (const { limit, size } of holds) limit.reserved += size;
        const release: Reservation['release'] = (used, share) => {
          for (const { limit, size } of holds) {
            const amount = limit.amountOf(used, price);
            limit.reserved -= size;
            limit.spent += amount;
            if (share) limit.spentOnTools.set(share.name, (limit.spentOnTools.get(share.name) ?? 0) + amount);
          }
          for (const wake of this.#waiting.splice(0)) wake();
        };
        return { maxOutputTokens, cappedBy, release };
      }
      await untilAborted(new Promise<void>((resolve) => this.#waiting.push(resolve)), signal);
    }
  }

  /**
   * How many tokens the results of one more tool round may add to a conversation, so that this conversation and
   * all others can still give their answers. `setting` names the limit that allows the fewest.
   */
  roomForTools(
    conversation: object,
    input: number,
    price: Price | undefined,
    share: ToolShare | undefined,
  ): { tokens: number; setting: string } {
    const rooms = this.#limits.map((limit) => {
      const { setting, pendingAnswers } = limit;
      const request = limit.worstCase(input, ANSWER_TOKENS, price);
      pendingAnswers.set(conversation, request);
      if (request === 0) return { tokens: Infinity, setting };
      if (share && (limit.spentOnTools.get(share.name) ?? 0) >= share.fraction * limit.total)
        return { tokens: 0, setting };
      // Each conversation may have one request under way, besides its answer.
      const spare = (limit.left - 2 * sum([...pendingAnswers.values()])) / pendingAnswers.size;
      return { tokens: spare / (limit.worstCase(input, 0, price) / input), setting };
    });
    return rooms.reduce((least, room) => (room.tokens < least.tokens ? room : least));
  }

  /** Stops keeping room for the conversation's answer. */
  endConversation(conversation: object): void {
    for (const limit of this.#limits) limit.pendingAnswers.delete(conversation);
  }
}

function exhaustedError(limit: Limit, input: number, price: Price | undefined): BudgetError {
  const needed = limit.format(limit.worstCase(input, MIN_OUTPUT_TOKENS, price));
  const message = `The run's budget has ${limit.format(limit.left)} left, and the next model request needs about ${needed}.`;
  return new BudgetError(message, limit.setting);
}
