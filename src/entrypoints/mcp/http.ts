/** MCP's Streamable HTTP transport: the endpoint, its access check and its sessions. */
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import {
  CancelledNotificationSchema,
  isInitializeRequest,
  isJSONRPCRequest,
} from '@modelcontextprotocol/sdk/types.js';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Secrets } from '../../lib/os/secrets.js';
import type { Log } from '../../lib/util/log.js';
import { parseJson, toList } from '../../lib/util/values.js';
import {
  bracketIPv6,
  HttpStatusError,
  isLoopback,
  isSameSecret,
  listen,
  readAuthorization,
  readBody,
  withErrorResponses,
  type ListenOptions,
  type RequestHandler,
} from '../shared/http-server.js';
import { createRestHandler, isRestRequest } from './rest.js';
import type { McpService } from './service.js';

const MAX_BODY_BYTES = 1024 * 1024;
const JSON_RPC_SERVER_ERROR = -32000;

interface EndpointOptions {
  token: string;
  /** The address that the server listens on. */
  host: string;
  allowedHosts: string[];
  log: Log;
}

export type McpHttpOptions = EndpointOptions & ListenOptions & { secrets: Secrets };

export interface McpEndpoint {
  handle: RequestHandler;
  close(): Promise<unknown>;
}

/** Streamable HTTP at `/mcp`. */
export function createMcpEndpoint(newServer: McpService['newServer'], options: EndpointOptions): McpEndpoint {
  const checkAccess = createAccessCheck(options);
  const sessions = createSessions(newServer);
  const handle: RequestHandler = async (request, response) => {
    checkAccess(request);
    if (!/^\/mcp\/?(\?|$)/.test(request.url ?? '')) throw new HttpStatusError(404, 'The server is at /mcp.');
    await sessions.handle(request, response);
  };
  const toErrorBody = (message: string): object => ({
    jsonrpc: '2.0',
    error: { code: JSON_RPC_SERVER_ERROR, message },
    id: null,
  });
  return { handle: withErrorResponses(handle, options.log, toErrorBody), close: sessions.close };
}

/** Serves MCP and the plain routes until `signal` aborts. */
export async function serveHttp(
  service: McpService,
  options: McpHttpOptions,
  signal: AbortSignal,
): Promise<void> {
  const { host, tls, log } = options;
  const endpoint = createMcpEndpoint(service.newServer, options);
  const checkAccess = createAccessCheck(options);
  const rest = createRestHandler(service.tools, options.secrets.mask, MAX_BODY_BYTES);
  const handleRest = withErrorResponses(
    async (request, response) => {
      checkAccess(request);
      await rest(request, response);
    },
    log,
    (error) => ({ error }),
  );
  const { server, url } = await listen(options, (request, response) =>
    (isRestRequest(request) ? handleRest : endpoint.handle)(request, response),
  );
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
  if (body === undefined) throw new HttpStatusError(400, 'The body is not JSON.');
  return body;
}

const hostnameOf = (url: string): string => (URL.canParse(url) ? new URL(url).hostname : '');

/** The returned function throws an `HttpStatusError` if the Host, the Origin or the bearer token is wrong. */
function createAccessCheck({
  token,
  host,
  allowedHosts,
}: EndpointOptions): (request: IncomingMessage) => void {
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
      throw new HttpStatusError(403, 'This Host is not allowed. --allowed-hosts adds one.');
    if (headers.origin !== undefined && !isAllowed(headers.origin))
      throw new HttpStatusError(403, 'This Origin is not allowed. --allowed-hosts adds one.');
    if (!isSameSecret(readAuthorization(request, 'Bearer'), token))
      throw new HttpStatusError(401, 'Unauthorized: the bearer token is missing or wrong.', {
        'www-authenticate': 'Bearer',
      });
  };
}

/** Most clients disconnect without ending their session, so idle sessions are evicted at this limit. */
const MAX_SESSIONS = 200;

interface McpSession {
  transport: StreamableHTTPServerTransport;
  openCalls: number;
}

/** A session lets a later request cancel a call, or answer the server's request for roots. */
function createSessions(newServer: McpService['newServer']): McpEndpoint {
  /** Least recently used first. */
  const sessions = new Map<string, McpSession>();

  async function open(body: unknown): Promise<McpSession> {
    if (!toList(body).some(isInitializeRequest))
      throw new HttpStatusError(400, 'The Mcp-Session-Id header is missing. Send `initialize` first.');
    if (sessions.size >= MAX_SESSIONS) {
      const idle = [...sessions.values()].find(({ openCalls }) => openCalls === 0);
      if (!idle) throw new HttpStatusError(503, 'Every session is busy. Try again later.');
      await idle.transport.close();
    }
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => void sessions.set(id, session),
    });
    const session: McpSession = { transport, openCalls: 0 };
    transport.onclose = () => void sessions.delete(transport.sessionId ?? '');
    await newServer().connect(transport);
    return session;
  }

  function resume(id: string): McpSession {
    const session = sessions.get(id);
    if (!session) throw new HttpStatusError(404, 'This session has ended. Send `initialize` again.');
    sessions.delete(id);
    sessions.set(id, session);
    return session;
  }

  return {
    async handle(request, response) {
      const body = request.method === 'POST' ? await readJson(request) : undefined;
      const id = request.headers['mcp-session-id'];
      const session = id ? resume(String(id)) : await open(body);
      trackCalls(session, toList(body), response);
      await session.transport.handleRequest(request, response, body);
    },
    close: () => Promise.all([...sessions.values()].map(({ transport }) => transport.close())),
  };
}

function trackCalls(session: McpSession, messages: unknown[], response: ServerResponse): void {
  const { transport } = session;
  const calls = messages.filter(isJSONRPCRequest);
  session.openCalls += calls.length;
  response.once('close', () => {
    session.openCalls -= calls.length;
    // Streams cannot be resumed, so the calls of a client that disconnected are cancelled.
    for (const { id } of response.writableEnded ? [] : calls)
      transport.onmessage?.({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: id } });
  });
  for (const message of messages) {
    // A cancelled call gets no reply, so its stream would otherwise stay open forever.
    const cancelled = CancelledNotificationSchema.safeParse(message).data?.params.requestId;
    if (cancelled !== undefined) transport.closeSSEStream(cancelled);
  }
}
