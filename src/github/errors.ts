/** Classifies the errors of GitHub requests, and puts them into words. */
import { DeadlineError } from '../lib/util/deadline.js';
import { isDictionary, messageOf, valueAt } from '../lib/util/values.js';

export const statusOf = (error: unknown): number | undefined =>
  isDictionary(error) && typeof error.status === 'number' ? error.status : undefined;

export const headerOf = (error: unknown, name: string): string | undefined =>
  valueAt(error, `response.headers['${name}']`) as string | undefined;

export function isRateLimit(error: unknown): boolean {
  const status = statusOf(error);
  const says =
    headerOf(error, 'retry-after') ||
    headerOf(error, 'x-ratelimit-remaining') === '0' ||
    /rate limit/i.test(messageOf(error));
  return status === 429 || (status === 403 && Boolean(says));
}

export const isDenied = (error: unknown): boolean => statusOf(error) === 403 && !isRateLimit(error);

/** A server error, a broken connection or a timeout. A write may or may not have been stored. */
export const isTransient = (error: unknown): boolean => (statusOf(error) ?? 500) >= 500;

export const isTimeout = (error: unknown): boolean => valueAt(error, 'cause') instanceof DeadlineError;

/** GitHub is down or a rate limit is reached. No change to the workflow would help. */
export const isOutage = (error: unknown): boolean => (statusOf(error) ?? 0) >= 500 || isRateLimit(error);

export const isUnauthorized = (error: unknown): boolean => statusOf(error) === 401;

export function describeError(error: unknown): string {
  const status = valueAt(error, 'response') ? statusOf(error) : undefined;
  const message = messageOf(error)
    .replace(/ - https?:\S+$/, '')
    .slice(0, 500);
  // The caller puts a request's error into a sentence, which has its own full stop.
  const isOfRequest = valueAt(error, 'request') !== undefined || error instanceof DeadlineError;
  const clause = isOfRequest ? message.replace(/\.$/, '') : message;
  return status ? `GitHub answered ${status}${clause ? `: ${clause}` : ''}` : clause;
}

/** Names the permission that a refused write needs. */
export const describeWriteError = (error: unknown, permission: string): string =>
  isDenied(error)
    ? `the token lacks the permission \`${permission}: write\` (${describeError(error)})`
    : describeError(error);

export const ignoreNotFound = (error: unknown): undefined => {
  if (statusOf(error) !== 404) throw error;
};
