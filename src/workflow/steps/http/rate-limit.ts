import { toMilliseconds } from '../../../config/durations.js';
import type { ValueOf } from '../../../config/keys.js';
import type { rateLimit } from '../../../config/tool-keys.js';
import type { StepCall } from '../call.js';

export type RateLimit = ValueOf<typeof rateLimit>;

const PERIODS_MS = { second: 1000, minute: 60_000, hour: 3_600_000 };
const DEFAULTS = { retries: 3, delayMs: 1000 };

/** Books the first free start that is at least `afterMs` away, and says how long it is until then. */
export async function reserveSlot(
  { shared }: StepCall,
  { requests, per = 'second', key }: RateLimit,
  origin: string,
  afterMs = 0,
): Promise<number> {
  if (!requests) return afterMs;
  const starts = await shared.resources.get(`rate-limit:${key ?? origin}`, async (): Promise<number[]> => []);
  const now = performance.now();
  const windowOpens = (starts.at(-requests) ?? -Infinity) + PERIODS_MS[per];
  const start = Math.max(now + afterMs, windowOpens, starts.at(-1) ?? 0);
  starts.push(start);
  return start - now;
}

/** How long to wait after a 429. That is for ever once the retries are spent. */
export function retryDelay(limit: RateLimit, retries: number, headers: Headers): number {
  if (retries >= (limit.max_retries ?? DEFAULTS.retries)) return Infinity;
  const asked = headers.get('retry-after') || 'unsaid';
  const first = toMilliseconds(limit.initial_delay_ms) ?? DEFAULTS.delayMs;
  const own = limit.backoff === 'fixed' ? first : first * 2 ** retries;
  return [Number(asked) * 1000, Date.parse(asked) - Date.now()].find((ms) => ms >= 0) ?? own;
}
