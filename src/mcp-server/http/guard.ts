/** Who may talk to the server. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';

export interface Access {
  token: string;
  /** The address that the server listens on. */
  host: string;
  allowedHosts: string[];
}

export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export const bracketed = (host: string): string => (isIPv6(host) ? `[${host}]` : host);

const hostnameOf = (url: string): string => (URL.canParse(url) ? new URL(url).hostname : '');

export const isLoopback = (host: string): boolean =>
  /^(localhost|127(\.\d+){3}|\[::1\])$/.test(bracketed(host));

/** Hashes have one length, so comparing them gives away neither the token nor how long it is. */
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** The function throws a `Refusal` for a request that may not pass. */
export function createGuard({ token, host, allowedHosts }: Access): (request: IncomingMessage) => void {
  const expected = digest(token);
  const names = [host, ...allowedHosts].map((name) =>
    hostnameOf(name.includes('://') ? name : `http://${bracketed(name)}`),
  );
  const isKnown = (url: string): boolean =>
    isLoopback(hostnameOf(url)) || names.filter(Boolean).includes(hostnameOf(url));
  // On a public address, the names that lead here are unknown unless they are listed.
  const checksHost = isLoopback(host) || allowedHosts.length > 0;

  return ({ headers }) => {
    if (checksHost && !isKnown(`http://${headers.host ?? ''}`))
      throw new Refusal(403, 'This Host is not allowed. --allowed-hosts adds one.');
    if (headers.origin !== undefined && !isKnown(headers.origin))
      throw new Refusal(403, 'This Origin is not allowed. --allowed-hosts adds one.');
    const [, given = ''] = /^Bearer +(.+)$/i.exec(headers.authorization ?? '') ?? [];
    if (!timingSafeEqual(digest(given), expected))
      throw new Refusal(401, 'Unauthorized: the bearer token is missing or wrong.', {
        'www-authenticate': 'Bearer',
      });
  };
}
