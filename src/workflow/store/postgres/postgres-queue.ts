import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { unless } from '../../../lib/os/system-errors.js';
import type { Queue, TakenJob } from '../store.js';
import type { Database } from './database.js';
import { addJob, claimJob, countJobs, endJob, releaseOrphans, type Claim } from './ledger.js';
import { openLifeline, type Lifeline } from './lifeline.js';
import { openTickets } from './tickets.js';

/** How often a server looks for the jobs of dead ones, which also shows whether its own lifeline holds. */
const PATROL_MS = 1000;

export interface OpenQueue {
  queue: Queue;
  close(): Promise<void>;
}

export async function openPostgresQueue(database: Database, log: Log): Promise<OpenQueue> {
  const { description } = database.address;
  const tickets = await openTickets(database, log);
  const closed = new AbortController();
  const holds = new Set<AbortController>();
  const note = (error: unknown): undefined => void log.debug(`PostgreSQL: ${messageOf(error)}`);
  const sweep = (line: Lifeline): Promise<void> =>
    line.transact((sql) => releaseOrphans(sql, tickets, line.owner));

  function letGo(reason: unknown): void {
    if (!closed.signal.aborted)
      log.warn(
        `Lost the connection to ${description}: ${messageOf(reason)}. Unfinished jobs will run again when it is back.`,
      );
    for (const hold of holds) hold.abort(new Error('This server has lost its hold on the job.'));
    holds.clear();
  }

  async function connect(): Promise<Lifeline> {
    const line = await openLifeline(database.address);
    await sweep(line);
    line.ended.addEventListener('abort', () => letGo(line.ended.reason));
    return line;
  }

  let lifeline = await connect();

  async function patrolOnce(): Promise<void> {
    if (!lifeline.ended.aborted) return sweep(lifeline);
    lifeline = await connect();
    log.info(`Connected to ${description} again.`);
  }

  async function patrol(): Promise<void> {
    while (await sleep(PATROL_MS, true, { signal: closed.signal }).catch(unless('ABORT_ERR')))
      await patrolOnce().catch(note);
  }

  function held(line: Lifeline, claim: Claim): TakenJob {
    const hold = new AbortController();
    holds.add(hold);
    let finishing: Promise<void> | undefined;
    async function finish(): Promise<void> {
      // A failure ends the lifeline, which says so and aborts the hold.
      if (!hold.signal.aborted) await line.transact((sql) => endJob(sql, tickets, claim)).catch(note);
      holds.delete(hold);
    }
    return {
      ...claim.job,
      attempt: claim.attempt,
      lost: hold.signal,
      finish: () => (finishing ??= finish()),
    };
  }

  const patrolling = patrol();
  return {
    queue: {
      add: (job, limit) => database.transact((sql) => addJob(sql, tickets, job, limit)),
      async take() {
        const line = lifeline;
        if (line.ended.aborted || closed.signal.aborted) return undefined;
        const claim = await line.transact((sql) => claimJob(sql, tickets, line.owner)).catch(note);
        return claim && !line.ended.aborted ? held(line, claim) : undefined;
      },
      size: (lane) => countJobs(database.sql, lane),
      async forgetKeys(before) {
        await database.sql('DELETE FROM visor.jobs WHERE ended_at < to_timestamp($1)', [before / 1000]);
      },
    },
    async close() {
      closed.abort();
      await patrolling;
      await lifeline.close();
    },
  };
}
