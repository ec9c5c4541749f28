/** Connections, transactions and locks. */
import { randomUUID } from 'node:crypto';
import pg from 'pg';
import { sha256 } from '../../../lib/util/hashes.js';
import type { Log } from '../../../lib/util/log.js';
import { messageOf } from '../../../lib/util/values.js';
import { toConnectionError, type DatabaseAddress } from './address.js';

export const POOL_SIZE = 10;
const CONNECT_TIMEOUT_MS = 5000;
/** The time limit for getting a connection from the pool, and then for each query. */
const POOL_TIMEOUT_MS = 60_000;

/** The locks need each statement to see the latest commits. The timeout frees a stalled process's locks. */
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '15s'`;

export type Sql = <Row extends object>(text: string, values?: unknown[]) => Promise<Row[]>;
type Transact = <T>(work: (sql: Sql) => Promise<T>) => Promise<T>;

export interface Database {
  address: DatabaseAddress;
  sql: Sql;
  transact: Transact;
  close(): Promise<void>;
}

const clientConfig = ({ config }: DatabaseAddress, queryTimeoutMs: number): pg.ClientConfig => ({
  ...config,
  fallback_application_name: 'visor',
  connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
  query_timeout: queryTimeoutMs,
  keepAlive: true,
  keepAliveInitialDelayMillis: 10_000,
});

const createSql =
  (client: pg.ClientBase): Sql =>
  async (text, values) =>
    (await client.query(text, values)).rows;

/** After a failure the caller ends the connection. That rolls back, even where a ROLLBACK would hang. */
async function runTransaction<T>(sql: Sql, work: (sql: Sql) => Promise<T>): Promise<T> {
  await sql(BEGIN);
  const result = await work(sql);
  await sql('COMMIT');
  return result;
}

/** Makes any name short enough for an index, and free of the characters that a `text` column rejects. */
export const hashName = (name: string): string => sha256(JSON.stringify(name)).toString('hex');

const lockNumber = (name: string): string =>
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

  /** Tracks the work for `close`, because a pool that is ending never serves the callers that wait. */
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

/** Under the 30 s below, so that a server that is cut off stops its jobs before another starts them. */
const SESSION_TIMEOUT_MS = 20_000;

/** By default PostgreSQL takes two hours to notice that a machine has gone. */
const KEEPALIVES = `
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
  SET tcp_user_timeout = 30000`;

/**
 * A connection that holds an advisory lock to show that its server is alive. Jobs are claimed and finished
 * over this connection, and any failure ends it, which frees the lock. So if the answer to a commit is lost,
 * the job is released, and does not stay with a live owner that knows nothing of it.
 */
export interface LockSession {
  /** The number of the lock. */
  owner: string;
  /** Aborts when the connection ends. The reason is the failure, if there was one. */
  ended: AbortSignal;
  /** Runs transactions one at a time, in the order of the calls. */
  transact: Transact;
  /** Waits for the pending transactions first. */
  close(): Promise<void>;
}

export async function openLockSession(address: DatabaseAddress): Promise<LockSession> {
  const client = new pg.Client(clientConfig(address, SESSION_TIMEOUT_MS));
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
