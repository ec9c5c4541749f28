/** What every HTTP server of Visor's needs. */
import { timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import type { Log } from '../../lib/util/log.js';
import { UserError } from '../../lib/domain/problem.js';
import { messageOf } from '../../lib/util/values.js';
import { sha256 } from '../../lib/util/hashes.js';

export interface ListenerPlace {
  host: string;
  port: number;
  /** PEM texts. */
  tls?: { cert: string; key: string };
}

export type Handler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

/** A handler throws it to answer with this status. */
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

export const isLoopback = (host: string): boolean =>
  /^(localhost|127(\.\d+){3}|\[::1\])$/.test(bracketed(host));

export async function listen(
  { host, port, tls }: ListenerPlace,
  handler: Handler,
): Promise<{ server: Server; url: string }> {
  try {
    const server = tls ? (await import('node:https')).createServer(tls, handler) : createServer(handler);
    await once(server.listen({ port, host, backlog: 4096 }), 'listening');
    const { port: taken } = server.address() as AddressInfo;
    return { server, url: `${tls ? 'https' : 'http'}://${bracketed(host)}:${taken}` };
  } catch (error) {
    throw new UserError(
      `Could not serve ${tls ? 'TLS ' : ''}on ${bracketed(host)}:${port}: ${messageOf(error)}`,
      { cause: error },
    );
  }
}

/** Turns whatever the handler throws into an answer, with the body that `bodyOf` makes of its message. */
export const refusing =
  (handler: Handler, log: Log, bodyOf: (message: string) => object): Handler =>
  (request, response) =>
    handler(request, response).catch((error: unknown) => {
      const isMeant = error instanceof Refusal;
      if (!isMeant && !request.errored) log.warn(`A request failed: ${messageOf(error)}`);
      if (response.headersSent) return void response.destroy();
      const refusal = isMeant ? error : new Refusal(500, 'The request failed. The log says why.');
      sendJson(response, refusal.status, bodyOf(refusal.message), refusal.headers);
    });

export function sendJson(
  response: ServerResponse,
  status: number,
  body: object,
  headers: Record<string, string> = {},
): void {
  response.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify(body));
}

export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  // The excess is read and dropped, as a client that is cut off while it sends never sees the answer.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
  }
  if (bytes <= maxBytes) return Buffer.concat(chunks);
  const limit = maxBytes % 2 ** 20 === 0 ? `${maxBytes / 2 ** 20} MiB` : `${maxBytes} bytes`;
  throw new Refusal(413, `The body is larger than ${limit}.`);
}

/** Hashes have one length, so comparing them gives away neither the secret nor how long it is. */
export const isSameSecret = (given: string, expected: string): boolean =>
  timingSafeEqual(sha256(given), sha256(expected));

/** What follows `scheme` in the Authorization header, decoded for Basic. Empty if there is no such header. */
export function credentialOf({ headers }: IncomingMessage, scheme: 'Bearer' | 'Basic'): string {
  const [, given = ''] = new RegExp(`^${scheme} +(.+)$`, 'i').exec(headers.authorization ?? '') ?? [];
  return scheme === 'Basic' ? Buffer.from(given, 'base64').toString() : given;
}
