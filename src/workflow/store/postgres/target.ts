/** Where the database is, and what to say when it cannot be used. No message here holds the password. */
import pg from 'pg';
import type { SchedulerSettings } from '../../../config/service-keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { messageOf } from '../../../lib/util/values.js';
import { errorCode } from '../../../lib/os/system-errors.js';

export type Target = NonNullable<NonNullable<SchedulerSettings['storage']>['connection']>;

export interface Address {
  config: pg.ClientConfig;
  description: string;
}

const SETTING = 'VISOR_DATABASE_URL or `scheduler.storage.connection`';

const badTarget = (fault: string): UserError =>
  new UserError(
    `The address of the database ${fault}. In ${SETTING}, write postgres://user:password@host:5432/database, ` +
      'with any of @ / ? # in a name or password percent-encoded.',
  );

function fromUrl(url: string): pg.ClientConfig {
  const [, authority, rest = ''] = /^postgres(?:ql)?:\/\/([^/?#]*)(.*)$/is.exec(url) ?? [];
  if (authority === undefined) throw badTarget('is not a PostgreSQL URL');
  // Part of the password would be read as the host or the database, and be shown as such.
  if (/[@#]/.test(rest)) throw badTarget('has a stray @, /, ? or #');
  if (/(^|@)$/.test(authority) && !/[?&]host=[^&]/.test(rest)) throw badTarget('names no host');
  return { connectionString: url };
}

function configOf(target: Target): pg.ClientConfig {
  if (typeof target === 'string') return fromUrl(target.trim());
  const { connection_string: url, host, port, database, user, password, ssl } = target;
  if (url) return { ...fromUrl(url.trim()), ssl };
  if (!host) throw badTarget('names no host');
  if (port && !/^\d+$/.test(String(port))) throw badTarget('has a port that is not a number');
  return { host, port: port ? Number(port) : undefined, database, user, password, ssl };
}

/** pg reads a URL, and the certificates that it names, when a client is made. */
function parse(config: pg.ClientConfig): pg.Client {
  try {
    return new pg.Client(config);
  } catch (error) {
    throw badTarget(`cannot be read (${messageOf(error)})`);
  }
}

export function addressOf(target: Target): Address {
  const config = configOf(target);
  const { host, port, database } = parse(config);
  if (!(port > 0 && port < 2 ** 16)) throw badTarget('has a port that is out of range');
  return { config, description: `the PostgreSQL database "${database}" at ${host}:${port}` };
}

const UNTRUSTED = 'Name the certificate of its authority with `sslrootcert` in the URL, or with `ssl.ca`.';

/** https://www.postgresql.org/docs/current/errcodes-appendix.html */
const REMEDIES: Record<string, string> = {
  '28P01': `Check the user and the password in ${SETTING}.`,
  '28000': `Check the user in ${SETTING}, and whether the server asks for TLS (\`sslmode=verify-full\`).`,
  '3D000': `Create the database, or correct its name in ${SETTING}.`,
  '42501': 'Grant the user CONNECT and CREATE on the database, or use the one that set Visor up there.',
  '25006': 'Connect to the primary, not to a standby.',
  '53300': 'Raise `max_connections`, or run fewer servers.',
  '57P03': 'Try again when it is up.',
  DEPTH_ZERO_SELF_SIGNED_CERT: UNTRUSTED,
  SELF_SIGNED_CERT_IN_CHAIN: UNTRUSTED,
  UNABLE_TO_VERIFY_LEAF_SIGNATURE: UNTRUSTED,
  UNABLE_TO_GET_ISSUER_CERT_LOCALLY: UNTRUSTED,
};

export function unusable({ description }: Address, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const code = errorCode(error) ?? '';
  // A host with several addresses fails with an AggregateError, which has a code and no message.
  const cause = (messageOf(error) || code).replace(/\.$/, '');
  const remedy =
    REMEDIES[code] ?? `Check that it is running, and the host, port, password and TLS mode in ${SETTING}.`;
  return new UserError(`Cannot use ${description}: ${cause}. ${remedy}`, { cause: error });
}
