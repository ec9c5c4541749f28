/** The store in PostgreSQL, which any number of servers can share: its schema and its collections. */
import { UserError } from '../../../lib/domain/problem.js';
import type { Log } from '../../../lib/util/log.js';
import { checkFormat, FORMAT_VERSION, type Collection, type CollectionName, type Store } from '../store.js';
import { parseAddress, toConnectionError, type ConnectionSetting } from './address.js';
import { hashName, lockInTransaction, openDatabase, type Database, type Sql } from './database.js';
import type { PostgresQueue } from './postgres-queue.js';

export async function openPostgresStore(connection: ConnectionSetting, log: Log): Promise<Store> {
  const address = parseAddress(connection);
  const database = openDatabase(address, log);
  try {
    await prepareSchema(database);
  } catch (error) {
    await database.close();
    throw toConnectionError(address, error);
  }
  let opened: PostgresQueue | undefined;

  return {
    description: address.description,
    collection: (name) => createPostgresCollection(database, name),
    async openQueue() {
      const { openPostgresQueue } = await import('./postgres-queue.js');
      opened = await openPostgresQueue(database, log).catch((error: unknown) => {
        throw toConnectionError(address, error);
      });
      return opened;
    },
    async close() {
      await opened?.close();
      await database.close();
    },
  };
}

/** JSON is kept as `text`, because `jsonb` refuses the escapes for NUL and for a lone surrogate. */
const TABLES = `
  CREATE SCHEMA IF NOT EXISTS visor;
  CREATE TABLE visor.format (version integer NOT NULL);
  INSERT INTO visor.format VALUES (${FORMAT_VERSION});

  CREATE TABLE visor.jobs (
    key text PRIMARY KEY,
    position bigint GENERATED ALWAYS AS IDENTITY,
    lane text NOT NULL,
    job text,
    attempts integer NOT NULL DEFAULT 0,
    owner bigint,
    ticket uuid,
    ended_at timestamptz
  );
  CREATE INDEX ON visor.jobs (lane, position) WHERE ended_at IS NULL;
  CREATE INDEX ON visor.jobs (owner) WHERE owner IS NOT NULL;
  CREATE INDEX ON visor.jobs (ended_at);

  CREATE TABLE visor.shelves (
    shelf text,
    id bytea,
    value text NOT NULL,
    written_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (shelf, id)
  );
  CREATE INDEX ON visor.shelves (shelf, written_at);
`;

/** SQL_ASCII stores any bytes. The other encodings would refuse a request for an emoji in it. */
async function checkEncoding(sql: Sql, description: string): Promise<void> {
  const [row] = await sql<{ server_encoding: string }>('SHOW server_encoding');
  if (!row || ['UTF8', 'SQL_ASCII'].includes(row.server_encoding)) return;
  throw new UserError(
    `Cannot use ${description}: its encoding is ${row.server_encoding}. Create one with ENCODING 'UTF8'.`,
  );
}

const prepareSchema = ({ transact, address }: Database): Promise<void> =>
  transact(async (sql) => {
    await lockInTransaction(sql, 'schema');
    // Not to_regclass(), whose cache can miss a table that was made while this waited for the lock.
    const tables = await sql(`SELECT FROM pg_tables WHERE schemaname = 'visor' AND tablename = 'format'`);
    if (tables.length === 0) {
      await checkEncoding(sql, address.description);
      await sql(TABLES);
    }
    const [format] = await sql<{ version: number }>('SELECT version FROM visor.format');
    checkFormat(format?.version, address.description);
  });

/** An index entry holds about 2,700 bytes. */
const MAX_ID_BYTES = 1000;

/** Ids are stored as bytes, which sort the same in every locale and may include NUL. */
function encodeId(id: string): Buffer {
  const bytes = Buffer.from(id);
  if (bytes.length <= MAX_ID_BYTES && id.isWellFormed()) return bytes;
  return Buffer.concat([bytes.subarray(0, MAX_ID_BYTES), Buffer.from(hashName(id))]);
}

function createPostgresCollection<T>(database: Database, name: CollectionName): Collection<T> {
  async function select(sql: Sql, clauses: string, parameter: unknown): Promise<T[]> {
    const query = `SELECT value FROM visor.shelves WHERE shelf = $1 ${clauses}`;
    return (await sql<{ value: string }>(query, [name, parameter])).map(
      ({ value }) => JSON.parse(value) as T,
    );
  }

  const read = async (sql: Sql, id: string): Promise<T | undefined> =>
    (await select(sql, 'AND id = $2', encodeId(id)))[0];

  async function write(sql: Sql, id: string, value: T): Promise<T> {
    await sql(
      `INSERT INTO visor.shelves (shelf, id, value) VALUES ($1, $2, $3)
       ON CONFLICT (shelf, id) DO UPDATE SET value = excluded.value, written_at = now()`,
      [name, encodeId(id), JSON.stringify(value)],
    );
    return value;
  }

  /** A row lock would not do, as there may be no row yet. */
  const withIdLock = <Result>(id: string, work: (sql: Sql) => Promise<Result>): Promise<Result> =>
    database.transact(async (sql) => {
      await lockInTransaction(sql, `shelf ${name} ${id}`);
      return work(sql);
    });

  return {
    get: (id) => read(database.sql, id),
    async put(id, value) {
      await withIdLock(id, (sql) => write(sql, id, value));
    },
    change: (id, change) => withIdLock(id, async (sql) => write(sql, id, change(await read(sql, id)))),
    async remove(id) {
      await withIdLock(id, (sql) =>
        sql('DELETE FROM visor.shelves WHERE shelf = $1 AND id = $2', [name, encodeId(id)]),
      );
    },
    newest: (limit) =>
      select(database.sql, 'ORDER BY id DESC LIMIT $2', Number.isFinite(limit) ? limit : null),
    async prune(before) {
      await database.sql('DELETE FROM visor.shelves WHERE shelf = $1 AND written_at < to_timestamp($2)', [
        name,
        before / 1000,
      ]);
    },
  };
}
