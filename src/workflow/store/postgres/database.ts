/** Connections, transactions and locks. */
import pg from 'pg';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { unusable, type Address } from './target.js';

export const POOL_SIZE = 10;
const CONNECT_MS = 5000;
/** How long a burst may wait for its turn at the pool, and then for an answer. */
const POOL_PATIENCE_MS = 60_000;

/** Our locks rely on each statement seeing the latest commits, and a stalled process must not keep one. */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'`;

export type Sql = <Row extends object>(text: string, values?: unknown[]) => Promise<Row[]>;
export type Transact = <T>(work: (sql: Sql) => Promise<T>) => Promise<T>;

export interface Database {
  address: Address;
  sql: Sql;
  transact: Transact;
  close(): Promise<void>;
}

export const clientConfig = ({ config }: Address, answerMs: number): pg.ClientConfig => ({
  ...config,
  fallback_application_name: 'visor',
  connectionTimeoutMillis: CONNECT_MS,
  query_timeout: answerMs,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
});

export const sqlOn =
  (client: pg.ClientBase): Sql =>
  async (text, values) =>
    (await client.query(text, values)).rows;

/** After a failure the caller ends the connection. That rolls back, even where a ROLLBACK would hang. */
export async function commit<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  await sql(BEGIN);
  const result = await work(sql);
  await sql('COMMIT');
  return result;
}

/** Short enough for an index, and free of what `text` refuses, whatever the name was. */
export const fingerprint = (name: string): string => sha256(JSON.stringify(name)).toString('hex');

export const lockNumber = (name: string): string =>
  BigInt.asIntN(64, BigInt(`0x${fingerprint(`visor ${name}`)}`)).toString();

/** Holds until the transaction ends. */
export async function lock(sql: Sql, name: string): Promise<void> {
  await sql('SELECT pg_advisory_xact_lock($1)', [lockNumber(name)]);
}

export function openDatabase(address: Address, log: Log): Database {
  const note = (error: unknown): void => log.debug(`A connection to PostgreSQL ended: ${messageOf(error)}`);
  // Left to itself, the pool has one timeout both for connecting and for waiting in line.
  class Client extends pg.Client {
    constructor() {
      super(clientConfig(address, POOL_PATIENCE_MS));
      // The pool listens only while a client is idle, and an error that nobody hears ends the process.
      this.on('error', note);
    }
  }
  const pool = new pg.Pool({ Client, max: POOL_SIZE, connectionTimeoutMillis: POOL_PATIENCE_MS });
  pool.on('error', note);
  const pending = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;

  async function borrow<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    if (closing) throw new Error('The store is closed.');
    const client = await pool.connect().catch((error: unknown) => {
      throw unusable(address, error);
    });
    let isSound = false;
    try {
      const result = await work(sqlOn(client));
      isSound = true;
      return result;
    } finally {
      client.release(!isSound);
    }
  }

  /** A pool that is ending never serves those in its line, so `close` waits for them first. */
  function run<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const running = borrow(work).finally(() => pending.delete(running));
    pending.add(running);
    return running;
  }

  return {
    address,
    sql: (text, values) => run((sql) => sql(text, values)),
    transact: (work) => run((sql) => commit(sql, work)),
    close: () => (closing ??= Promise.allSettled(pending).then(() => pool.end())),
  };
}
