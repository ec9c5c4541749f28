import type { Shelf, ShelfName } from '../store.js';
import { fingerprint, lock, type Database, type Sql } from './database.js';

/** An index entry holds about 2,700 bytes. */
const MAX_ID_BYTES = 1000;

/** Bytes sort the same in every locale, and may be NUL. */
function bytesOf(id: string): Buffer {
  const bytes = Buffer.from(id);
  if (bytes.length <= MAX_ID_BYTES && id.isWellFormed()) return bytes;
  return Buffer.concat([bytes.subarray(0, MAX_ID_BYTES), Buffer.from(fingerprint(id))]);
}

export function postgresShelf<T>(database: Database, shelf: ShelfName): Shelf<T> {
  async function select(sql: Sql, clauses: string, parameter: unknown): Promise<T[]> {
    const query = `SELECT value FROM visor.shelves WHERE shelf = $1 ${clauses}`;
    return (await sql<{ value: string }>(query, [shelf, parameter])).map(
      ({ value }) => JSON.parse(value) as T,
    );
  }

  const read = async (sql: Sql, id: string): Promise<T | undefined> =>
    (await select(sql, 'AND id = $2', bytesOf(id)))[0];

  async function write(sql: Sql, id: string, value: T): Promise<T> {
    await sql(
      `INSERT INTO visor.shelves (shelf, id, value) VALUES ($1, $2, $3)
       ON CONFLICT (shelf, id) DO UPDATE SET value = excluded.value, written_at = now()`,
      [shelf, bytesOf(id), JSON.stringify(value)],
    );
    return value;
  }

  /** A row lock would not do, as there may be no row yet. */
  const alone = <Result>(id: string, work: (sql: Sql) => Promise<Result>): Promise<Result> =>
    database.transact(async (sql) => {
      await lock(sql, `shelf ${shelf} ${id}`);
      return work(sql);
    });

  return {
    get: (id) => read(database.sql, id),
    async put(id, value) {
      await alone(id, (sql) => write(sql, id, value));
    },
    change: (id, change) => alone(id, async (sql) => write(sql, id, change(await read(sql, id)))),
    async remove(id) {
      await alone(id, (sql) =>
        sql('DELETE FROM visor.shelves WHERE shelf = $1 AND id = $2', [shelf, bytesOf(id)]),
      );
    },
    newest: (limit) =>
      select(database.sql, 'ORDER BY id DESC LIMIT $2', Number.isFinite(limit) ? limit : null),
    async prune(before) {
      await database.sql('DELETE FROM visor.shelves WHERE shelf = $1 AND written_at < to_timestamp($2)', [
        shelf,
        before / 1000,
      ]);
    },
  };
}
