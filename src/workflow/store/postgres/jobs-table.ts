/**
 * The SQL for `visor.jobs`. pg-boss cannot order jobs by key, so a job enters pg-boss (the ready queue) only
 * when it is the first with its ordering key. The column `lane` holds the hash of that key, and `ticket`
 * holds the job's id in pg-boss.
 *
 *   waiting ──▶ ready ──▶ claimed by an owner ──▶ ended: only the key is kept
 *                 ▲── the owner dies ──┘
 *
 * Each function that changes a job is the body of one transaction.
 */
import PgBoss from 'pg-boss';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import type { Queue, QueueJob } from '../store.js';
import { hashName, lockInTransaction, POOL_SIZE, type Database, type Sql } from './database.js';

/** More inserts than fifty servers can have in progress. Further from the limit, an insert needs no lock. */
const NEAR_LIMIT = 50 * POOL_SIZE;

export interface JobClaim {
  job: QueueJob;
  attempt: number;
  ticket: string;
}

export async function countJobs(sql: Sql, orderingKey?: string): Promise<number> {
  const [row] = await sql<{ count: string }>(
    `SELECT count(*) FROM visor.jobs WHERE ended_at IS NULL${orderingKey === undefined ? '' : ' AND lane = $1'}`,
    orderingKey === undefined ? [] : [hashName(orderingKey)],
  );
  return Number(row?.count);
}

async function hasRoom(sql: Sql, limit: number): Promise<boolean> {
  if ((await countJobs(sql)) + NEAR_LIMIT < limit) return true;
  await lockInTransaction(sql, 'limit');
  return (await countJobs(sql)) < limit;
}

async function findFirstJob(sql: Sql, orderingKey: string): Promise<JobPosition | undefined> {
  const [first] = await sql<JobPosition>(
    'SELECT key, position FROM visor.jobs WHERE lane = $1 AND ended_at IS NULL ORDER BY position LIMIT 1',
    [hashName(orderingKey)],
  );
  return first;
}

export async function addJob(
  sql: Sql,
  ready: ReadyQueue,
  job: QueueJob,
  limit: number,
): ReturnType<Queue['add']> {
  const key = hashName(job.key);
  await lockInTransaction(sql, `lane ${job.lane}`);
  if (!(await hasRoom(sql, limit))) {
    const duplicates = await sql('SELECT FROM visor.jobs WHERE key = $1', [key]);
    return duplicates.length > 0 ? 'duplicate' : 'full';
  }
  const added = await sql(
    'INSERT INTO visor.jobs (key, lane, job) VALUES ($1, $2, $3) ON CONFLICT (key) DO NOTHING RETURNING key',
    [key, hashName(job.lane), JSON.stringify(job)],
  );
  if (added.length === 0) return 'duplicate';
  const first = await findFirstJob(sql, job.lane);
  if (first?.key === key) await ready.push(sql, first);
  return 'added';
}

export async function claimJob(sql: Sql, ready: ReadyQueue, owner: string): Promise<JobClaim | undefined> {
  for (let next; (next = await ready.fetchNext(sql));) {
    const { key, ticket } = next;
    const [row] = await sql<{ job: string; attempts: number }>(
      `UPDATE visor.jobs SET owner = $2, ticket = $3, attempts = attempts + 1
       WHERE key = $1 AND owner IS NULL AND ended_at IS NULL RETURNING job, attempts`,
      [key, owner, ticket],
    );
    if (row) return { job: JSON.parse(row.job) as QueueJob, attempt: row.attempts, ticket };
    // Someone has deleted the job by hand.
    await ready.remove(sql, ticket);
  }
  return undefined;
}

export async function endJob(sql: Sql, ready: ReadyQueue, { job, ticket }: JobClaim): Promise<void> {
  await lockInTransaction(sql, `lane ${job.lane}`);
  await sql(
    'UPDATE visor.jobs SET job = NULL, owner = NULL, ticket = NULL, ended_at = now() WHERE key = $1',
    [hashName(job.key)],
  );
  await ready.remove(sql, ticket);
  const next = await findFirstJob(sql, job.lane);
  if (next) await ready.push(sql, next);
}

/** An owner is dead if its lock is free. A connection can always take its own lock, so `self` is left out. */
export async function releaseOrphans(sql: Sql, ready: ReadyQueue, self: string): Promise<void> {
  const orphans = await sql<JobPosition & { ticket: string }>(
    `UPDATE visor.jobs SET owner = NULL
     WHERE owner <> $1 AND pg_try_advisory_xact_lock(owner) RETURNING key, position, ticket`,
    [self],
  );
  for (const orphan of orphans) {
    await ready.remove(sql, orphan.ticket);
    await ready.push(sql, orphan);
  }
}

const BOSS_QUEUE = 'jobs';

/** A priority has 32 bits. When positions wrap, the order changes once, but never within an ordering key. */
const PRIORITIES = 2 ** 31;

interface JobPosition {
  key: string;
  /** A bigint, which pg gives as text. */
  position: string;
}

/** pg-boss, which shares the ready jobs among the servers. Each call is part of the transaction of `sql`. */
interface ReadyQueue {
  push(sql: Sql, job: JobPosition): Promise<void>;
  fetchNext(sql: Sql): Promise<{ ticket: string; key: string } | undefined>;
  remove(sql: Sql, ticket: string): Promise<void>;
}

const bossOptions = (sql: Sql): { db: PgBoss.Db } => ({
  db: { executeSql: async (text, values) => ({ rows: await sql(text, values) }) },
});

export async function openReadyQueue(database: Database, log: Log): Promise<ReadyQueue> {
  // The supervisor would expire long runs and drop jobs that wait long. Without it, pg-boss has no timer to
  // stop.
  const boss = new PgBoss({
    ...bossOptions(database.sql),
    schema: 'visor_boss',
    supervise: false,
    schedule: false,
  });
  boss.on('error', (error) => log.warn(`pg-boss: ${messageOf(error)}`));
  // pg-boss detects a concurrent install by an English error message, so the lock must prevent that race.
  await database.transact(async (sql) => {
    await lockInTransaction(sql, 'schema');
    await boss.start();
    await boss.createQueue(BOSS_QUEUE);
  });

  return {
    async push(sql, { key, position }) {
      const priority = -(Number(position) % PRIORITIES);
      const ticket = await boss.send(BOSS_QUEUE, { key }, { ...bossOptions(sql), priority });
      if (!ticket) throw new Error(`pg-boss has lost its queue "${BOSS_QUEUE}". Restart the server.`);
    },
    async fetchNext(sql) {
      // `fetch` reports any failure as an empty queue, so the query is awaited separately.
      let query: Promise<unknown> | undefined;
      const trackedSql: Sql = <Row extends object>(text: string, values?: unknown[]) =>
        (query = sql<Row>(text, values));
      const [job] = await boss.fetch<{ key: string }>(BOSS_QUEUE, {
        ...bossOptions(trackedSql),
        ignoreStartAfter: true,
      });
      await query;
      return job && { ticket: job.id, key: job.data.key };
    },
    remove: (sql, ticket) => boss.deleteJob(BOSS_QUEUE, ticket, bossOptions(sql)),
  };
}
