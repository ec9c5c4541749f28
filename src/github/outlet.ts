import type { Config } from '../config/config.js';
import type { Context } from '../lib/domain/context.js';
import type { Log } from '../lib/util/log.js';
import type { Client } from './client.js';
import { explainWrite, isRateLimit, isUnauthorized } from './errors.js';

const ACTIONS_BOT = 'github-actions[bot]';

/** Where one run's results go, and how that went. */
export interface Outlet {
  client: Client;
  config: Config;
  context: Context;
  /** The pull request's or issue's. */
  number: number;
  runUrl?: string;
  /** Set where a run that was cut off is started again, under the same id. */
  delivery?: { id: string; isRepeat: boolean };
  log: Log;
  /** The permissions whose writes failed. */
  failed: Set<string>;
  /** Whether a write met a rate limit, or the token was no longer accepted. */
  hasApiError: boolean;
  /** Our login as a write's answer gave it, for when GitHub will not say otherwise. */
  seenLogin?: string;
}

export const openOutlet = (place: Omit<Outlet, 'failed' | 'hasApiError'>): Outlet => ({
  ...place,
  failed: new Set(),
  hasApiError: false,
});

/** A failed write is a warning. The rest of the review still goes out. */
export async function attempt<T>(
  outlet: Outlet,
  what: string,
  permission: string,
  write: () => Promise<T>,
): Promise<T | undefined> {
  try {
    return await write();
  } catch (error) {
    outlet.hasApiError ||= isRateLimit(error) || isUnauthorized(error);
    outlet.log[outlet.failed.has(permission) ? 'info' : 'warn'](
      `Could not ${what}: ${explainWrite(error, permission)}.`,
    );
    outlet.failed.add(permission);
    return undefined;
  }
}

export const commentPermission = ({ context }: Outlet): string => (context.pr ? 'pull-requests' : 'issues');

/** Anyone can paste a marker, so only what we wrote ourselves counts. */
export async function onlyOurs<T extends { user?: { login: string } | null }>(
  { client, seenLogin }: Pick<Outlet, 'client' | 'seenLogin'>,
  marked: T[],
): Promise<T[]> {
  if (marked.length === 0) return [];
  const login = (await client.login()) ?? seenLogin ?? ACTIONS_BOT;
  // GraphQL may leave out the suffix that the REST API gives an App's name.
  const names = [login, `${login}[bot]`].map((name) => name.toLowerCase());
  return marked.filter(({ user }) => names.includes(user?.login.toLowerCase() ?? ''));
}
