import type { IncomingMessage } from 'node:http';
import { bracketIPv6, credentialOf, isLoopback, isSameSecret, Refusal } from '../../shared/listener.js';

export interface HttpAccessOptions {
  token: string;
  /** The address that the server listens on. */
  host: string;
  allowedHosts: string[];
}

const hostnameOf = (url: string): string => (URL.canParse(url) ? new URL(url).hostname : '');

/** The returned function throws an `HttpStatusError` if the Host, the Origin or the bearer token is wrong. */
export function createAccessCheck({
  token,
  host,
  allowedHosts,
}: HttpAccessOptions): (request: IncomingMessage) => void {
  const names = [host, ...allowedHosts].map((name) =>
    hostnameOf(name.includes('://') ? name : `http://${bracketIPv6(name)}`),
  );
  const isAllowed = (url: string): boolean =>
    isLoopback(hostnameOf(url)) || names.filter(Boolean).includes(hostnameOf(url));
  // On a public address, the server's host names are unknown unless --allowed-hosts lists them.
  const checksHost = isLoopback(host) || allowedHosts.length > 0;

  return (request) => {
    const { headers } = request;
    if (checksHost && !isAllowed(`http://${headers.host ?? ''}`))
      throw new Refusal(403, 'This Host is not allowed. --allowed-hosts adds one.');
    if (headers.origin !== undefined && !isAllowed(headers.origin))
      throw new Refusal(403, 'This Origin is not allowed. --allowed-hosts adds one.');
    if (!isSameSecret(credentialOf(request, 'Bearer'), token))
      throw new Refusal(401, 'Unauthorized: the bearer token is missing or wrong.', {
        'www-authenticate': 'Bearer',
      });
  };
}
