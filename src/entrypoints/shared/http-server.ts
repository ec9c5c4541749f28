/** HTTP server helpers for `visor serve` and `visor mcp-server`. */
import { timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { isIPv6, type AddressInfo } from 'node:net';
import { UserError } from '../../lib/domain/problem.js';
import { sha256 } from '../../lib/util/hashes.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf } from '../../lib/util/values.js';

export interface ListenOptions {
  host: string;
  port: number;
  /** PEM texts. */
  tls?: { cert: string; key: string };
}

export type RequestHandler = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

/** A request handler throws this error to respond with the given status. */
export class HttpStatusError extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export const bracketIPv6 = (host: string): string => (isIPv6(host) ? `[${host}]` : host);

export const isLoopback = (host: string): boolean =>
  /^(localhost|127(\.\d+){3}|\[::1\])$/.test(bracketIPv6(host));

/** `handler` must never reject, so wrap it in `withErrorResponses`. */
export async function listen(
  { host, port, tls }: ListenOptions,
  handler: RequestHandler,
): Promise<{ server: Server; url: string }> {
  const onRequest: RequestListener = (request, response) => void handler(request, response);
  try {
    const server = tls ? (await import('node:https')).createServer(tls, onRequest) : createServer(onRequest);
    await once(server.listen({ port, host, backlog: 4096 }), 'listening');
    const { port: boundPort } = server.address() as AddressInfo;
    return { server, url: `${tls ? 'https' : 'http'}://${bracketIPv6(host)}:${boundPort}` };
  } catch (error) {
    throw new UserError(
      `Could not serve ${tls ? 'TLS ' : ''}on ${bracketIPv6(host)}:${port}: ${messageOf(error)}`,
      { cause: error },
    );
  }
}

/** Turns any error that the handler throws into a JSON error response. */
export const withErrorResponses =
  (handler: RequestHandler, log: Log, toErrorBody: (message: string) => object): RequestHandler =>
  (request, response) =>
    handler(request, response).catch((error: unknown) => {
      const isExpected = error instanceof HttpStatusError;
      if (!isExpected && !request.errored) log.warn(`A request failed: ${messageOf(error)}`);
      if (response.headersSent) return void response.destroy();
      const httpError = isExpected
        ? error
        : new HttpStatusError(500, 'The request failed. The log says why.');
      sendJson(response, httpError.status, toErrorBody(httpError.message), httpError.headers);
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
  // Extra bytes are read and dropped, because a client that is disconnected while sending never sees the response.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
  }
  if (bytes <= maxBytes) return Buffer.concat(chunks);
  const limit = maxBytes % 2 ** 20 === 0 ? `${maxBytes / 2 ** 20} MiB` : `${maxBytes} bytes`;
  throw new HttpStatusError(413, `The body is larger than ${limit}.`);
}

/** Compares hashes, which have a fixed length, so the timing reveals neither the secret nor its length. */
export const isSameSecret = (given: string, expected: string): boolean =>
  timingSafeEqual(sha256(given), sha256(expected));

/** What follows `scheme` in the Authorization header, decoded for Basic. Empty if there is no such header. */
export function readAuthorization({ headers }: IncomingMessage, scheme: 'Bearer' | 'Basic'): string {
  const [, credential = ''] = new RegExp(`^${scheme} +(.+)$`, 'i').exec(headers.authorization ?? '') ?? [];
  return scheme === 'Basic' ? Buffer.from(credential, 'base64').toString() : credential;
}
