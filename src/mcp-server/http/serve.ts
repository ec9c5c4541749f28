import { once } from 'node:events';
import {
  createServer,
  type IncomingMessage,
  type RequestListener,
  type Server,
  type ServerResponse,
} from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import type { Log } from '../../core/log.js';
import { UserError } from '../../core/problem.js';
import { messageOf, parseJson } from '../../core/values.js';
import type { Service } from '../service.js';
import { bracketed, createGuard, isLoopback, Refusal, type Access } from './guard.js';
import { createSessions } from './sessions.js';

const MAX_BODY_BYTES = 1024 * 1024;
const JSON_RPC_SERVER_ERROR = -32000;

export interface HttpOptions extends Access {
  port: number;
  /** PEM texts. */
  tls?: { cert: string; key: string };
  log: Log;
}

/** Serves Streamable HTTP at `/mcp` until `signal` aborts. */
export async function serveHttp(service: Service, options: HttpOptions, signal: AbortSignal): Promise<void> {
  const { host, tls, log } = options;
  const guard = createGuard(options);
  const sessions = createSessions(service);

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    guard(request);
    if (!/^\/mcp\/?(\?|$)/.test(request.url ?? '')) throw new Refusal(404, 'The server is at /mcp.');
    await sessions.handle(request, response, request.method === 'POST' ? await readJson(request) : undefined);
  }

  const server = await listen(options, (request, response) =>
    answer(request, response).catch((error: unknown) => {
      if (!(error instanceof Refusal)) log.warn(`A request failed: ${messageOf(error)}`);
      refuse(
        response,
        error instanceof Refusal ? error : new Refusal(500, 'The request failed. The log says why.'),
      );
    }),
  );
  if (!tls && !isLoopback(host))
    log.warn(
      'The token crosses the network in the clear. Give --tls-cert and --tls-key, or put a proxy with TLS in front.',
    );
  const { port } = server.address() as AddressInfo;
  log.info(`The MCP server is listening on ${tls ? 'https' : 'http'}://${bracketed(host)}:${port}/mcp`);

  if (!signal.aborted) await once(signal, 'abort');
  server.close();
  await sessions.close();
  server.closeAllConnections();
}

async function listen({ host, port, tls }: HttpOptions, listener: RequestListener): Promise<Server> {
  try {
    const server = tls ? createTlsServer(tls, listener) : createServer(listener);
    await once(server.listen(port, host), 'listening');
    return server;
  } catch (error) {
    throw new UserError(
      `Could not serve ${tls ? 'TLS ' : ''}on ${bracketed(host)}:${port}: ${messageOf(error)}`,
      { cause: error },
    );
  }
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  // The excess is read and dropped, as a client that is cut off while it sends never sees the answer.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes <= MAX_BODY_BYTES) chunks.push(chunk);
  }
  if (bytes > MAX_BODY_BYTES) throw new Refusal(413, 'The body is larger than 1 MiB.');
  const body = parseJson(Buffer.concat(chunks).toString());
  if (body === undefined) throw new Refusal(400, 'The body is not JSON.');
  return body;
}

function refuse(response: ServerResponse, { status, message, headers }: Refusal): void {
  if (response.headersSent) return void response.destroy();
  response
    .writeHead(status, { ...headers, 'content-type': 'application/json', connection: 'close' })
    .end(JSON.stringify({ jsonrpc: '2.0', error: { code: JSON_RPC_SERVER_ERROR, message }, id: null }));
}
