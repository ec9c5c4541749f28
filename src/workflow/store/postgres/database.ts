/** Connections, transactions and locks. */
import pg from 'pg';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { toConnectionError, type DatabaseAddress } from './address.js';

export const POOL_SIZE = 10;
const CONNECT_TIMEOUT_MS = 5000;
/** The time limit for getting a connection from the pool, and then for each query. */
const POOL_TIMEOUT_MS = 60_000;

/** The locks need each statement to see the latest commits. The timeout frees the locks of a stalled process. */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'`;

export type Sql = <Row extends object>(text: string, values?: unknown[]) => Promise<Row[]>;
export type Transact = <T>(work: (sql: Sql) => Promise<T>) => Promise<T>;

export interface Database {
  address: DatabaseAddress;
  sql: Sql;
  transact: Transact;
  close(): Promise<void>;
}

export const clientConfig = ({ config }: DatabaseAddress, queryTimeoutMs: number): pg.ClientConfig => ({
  ...config,
  fallback_application_name: 'visor',
  connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
  query_timeout: queryTimeoutMs,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
});

export const createSql =
  (client: pg.ClientBase): Sql =>
  async (text, values) =>
    (await client.query(text, values)).rows;

/** After a failure the caller ends the connection. That rolls back, even where a ROLLBACK would hang. */
export async function runTransaction<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  await sql(BEGIN);
  const result = await work(sql);
  await sql('COMMIT');
  return result;
}

/** Makes any name short enough for an index, and free of the characters that a `text` column rejects. */
export const hashName = (name: string): string => sha256(JSON.stringify(name)).toString('hex');

export const lockNumber = (name: string): string =>
  BigInt.asIntN(64, BigInt(`0x${hashName(`visor ${name}`)}`)).toString();

/** Takes an advisory lock, which is held until the transaction ends. */
export async function lockInTransaction(sql: Sql, name: string): Promise<void> {
  await sql('SELECT pg_advisory_xact_lock($1)', [lockNumber(name)]);
}

export function openDatabase(address: DatabaseAddress, log: Log): Database {
  const logError = (error: unknown): void =>
    log.debug(`A connection to PostgreSQL ended: ${messageOf(error)}`);
  // By default the pool uses one timeout both for connecting and for waiting for a free client.
  class Client extends pg.Client {
    constructor() {
      super(clientConfig(address, POOL_TIMEOUT_MS));
      // The pool listens only while a client is idle, and an unhandled error event ends the process.
      this.on('error', logError);
    }
  }
  const pool = new pg.Pool({ Client, max: POOL_SIZE, connectionTimeoutMillis: POOL_TIMEOUT_MS });
  pool.on('error', logError);
  const pending = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;

  async function withClient<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    if (closing) throw new Error('The store is closed.');
    const client = await pool.connect().catch((error: unknown) => {
      throw toConnectionError(address, error);
    });
    let isReusable = false;
    try {
      const result = await work(createSql(client));
      isReusable = true;
      return result;
    } finally {
      client.release(!isReusable);
    }
  }

  /** Tracks pending work for `close`, because a pool that is ending never serves the callers that still wait. */
  function run<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const running = withClient(work).finally(() => pending.delete(running));
    pending.add(running);
    return running;
  }

  return {
    address,
    sql: (text, values) => run((sql) => sql(text, values)),
    transact: (work) => run((sql) => runTransaction(sql, work)),
    close: () => (closing ??= Promise.allSettled(pending).then(() => pool.end())),
  };
}
