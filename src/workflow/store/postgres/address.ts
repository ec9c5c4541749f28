/** Parses the database's address, and explains connection errors. No message here contains the password. */
import pg from 'pg';
import type { SchedulerSettings } from '../../../config/service-keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { errorCode } from '../../../lib/os/files.js';
import { messageOf } from '../../../lib/util/values.js';

export type ConnectionSetting = NonNullable<NonNullable<SchedulerSettings['storage']>['connection']>;

export interface DatabaseAddress {
  config: pg.ClientConfig;
  description: string;
}

const SETTING = 'VISOR_DATABASE_URL or `scheduler.storage.connection`';

const addressError = (problem: string): UserError =>
  new UserError(
    `The address of the database ${problem}. In ${SETTING}, write postgres://user:password@host:5432/database, ` +
      'with any of @ / ? # in a name or password percent-encoded.',
  );

function fromUrl(url: string): pg.ClientConfig {
  const [, authority, rest = ''] = /^postgres(?:ql)?:\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  if (authority === undefined) throw addressError('is not a PostgreSQL URL');
  // Part of the password would be read as the host or the database, and be shown as such.
  if (/[@#]/.test(rest)) throw addressError('has a stray @, /, ? or #');
  if (/(^|@)$/.test(authority) && !/[?&]host=[^&]/.test(rest)) throw addressError('names no host');
  return { connectionString: url };
}

function toClientConfig(connection: ConnectionSetting): pg.ClientConfig {
  if (typeof connection === 'string') return fromUrl(connection.trim());
  const { connection_string: url, host, port, database, user, password, ssl } = connection;
  if (url) return { ...fromUrl(url.trim()), ssl };
  if (!host) throw addressError('names no host');
  if (port && !/^\d+$/.test(String(port))) throw addressError('has a port that is not a number');
  return { host, port: port ? Number(port) : undefined, database, user, password, ssl };
}

/** pg reads a URL, and the certificates that it names, when a client is made. */
function createClient(config: pg.ClientConfig): pg.Client {
  try {
    return new pg.Client(config);
  } catch (error) {
    throw addressError(`cannot be read (${messageOf(error)})`);
  }
}

export function parseAddress(connection: ConnectionSetting): DatabaseAddress {
  const config = toClientConfig(connection);
  const { host, port, database } = createClient(config);
  if (!(port > 0 && port < 2 ** 16)) throw addressError('has a port that is out of range');
  return { config, description: `the PostgreSQL database "${database}" at ${host}:${port}` };
}

const UNTRUSTED_CERTIFICATE_REMEDY =
  'Name the certificate of its authority with `sslrootcert` in the URL, or with `ssl.ca`.';

/** https://www.postgresql.org/docs/current/errcodes-appendix.html */
const REMEDIES: Record<string, string> = {
  '28P01': `Check the user and the password in ${SETTING}.`,
  '28000': `Check the user in ${SETTING}, and whether the server asks for TLS (\`sslmode=verify-full\`).`,
  '3D000': `Create the database, or correct its name in ${SETTING}.`,
  '42501': 'Grant the user CONNECT and CREATE on the database, or use the one that set Visor up there.',
  '25006': 'Connect to the primary, not to a standby.',
  '53300': 'Raise `max_connections`, or run fewer servers.',
  '57P03': 'Try again when it is up.',
  DEPTH_ZERO_SELF_SIGNED_CERT: UNTRUSTED_CERTIFICATE_REMEDY,
  SELF_SIGNED_CERT_IN_CHAIN: UNTRUSTED_CERTIFICATE_REMEDY,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNTRUSTED_CERTIFICATE_REMEDY,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNTRUSTED_CERTIFICATE_REMEDY,
};

export function toConnectionError({ description }: DatabaseAddress, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const code = errorCode(error) ?? '';
  // A host with several addresses fails with an AggregateError, which has a code and no message.
  const cause = (messageOf(error) || code).replace(/\.$/, '');
  const remedy =
    REMEDIES[code] ?? `Check that it is running, and the host, port, password and TLS mode in ${SETTING}.`;
  return new UserError(`Cannot use ${description}: ${cause}. ${remedy}`, { cause: error });
}
