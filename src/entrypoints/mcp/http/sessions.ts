/** A session is what lets a later request cancel a call, or answer the server's question about roots. */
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
import type { Service } from '../service.js';

/** Most clients leave without ending their session. */
const MAX_SESSIONS = 200;

interface Session {
  transport: StreamableHTTPServerTransport;
  openCalls: number;
}

export interface Sessions {
  handle(request: IncomingMessage, response: ServerResponse, body: unknown): Promise<void>;
  close(): Promise<unknown>;
}

export function createSessions(service: Pick<Service, 'newServer'>): Sessions {
  /** The one that was used longest ago comes first. */
  const sessions = new Map<string, Session>();

  async function open(body: unknown): Promise<Session> {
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
    const session: Session = { transport, openCalls: 0 };
    transport.onclose = () => void sessions.delete(transport.sessionId ?? '');
    await service.newServer().connect(transport);
    return session;
  }

  function resume(id: string): Session {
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
      watchCalls(session, toList(body), response);
      await session.transport.handleRequest(request, response, body);
    },
    close: () => Promise.all([...sessions.values()].map(({ transport }) => transport.close())),
  };
}

function watchCalls(session: Session, messages: unknown[], response: ServerResponse): void {
  const { transport } = session;
  const calls = messages.filter(isJSONRPCRequest);
  session.openCalls += calls.length;
  response.once('close', () => {
    session.openCalls -= calls.length;
    // No stream can be resumed, so nobody would ever get the result.
    for (const { id } of response.writableEnded ? [] : calls)
      transport.onmessage?.({ jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId: id } });
  });
  for (const message of messages) {
    // A cancelled call gets no reply, which would leave its stream open for good.
    const cancelled = CancelledNotificationSchema.safeParse(message).data?.params.requestId;
    if (cancelled !== undefined) transport.closeSSEStream(cancelled);
  }
}
