import { UserError } from '../../../lib/domain/problem.js';
import { checkFormat, FORMAT_VERSION } from '../store.js';
import { lock, type Database, type Sql } from './database.js';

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

export const prepareSchema = ({ transact, address }: Database): Promise<void> =>
  transact(async (sql) => {
    await lock(sql, 'schema');
    // Not to_regclass(), whose cache can miss a table that was made while this waited for the lock.
    const tables = await sql(`SELECT FROM pg_tables WHERE schemaname = 'visor' AND tablename = 'format'`);
    if (tables.length === 0) {
      await checkEncoding(sql, address.description);
      await sql(TABLES);
    }
    const [format] = await sql<{ version: number }>('SELECT version FROM visor.format');
    checkFormat(format?.version, address.description);
  });
