/** An Octokit whose requests are signed, rate limited, retried and given a timeout. Octokit's throttling plugin
 * spaces every write by a second or more, and its retry plugin repeats creates that GitHub may have stored. */
import { Octokit } from '@octokit/rest';
import type { Clock } from '../lib/util/clock.js';
import { withDeadline } from '../lib/util/deadline.js';
import { createLog, type Log } from '../lib/util/log.js';
import { Semaphore } from '../lib/util/semaphore.js';
import { valueAt } from '../lib/util/values.js';
import type { Endpoints } from './credentials.js';
import { headerOf, isRateLimit, isTimeout, isTransient } from './errors.js';

interface RetryPolicy {
  retries: number;
  timeoutMs: number;
}

export const DEFAULT_RETRIES: RetryPolicy = { retries: 3, timeoutMs: 30_000 };
export const BEST_EFFORT: RetryPolicy = { retries: 0, timeoutMs: 10_000 };

export interface Connection {
  endpoints: Endpoints;
  log: Log;
  clock: Clock;
  /** Replaces the network, for `visor test`. Requests are then never retried. */
  fetch?: typeof fetch;
}

/** Sends one request with the right `authorization` header. */
export type Authorize = <T>(send: (header: string | undefined) => Promise<T>) => Promise<T>;

export function createOctokit(
  connection: Connection,
  { retries, timeoutMs }: RetryPolicy,
  authorize: Authorize,
): Octokit {
  const { endpoints, log, clock } = connection;
  const send = connection.fetch ?? fetch;
  const octokit = new Octokit({
    baseUrl: endpoints.apiUrl,
    userAgent: 'visor',
    log: createLog((_, message) => typeof message === 'string' && log.debug(message)),
    request: {
      fetch: (url: string, init: RequestInit) =>
        withDeadline({ clock }, timeoutMs, async (signal) => {
          const response = await send(url, { ...init, signal });
          // Octokit takes a body that breaks off for an empty one, which would read as "no files".
          const body = await response.arrayBuffer();
          return Object.defineProperty(new Response(body.byteLength > 0 ? body : null, response), 'url', {
            value: url,
          });
        }),
    },
  });
  const pace = createRateLimiter(retries, log, clock);
  octokit.hook.wrap('request', (request, endpoint) => {
    const { method, url } = endpoint;
    const isQuery = url === endpoints.graphqlUrl && !JSON.stringify(endpoint.data).includes('mutation');
    const isWrite = method !== 'GET' && !isQuery;
    // Annotations append, and other posts create, except for those that GitHub itself deduplicates.
    const creates =
      method === 'POST'
        ? !/\/(labels|reactions|graphql|access_tokens)$/.test(url)
        : Boolean(valueAt(endpoint, 'output.annotations.length'));
    return pace(
      () =>
        authorize(async (header) => {
          if (header) endpoint.headers.authorization = header;
          return request(endpoint);
        }),
      { isWrite, isRepeatable: !creates },
    );
  });
  return octokit;
}

/** https://docs.github.com/rest/using-the-rest-api/rate-limits-for-the-rest-api#about-secondary-rate-limits */
const WRITES_A_MINUTE = 80;
const MINUTE_MS = 60_000;
const READS_AT_ONCE = 8;
const LONG_WAIT_MS = 5000;
const LONGEST_WAIT_MS = 2 * MINUTE_MS;
const FIRST_DELAY_MS = 200;

export const backOff = (attempt: number, clock: Clock): Promise<void> =>
  clock.sleep(FIRST_DELAY_MS * 3 ** Math.min(attempt, 2));

export type RateLimiter = <T>(
  send: () => Promise<T>,
  request: { isWrite: boolean; isRepeatable: boolean },
) => Promise<T>;

export function createRateLimiter(retries: number, log: Log, clock: Clock): RateLimiter {
  const semaphores = { write: new Semaphore(1), read: new Semaphore(READS_AT_ONCE) };
  const writeTimes: number[] = [];
  /** Set when waiting for the rate limit did not help. Later requests then fail at once, so that the run ends. */
  let isExhausted = false;
  /** Set when every try of a request timed out. Requests are not retried until GitHub answers again. */
  let isUnresponsive = false;

  async function sendWrite<T>(send: () => Promise<T>): Promise<T> {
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
    semaphores[isWrite ? 'write' : 'read'].use(async () => {
      for (let attempt = 0; ; attempt++) {
        try {
          const response = await (isWrite ? sendWrite(send) : send());
          isUnresponsive = false;
          return response;
        } catch (error) {
          isUnresponsive = isTimeout(error) && (isUnresponsive || attempt >= retries);
          if (isRateLimit(error)) {
            const waitMs = rateLimitWait(error, clock);
            isExhausted ||= attempt >= retries && waitMs > LONG_WAIT_MS;
            if (isExhausted || attempt >= retries || waitMs > LONGEST_WAIT_MS) throw error;
            log.info(`GitHub's rate limit is reached. Waiting ${Math.ceil(waitMs / 1000)} s.`);
            await clock.sleep(waitMs);
          } else if (isRepeatable && isTransient(error) && attempt < retries && !isUnresponsive)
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
