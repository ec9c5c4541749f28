/**
 * The table of jobs. pg-boss keeps no order within a lane, so a job gets its ticket only when it is first in its own.
 *
 *   waits in its lane ──▶ has a ticket ──▶ has an owner ──▶ ended: only the key is kept
 *                              ▲───── the owner dies ─┘
 *
 * Each function is the body of one transaction.
 */
import type { Job, Queue } from '../store.js';
import { fingerprint, lock, POOL_SIZE, type Sql } from './database.js';
import type { Place, Tickets } from './tickets.js';

/** More adds than fifty servers can have under way. Further from the limit, they need not take turns. */
const NEAR_LIMIT = 50 * POOL_SIZE;

export interface Claim {
  job: Job;
  attempt: number;
  ticket: string;
}

export async function countJobs(sql: Sql, lane?: string): Promise<number> {
  const [row] = await sql<{ count: string }>(
    `SELECT count(*) FROM visor.jobs WHERE ended_at IS NULL${lane === undefined ? '' : ' AND lane = $1'}`,
    lane === undefined ? [] : [fingerprint(lane)],
  );
  return Number(row?.count);
}

async function hasRoom(sql: Sql, limit: number): Promise<boolean> {
  if ((await countJobs(sql)) + NEAR_LIMIT < limit) return true;
  await lock(sql, 'limit');
  return (await countJobs(sql)) < limit;
}

async function firstIn(sql: Sql, lane: string): Promise<Place | undefined> {
  const [first] = await sql<Place>(
    'SELECT key, position FROM visor.jobs WHERE lane = $1 AND ended_at IS NULL ORDER BY position LIMIT 1',
    [fingerprint(lane)],
  );
  return first;
}

export async function addJob(sql: Sql, tickets: Tickets, job: Job, limit: number): ReturnType<Queue['add']> {
  const key = fingerprint(job.key);
  await lock(sql, `lane ${job.lane}`);
  if (!(await hasRoom(sql, limit))) {
    const twins = await sql('SELECT FROM visor.jobs WHERE key = $1', [key]);
    return twins.length > 0 ? 'duplicate' : 'full';
  }
  const added = await sql(
    'INSERT INTO visor.jobs (key, lane, job) VALUES ($1, $2, $3) ON CONFLICT (key) DO NOTHING RETURNING key',
    [key, fingerprint(job.lane), JSON.stringify(job)],
  );
  if (added.length === 0) return 'duplicate';
  const first = await firstIn(sql, job.lane);
  if (first?.key === key) await tickets.issue(sql, first);
  return 'added';
}

export async function claimJob(sql: Sql, tickets: Tickets, owner: string): Promise<Claim | undefined> {
  for (let drawn; (drawn = await tickets.draw(sql));) {
    const { key, ticket } = drawn;
    const [row] = await sql<{ job: string; attempts: number }>(
      `UPDATE visor.jobs SET owner = $2, ticket = $3, attempts = attempts + 1
       WHERE key = $1 AND owner IS NULL AND ended_at IS NULL RETURNING job, attempts`,
      [key, owner, ticket],
    );
    if (row) return { job: JSON.parse(row.job) as Job, attempt: row.attempts, ticket };
    // Someone has deleted the job by hand.
    await tickets.discard(sql, ticket);
  }
  return undefined;
}

export async function endJob(sql: Sql, tickets: Tickets, { job, ticket }: Claim): Promise<void> {
  await lock(sql, `lane ${job.lane}`);
  await sql(
    'UPDATE visor.jobs SET job = NULL, owner = NULL, ticket = NULL, ended_at = now() WHERE key = $1',
    [fingerprint(job.key)],
  );
  await tickets.discard(sql, ticket);
  const next = await firstIn(sql, job.lane);
  if (next) await tickets.issue(sql, next);
}

/** An owner is dead if its lock can be had. A connection can always have its own, so `self` is left out. */
export async function releaseOrphans(sql: Sql, tickets: Tickets, self: string): Promise<void> {
  const orphans = await sql<Place & { ticket: string }>(
    `UPDATE visor.jobs SET owner = NULL
     WHERE owner <> $1 AND pg_try_advisory_xact_lock(owner) RETURNING key, position, ticket`,
    [self],
  );
  for (const orphan of orphans) {
    await tickets.discard(sql, orphan.ticket);
    await tickets.issue(sql, orphan);
  }
}
