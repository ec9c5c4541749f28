import type { Config } from '../../config/config.js';
import type { Context } from '../../lib/domain/context.js';
import type { Log } from '../../lib/util/log.js';
import type { Client } from '../client.js';
import { describeWriteError, isRateLimit, isUnauthorized } from '../errors.js';

const ACTIONS_BOT = 'github-actions[bot]';

/** The pull request or issue that a run writes to, and the writes that have failed so far. */
export interface PublishTarget {
  client: Client;
  config: Config;
  context: Context;
  /** The number of the pull request or issue. */
  number: number;
  runUrl?: string;
  /** Set by a server, which starts an interrupted run again under the same id. */
  delivery?: { id: string; isRepeat: boolean };
  log: Log;
  /** The permissions whose writes failed. */
  failed: Set<string>;
  /** Whether a write met a rate limit, or the token was no longer accepted. */
  hasApiError: boolean;
  /** Our login as seen in the response to a write, for tokens that cannot look it up. */
  seenLogin?: string;
}

export const createPublishTarget = (place: Omit<PublishTarget, 'failed' | 'hasApiError'>): PublishTarget => ({
  ...place,
  failed: new Set(),
  hasApiError: false,
});

/** Runs a write. A failure is logged and recorded, and the rest of the review is still published. */
export async function tryWrite<T>(
  outlet: PublishTarget,
  what: string,
  permission: string,
  write: () => Promise<T>,
): Promise<T | undefined> {
  try {
    return await write();
  } catch (error) {
    outlet.hasApiError ||= isRateLimit(error) || isUnauthorized(error);
    outlet.log[outlet.failed.has(permission) ? 'info' : 'warn'](
      `Could not ${what}: ${describeWriteError(error, permission)}.`,
    );
    outlet.failed.add(permission);
    return undefined;
  }
}

export const commentPermission = ({ context }: PublishTarget): string =>
  context.pr ? 'pull-requests' : 'issues';

/** Anyone can paste a marker, so this keeps only the items that we wrote. */
export async function onlyOurs<T extends { user?: { login: string } | null }>(
  { client, seenLogin }: Pick<PublishTarget, 'client' | 'seenLogin'>,
  marked: T[],
): Promise<T[]> {
  if (marked.length === 0) return [];
  const login = (await client.login()) ?? seenLogin ?? ACTIONS_BOT;
  // GraphQL may leave out the suffix that the REST API gives an App's name.
  const names = [login, `${login}[bot]`].map((name) => name.toLowerCase());
  return marked.filter(({ user }) => names.includes(user?.login.toLowerCase() ?? ''));
}
