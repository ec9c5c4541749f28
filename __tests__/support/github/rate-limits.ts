import { Refusal } from './replies.js';

/** Counts the request against the hourly allowance, and returns the headers that report on it. */
export function spendRequest(hub, identity) {
  const isActions = identity.app?.slug === 'github-actions';
  const limit = isActions ? hub.limits.actionsRequestsPerHour : hub.limits.requestsPerHour;
  const used = (hub.requestCounts[identity.login] = (hub.requestCounts[identity.login] ?? 0) + 1);
  const headers = {
    'x-ratelimit-limit': limit,
    'x-ratelimit-used': Math.min(used, limit),
    'x-ratelimit-remaining': Math.max(limit - used, 0),
    'x-ratelimit-reset': Math.ceil(hub.startedAt / 1000) + 3600,
  };
  if (used <= limit) return headers;
  throw new Refusal(403, `API rate limit exceeded for ${identity.app ? 'installation' : 'user'}.`, {
    headers,
  });
}

export function spendWrite(hub) {
  const { writesPerWindow, writeWindowMs } = hub.limits;
  const now = hub.clock.now();
  hub.writeTimes = hub.writeTimes.filter((time) => time > now - writeWindowMs);
  if (hub.writeTimes.length >= writesPerWindow) {
    const headers = { 'retry-after': Math.ceil(((hub.writeTimes[0] ?? now) + writeWindowMs - now) / 1000) };
    const message =
      'You have exceeded a secondary rate limit and have been temporarily blocked from content creation.';
    throw new Refusal(403, message, { headers });
  }
  hub.writeTimes.push(now);
}
