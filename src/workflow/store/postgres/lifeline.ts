/**
 * A server's sign of life: a connection that holds an advisory lock, which PostgreSQL frees when the connection ends.
 * Jobs are taken and finished over it, and any failure ends it. So a commit whose answer went missing cannot leave
 * a job with an owner that lives and does not know of it.
 */
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { clientConfig, commit, lockNumber, sqlOn, type Transact } from './database.js';
import type { Address } from './target.js';

/** Shorter than the 30 s below, so that a server that is cut off stops its jobs before another starts them. */
const ANSWER_MS = 20_000;

/** By default PostgreSQL takes two hours to notice that a machine has gone. */
const KEEPALIVES = `
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
  SET tcp_user_timeout = 30000`;

export interface Lifeline {
  /** The number of the lock. */
  owner: string;
  /** Its reason is the failure, if there was one. */
  ended: AbortSignal;
  /** One at a time, in the order of the calls. */
  transact: Transact;
  /** Lets the transactions already asked for run first. */
  close(): Promise<void>;
}

export async function openLifeline(address: Address): Promise<Lifeline> {
  const client = new pg.Client(clientConfig(address, ANSWER_MS));
  const sql = sqlOn(client);
  const owner = lockNumber(`owner ${randomUUID()}`);
  const life = new AbortController();
  let ending: Promise<void> | undefined;
  let last: Promise<unknown> = Promise.resolve();

  function end(reason?: unknown): Promise<void> {
    life.abort(reason);
    return (ending ??= client.end());
  }

  function inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = last.then(work);
    last = result.catch((error: unknown) => void end(error));
    return result;
  }

  client.on('error', (error) => void end(error));
  await inTurn(async () => {
    await client.connect();
    await sql(KEEPALIVES);
    await sql('SELECT pg_advisory_lock($1)', [owner]);
  });
  return {
    owner,
    ended: life.signal,
    transact: (work) => inTurn(() => commit(sql, work)),
    close: () => last.then(() => end()),
  };
}
