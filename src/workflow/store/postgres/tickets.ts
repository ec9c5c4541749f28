/** pg-boss holds a ticket for each job that is first in its lane, and deals the tickets out among the servers. */
import PgBoss from 'pg-boss';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { lock, type Database, type Sql } from './database.js';

const QUEUE = 'jobs';

/** A priority is a 32-bit integer. Where positions wrap, lanes change places once; each keeps its order. */
const PRIORITIES = 2 ** 31;

export interface Place {
  key: string;
  /** A bigint, which pg gives as text. */
  position: string;
}

/** Each call is part of the transaction that `sql` is in. */
export interface Tickets {
  issue(sql: Sql, job: Place): Promise<void>;
  draw(sql: Sql): Promise<{ ticket: string; key: string } | undefined>;
  discard(sql: Sql, ticket: string): Promise<void>;
}

const through = (sql: Sql): { db: PgBoss.Db } => ({
  db: { executeSql: async (text, values) => ({ rows: await sql(text, values) }) },
});

export async function openTickets(database: Database, log: Log): Promise<Tickets> {
  // Its supervisor would expire a long run and drop a job that has waited long. Without it, it has no timer to stop.
  const boss = new PgBoss({
    ...through(database.sql),
    schema: 'visor_boss',
    supervise: false,
    schedule: false,
  });
  boss.on('error', (error) => log.warn(`pg-boss: ${messageOf(error)}`));
  // It tells a lost race to install by an English error message, so there must be no race.
  await database.transact(async (sql) => {
    await lock(sql, 'schema');
    await boss.start();
    await boss.createQueue(QUEUE);
  });

  return {
    async issue(sql, { key, position }) {
      const priority = -(Number(position) % PRIORITIES);
      const ticket = await boss.send(QUEUE, { key }, { ...through(sql), priority });
      if (!ticket) throw new Error(`pg-boss has lost its queue "${QUEUE}". Restart the server.`);
    },
    async draw(sql) {
      // `fetch` passes off any failure as an empty queue.
      let query: Promise<unknown> | undefined;
      const watched: Sql = <Row extends object>(text: string, values?: unknown[]) =>
        (query = sql<Row>(text, values));
      const [job] = await boss.fetch<{ key: string }>(QUEUE, { ...through(watched), ignoreStartAfter: true });
      await query;
      return job && { ticket: job.id, key: job.data.key };
    },
    discard: (sql, ticket) => boss.deleteJob(QUEUE, ticket, through(sql)),
  };
}
