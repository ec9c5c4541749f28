/**
 * When requests go out. Octokit's throttling plugin spaces every write by a second or more, and its retry
 * plugin repeats creates blindly, so this does their work instead.
 */
import type { Clock } from '../lib/util/clock.js';
import type { Log } from '../lib/util/log.js';
import { Slots } from '../lib/util/semaphore.js';
import { headerOf, isRateLimit, isTimeout, isTransient } from './errors.js';

/** https://docs.github.com/rest/using-the-rest-api/rate-limits-for-the-rest-api#about-secondary-rate-limits */
const WRITES_A_MINUTE = 80;
const MINUTE_MS = 60_000;
const READS_AT_ONCE = 8;
const LONG_WAIT_MS = 5000;
const LONGEST_WAIT_MS = 2 * MINUTE_MS;
const FIRST_DELAY_MS = 200;

export const backOff = (attempt: number, clock: Clock): Promise<void> =>
  clock.sleep(FIRST_DELAY_MS * 3 ** Math.min(attempt, 2));

export type Pacer = <T>(
  send: () => Promise<T>,
  request: { isWrite: boolean; isRepeatable: boolean },
) => Promise<T>;

export function createPacer(retries: number, log: Log, clock: Clock): Pacer {
  const lanes = { write: new Slots(1), read: new Slots(READS_AT_ONCE) };
  const writeTimes: number[] = [];
  /** Once waiting has not helped, later requests do not wait either, or a run would never end. */
  let isExhausted = false;
  /** Likewise once a request has timed out at every try, until GitHub answers again. */
  let isSilent = false;

  async function spaced<T>(send: () => Promise<T>): Promise<T> {
    const waitMs = (writeTimes.at(-WRITES_A_MINUTE) ?? -Infinity) + MINUTE_MS - clock.now();
    if (waitMs > 0 && retries > 0) {
      // After the first pause, most writes wait for a moment.
      if (waitMs > LONG_WAIT_MS)
        log.info(`GitHub takes ${WRITES_A_MINUTE} writes a minute. Waiting ${Math.ceil(waitMs / 1000)} s.`);
      await clock.sleep(waitMs);
    }
    return send().finally(() => writeTimes.push(clock.now()));
  }

  return (send, { isWrite, isRepeatable }) =>
    lanes[isWrite ? 'write' : 'read'].use(async () => {
      for (let attempt = 0; ; attempt++) {
        try {
          const response = await (isWrite ? spaced(send) : send());
          isSilent = false;
          return response;
        } catch (error) {
          isSilent = isTimeout(error) && (isSilent || attempt >= retries);
          if (isRateLimit(error)) {
            const waitMs = rateLimitWait(error, clock);
            isExhausted ||= attempt >= retries && waitMs > LONG_WAIT_MS;
            if (isExhausted || attempt >= retries || waitMs > LONGEST_WAIT_MS) throw error;
            log.info(`GitHub's rate limit is reached. Waiting ${Math.ceil(waitMs / 1000)} s.`);
            await clock.sleep(waitMs);
          } else if (isRepeatable && isTransient(error) && attempt < retries && !isSilent)
            await backOff(attempt, clock);
          else throw error;
        }
      }
    });
}

function rateLimitWait(error: unknown, clock: Clock): number {
  const seconds = Number(headerOf(error, 'retry-after'));
  if (seconds >= 0) return seconds * 1000;
  const reset =
    headerOf(error, 'x-ratelimit-remaining') === '0' ? Number(headerOf(error, 'x-ratelimit-reset')) : NaN;
  return reset > 0 ? Math.max(1000, reset * 1000 - clock.now()) : MINUTE_MS;
}
