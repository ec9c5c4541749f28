import type { RequestFault } from './adapter.js';
import type { ModelError, RetrySettings } from './types.js';

export const DEFAULT_MAX_RETRIES = 3;

export function isRetryable({ failure }: ModelError, fault: RequestFault, settings: RetrySettings): boolean {
  if (failure === 'rate-limit' || failure === 'unavailable') return true;
  const said = `${fault.status ?? ''} ${fault.message} ${fault.body}`.slice(0, 2000);
  return (
    failure === 'bad-request' && (settings.retryableErrors ?? []).some((pattern) => matches(said, pattern))
  );
}

function matches(text: string, pattern: string): boolean {
  if (text.toLowerCase().includes(pattern.toLowerCase())) return true;
  try {
    return new RegExp(pattern, 'i').test(text);
  } catch {
    return false;
  }
}

/** Milliseconds to wait after `retries` earlier retries. */
export function retryDelay(fault: RequestFault, retries: number, settings: RetrySettings): number {
  const { initialDelay = 1000, maxDelay = 30_000, backoffFactor = 2 } = settings;
  // The jitter keeps requests that failed together from coming back together.
  const backoff = initialDelay * backoffFactor ** retries * (1 + Math.random() / 4);
  return Math.round(Math.min(maxDelay, requestedDelay(fault) ?? backoff));
}

function requestedDelay({ headers, body }: RequestFault): number | undefined {
  const header = headers['retry-after'] || undefined;
  return [
    Number(headers['retry-after-ms']),
    Number(header) * 1000,
    Date.parse(header ?? '') - Date.now(),
    Number(/"retryDelay":\s*"([\d.]+)s"/.exec(body)?.[1]) * 1000,
  ].find((ms) => ms >= 0);
}
