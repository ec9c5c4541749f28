/** The pull request or issue that a run writes to, and the writes that have failed. */
import type { Context } from '../../lib/domain/context.js';
import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import type { Client } from '../client.js';
import { describeWriteError, isOutage, isRateLimit, isUnauthorized } from '../errors.js';

export interface PublishOptions {
  client: Client;
  log: Log;
  clock: Clock;
  /** Tells this job's results from those of a job with another config. Empty for the default config path. */
  scope: string;
  writes: { comments: boolean; checks: boolean; reactions: boolean };
  /** The name of one check run that carries the verdict, in place of those of the steps. */
  verdictCheck?: string;
  /** Set when a person asked for the comment by name, so that a clean result is posted too. */
  isRequested?: boolean;
  runUrl?: string;
  /** Whether an earlier run may have worked on the same commit. */
  mayFollowRun?: boolean;
  /** Set by a server, which starts an interrupted run again under the same id. */
  delivery?: { id: string; isRepeat: boolean };
}

export interface PublishTarget extends PublishOptions {
  context: Context;
  /** The number of the pull request or issue. */
  number: number;
  startedAt: number;
  failures: WriteFailure[];
  /** Our login as seen in the response to a write, for tokens that cannot look it up. */
  seenLogin?: string;
}

export interface WriteFailure {
  /** Completes "Could not …". */
  what: string;
  permission: string;
  error: unknown;
  /** Set if the pull request is left with a stale verdict or an open check run. */
  leavesStale?: boolean;
}

export const createPublishTarget = (
  options: PublishOptions,
  context: Context,
  number: number,
): PublishTarget => ({
  ...options,
  context,
  number,
  startedAt: Date.now(),
  failures: [],
});

/** Runs a write. A failure is logged and recorded, and the rest of the review is still published. */
export async function tryWrite<T>(
  { log, failures }: Pick<PublishTarget, 'log' | 'failures'>,
  what: string,
  permission: string,
  write: () => Promise<T>,
  { leavesStale = false } = {},
): Promise<T | undefined> {
  try {
    return await write();
  } catch (error) {
    const isRepeat = failures.some((failure) => failure.permission === permission);
    log[isRepeat ? 'info' : 'warn'](`Could not ${what}: ${describeWriteError(error, permission)}.`);
    failures.push({ what, permission, error, leavesStale });
    return undefined;
  }
}

/**
 * The failure that must fail the job, if there is one. A missing permission alone does not: a fork's token can
 * never write, and the job summary has the review.
 */
export const fatalFailure = (failures: WriteFailure[]): WriteFailure | undefined =>
  failures.find(({ leavesStale }) => leavesStale) ??
  failures.find(({ error }) => (isOutage(error) && !isRateLimit(error)) || isUnauthorized(error)) ??
  failures.find(({ error }) => isRateLimit(error));

export const commentPermission = ({ context }: PublishTarget): string =>
  context.pr ? 'pull-requests' : 'issues';
