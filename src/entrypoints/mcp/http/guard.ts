/** Who may talk to the server. */
import type { IncomingMessage } from 'node:http';
import { bracketed, credentialOf, isLoopback, isSameSecret, Refusal } from '../../shared/listener.js';

export interface Access {
  token: string;
  /** The address that the server listens on. */
  host: string;
  allowedHosts: string[];
}

const hostnameOf = (url: string): string => (URL.canParse(url) ? new URL(url).hostname : '');

/** The function throws a `Refusal` for a request that may not pass. */
export function createGuard({ token, host, allowedHosts }: Access): (request: IncomingMessage) => void {
  const names = [host, ...allowedHosts].map((name) =>
    hostnameOf(name.includes('://') ? name : `http://${bracketed(name)}`),
  );
  const isKnown = (url: string): boolean =>
    isLoopback(hostnameOf(url)) || names.filter(Boolean).includes(hostnameOf(url));
  // On a public address, the names that lead here are unknown unless they are listed.
  const checksHost = isLoopback(host) || allowedHosts.length > 0;

  return (request) => {
    const { headers } = request;
    if (checksHost && !isKnown(`http://${headers.host ?? ''}`))
      throw new Refusal(403, 'This Host is not allowed. --allowed-hosts adds one.');
    if (headers.origin !== undefined && !isKnown(headers.origin))
      throw new Refusal(403, 'This Origin is not allowed. --allowed-hosts adds one.');
    if (!isSameSecret(credentialOf(request, 'Bearer'), token))
      throw new Refusal(401, 'Unauthorized: the bearer token is missing or wrong.', {
        'www-authenticate': 'Bearer',
      });
  };
}
