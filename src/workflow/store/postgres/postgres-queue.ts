/** The queue in PostgreSQL. When a server dies, the other servers take over its jobs. */
import { setTimeout as sleep } from 'node:timers/promises';
import { ignoreErrorCodes } from '../../../lib/os/files.js';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import type { ClaimedJob, Queue } from '../store.js';
import { openLockSession, type Database, type LockSession } from './database.js';
import * as table from './jobs-table.js';

/** How often a server releases the jobs of dead servers. That query also tests its own lock session. */
const RECOVERY_INTERVAL_MS = 1000;

export interface PostgresQueue extends Queue {
  close(): Promise<void>;
}

export async function openPostgresQueue(database: Database, log: Log): Promise<PostgresQueue> {
  const { description } = database.address;
  const ready = await table.openReadyQueue(database, log);
  const closed = new AbortController();
  const claims = new Set<AbortController>();
  const logError = (error: unknown): undefined => void log.debug(`PostgreSQL: ${messageOf(error)}`);
  const releaseOrphanedJobs = (session: LockSession): Promise<void> =>
    session.transact((sql) => table.releaseOrphans(sql, ready, session.owner));

  function abortClaims(reason: unknown): void {
    if (!closed.signal.aborted)
      log.warn(
        `Lost the connection to ${description}: ${messageOf(reason)}. Unfinished jobs will run again when it is back.`,
      );
    for (const controller of claims) controller.abort(new Error('This server has lost its hold on the job.'));
    claims.clear();
  }

  async function connect(): Promise<LockSession> {
    const session = await openLockSession(database.address);
    await releaseOrphanedJobs(session);
    session.ended.addEventListener('abort', () => abortClaims(session.ended.reason));
    return session;
  }

  let currentSession = await connect();

  async function recover(): Promise<void> {
    if (!currentSession.ended.aborted) return releaseOrphanedJobs(currentSession);
    currentSession = await connect();
    log.info(`Connected to ${description} again.`);
  }

  async function runRecoveryLoop(): Promise<void> {
    while (
      await sleep(RECOVERY_INTERVAL_MS, true, { signal: closed.signal }).catch(ignoreErrorCodes('ABORT_ERR'))
    )
      await recover().catch(logError);
  }

  function toClaimedJob(session: LockSession, claim: table.JobClaim): ClaimedJob {
    const controller = new AbortController();
    claims.add(controller);
    let finishing: Promise<void> | undefined;
    async function finish(): Promise<void> {
      // A failure ends the lock session, which logs a warning and aborts the claim.
      if (!controller.signal.aborted)
        await session.transact((sql) => table.endJob(sql, ready, claim)).catch(logError);
      claims.delete(controller);
    }
    return {
      ...claim.job,
      attempt: claim.attempt,
      lost: controller.signal,
      finish: () => (finishing ??= finish()),
    };
  }

  const recoveryLoop = runRecoveryLoop();
  return {
    add: (job, limit) => database.transact((sql) => table.addJob(sql, ready, job, limit)),
    async take() {
      const session = currentSession;
      if (session.ended.aborted || closed.signal.aborted) return undefined;
      const claim = await session
        .transact((sql) => table.claimJob(sql, ready, session.owner))
        .catch(logError);
      return claim && !session.ended.aborted ? toClaimedJob(session, claim) : undefined;
    },
    size: (orderingKey) => table.countJobs(database.sql, orderingKey),
    async forgetKeys(before) {
      await database.sql('DELETE FROM visor.jobs WHERE ended_at < to_timestamp($1)', [before / 1000]);
    },
    async close() {
      closed.abort();
      await recoveryLoop;
      await currentSession.close();
    },
  };
}
