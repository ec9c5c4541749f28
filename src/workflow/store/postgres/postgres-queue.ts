/** The queue in PostgreSQL. When a server dies, the other servers take over its jobs. */
import { setTimeout as sleep } from 'node:timers/promises';
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { unless } from '../../../lib/os/system-errors.js';
import type { Queue, ClaimedJob } from '../store.js';
import {
  type Database,
  clientConfig,
  runTransaction,
  lockNumber,
  createSql,
  type Transact,
} from './database.js';
import {
  addJob,
  claimJob,
  countJobs,
  endJob,
  releaseOrphans,
  type JobClaim,
  openReadyQueue,
} from './jobs-table.js';
import type { DatabaseAddress } from './address.js';

/** How often a server releases the jobs of dead servers. That query also tests its own lock session. */
const RECOVERY_INTERVAL_MS = 1000;

export interface PostgresQueue {
  queue: Queue;
  close(): Promise<void>;
}

export async function openPostgresQueue(database: Database, log: Log): Promise<PostgresQueue> {
  const { description } = database.address;
  const readyQueue = await openReadyQueue(database, log);
  const closed = new AbortController();
  const claimControllers = new Set<AbortController>();
  const logError = (error: unknown): undefined => void log.debug(`PostgreSQL: ${messageOf(error)}`);
  const releaseOrphanedJobs = (session: LockSession): Promise<void> =>
    session.transact((sql) => releaseOrphans(sql, readyQueue, session.owner));

  function abortClaims(reason: unknown): void {
    if (!closed.signal.aborted)
      log.warn(
        `Lost the connection to ${description}: ${messageOf(reason)}. Unfinished jobs will run again when it is back.`,
      );
    for (const controller of claimControllers)
      controller.abort(new Error('This server has lost its hold on the job.'));
    claimControllers.clear();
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
    while (await sleep(RECOVERY_INTERVAL_MS, true, { signal: closed.signal }).catch(unless('ABORT_ERR')))
      await recover().catch(logError);
  }

  function toClaimedJob(session: LockSession, claim: JobClaim): ClaimedJob {
    const controller = new AbortController();
    claimControllers.add(controller);
    let finishing: Promise<void> | undefined;
    async function finish(): Promise<void> {
      // A failure ends the lock session, which logs a warning and aborts the claim.
      if (!controller.signal.aborted)
        await session.transact((sql) => endJob(sql, readyQueue, claim)).catch(logError);
      claimControllers.delete(controller);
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
    queue: {
      add: (job, limit) => database.transact((sql) => addJob(sql, readyQueue, job, limit)),
      async take() {
        const session = currentSession;
        if (session.ended.aborted || closed.signal.aborted) return undefined;
        const claim = await session
          .transact((sql) => claimJob(sql, readyQueue, session.owner))
          .catch(logError);
        return claim && !session.ended.aborted ? toClaimedJob(session, claim) : undefined;
      },
      size: (orderingKey) => countJobs(database.sql, orderingKey),
      async forgetKeys(before) {
        await database.sql('DELETE FROM visor.jobs WHERE ended_at < to_timestamp($1)', [before / 1000]);
      },
    },
    async close() {
      closed.abort();
      await recoveryLoop;
      await currentSession.close();
    },
  };
}

/** Shorter than the 30 s below, so that a server that is cut off stops its jobs before another starts them. */
const QUERY_TIMEOUT_MS = 20_000;

/** By default PostgreSQL takes two hours to notice that a machine has gone. */
const KEEPALIVES = `
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
  SET tcp_user_timeout = 30000`;

/**
 * A connection that holds an advisory lock to show that its server is alive. PostgreSQL frees the lock when the
 * connection ends. Jobs are claimed and finished over this connection, and any failure ends it. So if the answer
 * to a commit is lost, the job is released, and does not stay with a live owner that knows nothing of it.
 */
interface LockSession {
  /** The number of the lock. */
  owner: string;
  /** Aborts when the connection ends. The reason is the failure, if there was one. */
  ended: AbortSignal;
  /** Runs transactions one at a time, in the order of the calls. */
  transact: Transact;
  /** Waits for the pending transactions first. */
  close(): Promise<void>;
}

async function openLockSession(address: DatabaseAddress): Promise<LockSession> {
  const client = new pg.Client(clientConfig(address, QUERY_TIMEOUT_MS));
  const sql = createSql(client);
  const owner = lockNumber(`owner ${randomUUID()}`);
  const ended = new AbortController();
  let ending: Promise<void> | undefined;
  let last: Promise<unknown> = Promise.resolve();

  function end(reason?: unknown): Promise<void> {
    ended.abort(reason);
    return (ending ??= client.end());
  }

  function runInOrder<T>(work: () => Promise<T>): Promise<T> {
    const result = last.then(work);
    last = result.catch((error: unknown) => void end(error));
    return result;
  }

  client.on('error', (error) => void end(error));
  await runInOrder(async () => {
    await client.connect();
    await sql(KEEPALIVES);
    await sql('SELECT pg_advisory_lock($1)', [owner]);
  });
  return {
    owner,
    ended: ended.signal,
    transact: (work) => runInOrder(() => runTransaction(sql, work)),
    close: () => last.then(() => end()),
  };
}
