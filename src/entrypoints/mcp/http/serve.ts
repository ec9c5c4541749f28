import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Log } from '../../../lib/util/log.js';
import { parseJson } from '../../../lib/util/values.js';
import {
  isLoopback,
  listen,
  readBody,
  Refusal,
  refusing,
  type Handler,
  type ListenerPlace,
} from '../../shared/listener.js';
import type { McpService } from '../service.js';
import { createAccessCheck, type HttpAccessOptions } from './guard.js';
import { createSessions } from './sessions.js';

const MAX_BODY_BYTES = 1024 * 1024;
const JSON_RPC_SERVER_ERROR = -32000;

export interface McpHttpOptions extends HttpAccessOptions, ListenerPlace {
  log: Log;
}

/** Streamable HTTP at `/mcp`. */
export function mcpEndpoint(
  service: Pick<McpService, 'newServer'>,
  options: HttpAccessOptions & { log: Log },
): { handle: Handler; close(): Promise<unknown> } {
  const checkAccess = createAccessCheck(options);
  const sessions = createSessions(service);
  const handle: Handler = async (request, response) => {
    checkAccess(request);
    if (!/^\/mcp\/?(\?|$)/.test(request.url ?? '')) throw new Refusal(404, 'The server is at /mcp.');
    await sessions.handle(request, response, request.method === 'POST' ? await readJson(request) : undefined);
  };
  const toErrorBody = (message: string): object => ({
    jsonrpc: '2.0',
    error: { code: JSON_RPC_SERVER_ERROR, message },
    id: null,
  });
  return { handle: refusing(handle, options.log, toErrorBody), close: sessions.close };
}

/** Serves until `signal` aborts. */
export async function serveHttp(
  service: McpService,
  options: McpHttpOptions,
  signal: AbortSignal,
): Promise<void> {
  const { host, tls, log } = options;
  const endpoint = mcpEndpoint(service, options);
  const { server, url } = await listen(options, endpoint.handle);
  if (!tls && !isLoopback(host))
    log.warn(
      'The token crosses the network in the clear. Give --tls-cert and --tls-key, or put a proxy with TLS in front.',
    );
  log.info(`The MCP server is listening on ${url}/mcp`);

  if (!signal.aborted) await once(signal, 'abort');
  server.close();
  await endpoint.close();
  server.closeAllConnections();
}

async function readJson(request: IncomingMessage): Promise<unknown> {
  const body = parseJson((await readBody(request, MAX_BODY_BYTES)).toString());
  if (body === undefined) throw new Refusal(400, 'The body is not JSON.');
  return body;
}
