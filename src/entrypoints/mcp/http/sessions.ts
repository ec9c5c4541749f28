import { randomUUID } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import {
  CancelledNotificationSchema,
  isInitializeRequest,
  isJSONRPCRequest,
} from '@modelcontextprotocol/sdk/types.js';
import { toList } from '../../../lib/util/values.js';
import { Refusal } from '../../shared/listener.js';
import type { McpService } from '../service.js';

/** Most clients disconnect without ending their session, so idle sessions are evicted at this limit. */
const MAX_SESSIONS = 200;

interface McpSession {
  transport: StreamableHTTPServerTransport;
  openCalls: number;
}

export interface McpSessions {
  handle(request: IncomingMessage, response: ServerResponse, body: unknown): Promise<void>;
  close(): Promise<unknown>;
}

export function createSessions(service: Pick<McpService, 'newServer'>): McpSessions {
  /** Least recently used first. */
  const sessions = new Map<string, McpSession>();

  async function open(body: unknown): Promise<McpSession> {
    if (!toList(body).some(isInitializeRequest))
      throw new Refusal(400, 'The Mcp-Session-Id header is missing. Send `initialize` first.');
    if (sessions.size >= MAX_SESSIONS) {
      const idle = [...sessions.values()].find(({ openCalls }) => openCalls === 0);
      if (!idle) throw new Refusal(503, 'Every session is busy. Try again later.');
      await idle.transport.close();
    }
    const transport = new StreamableHTTPServerTransport({
      sessionIdGenerator: randomUUID,
      onsessioninitialized: (id) => void sessions.set(id, session),
    });
    const session: McpSession = { transport, openCalls: 0 };
    transport.onclose = () => void sessions.delete(transport.sessionId ?? '');
    await service.newServer().connect(transport);
    return session;
  }

  function resume(id: string): McpSession {
    const session = sessions.get(id);
    if (!session) throw new Refusal(404, 'This session has ended. Send `initialize` again.');
    sessions.delete(id);
    sessions.set(id, session);
    return session;
  }

  return {
    async handle(request, response, body) {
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
