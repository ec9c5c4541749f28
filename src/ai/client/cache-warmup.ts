/** Delays requests until the first request with the same prefix has put it in the provider's cache. */
import { settlesWithin, type Clock } from '../../lib/util/clock.js';
import { untilAborted } from '../../lib/util/deadline.js';
import { hashOf } from '../../lib/util/hashes.js';
import { estimateTokens } from '../../lib/util/text.js';
import type { ChatRequest } from './adapter.js';

/** A shorter prefix saves too little to be worth a wait. */
const MIN_PREFIX_TOKENS = 4000;
/** A response that has not begun after this long is probably lost. */
const MAX_WAIT_MS = 60_000;

/** Tells the waiting requests that the response has begun, or that the request has failed. */
type Report = (isCached: boolean) => void;

export class CacheWarmup {
  readonly #firstRequests = new Map<string, Promise<boolean>>();

  constructor(private readonly clock: Clock) {}

  /** Resolves when the request may be sent. The first request of a prefix gets a function, which it must call. */
  async waitForPrefix(request: ChatRequest, signal: AbortSignal): Promise<Report | undefined> {
    const { system, tools, schema, messages } = request;
    const prefix = (messages[0]?.role === 'user' && messages[0].prefix) || '';
    if (estimateTokens(prefix) <= MIN_PREFIX_TOKENS) return undefined;

    const key = hashOf(system, tools, schema, prefix);
    for (let first = this.#firstRequests.get(key); first; first = this.#firstRequests.get(key)) {
      const isInTime = await untilAborted(settlesWithin(this.clock, MAX_WAIT_MS, first), signal);
      if (!isInTime || (await first)) return undefined;
      // The first request failed, so the next in line takes its place.
      if (this.#firstRequests.get(key) === first) this.#firstRequests.delete(key);
    }
    let report: Report | undefined;
    this.#firstRequests.set(key, new Promise((resolve) => (report = resolve)));
    return report;
  }
}
