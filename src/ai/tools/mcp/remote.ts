import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { untilAborted } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import { messageOf, once } from '../../../lib/util/values.js';
import { guardedFetch } from '../../../lib/http/http.js';
import { statusError } from '../responses.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import type { Link, OnBreak } from './link.js';

export interface RemoteAddress {
  transport: 'sse' | 'http';
  url: string;
  headers: Record<string, string>;
  /** A session that somebody else began, and will end. */
  sessionId?: string;
}

const GOODBYE_MS = 1000;

/** Fails one request, and leaves the others that share its link alone. */
class RequestError extends Error {}

export function remoteLink(
  { transport: kind, url, headers, sessionId }: RemoteAddress,
  { log, secrets }: { log: Log; secrets: Secrets },
  onBreak: OnBreak,
): Link {
  async function request(input: string | URL, init: RequestInit = {}): Promise<Response> {
    const sent = new Headers(init.headers);
    // The optional stream for a server's own messages. Without it, every stream that breaks is a call's.
    if (kind === 'http' && init.method === 'GET' && !sent.has('last-event-id')) {
      return new Response(null, { status: 405 });
    }
    const response = await guardedFetch(input, init).catch((error: unknown) => {
      throw new RequestError(messageOf(error), { cause: error });
    });
    if (response.ok) return response;
    const { message: refusal } = await statusError(response, secrets);
    if (response.status === 404 && sent.has('mcp-session-id')) onBreak(`has ended the session: ${refusal}`);
    throw new RequestError(refusal);
  }

  const options = { fetch: request, requestInit: { headers } };
  const transport =
    kind === 'sse'
      ? new SSEClientTransport(new URL(url), options)
      : new StreamableHTTPClientTransport(new URL(url), { ...options, sessionId });
  transport.onerror = (error) => {
    // The SDK sets a timer to reconnect just after this, and closing must come late enough to clear it.
    if (!(error instanceof RequestError)) queueMicrotask(() => onBreak(describe(error)));
  };

  const close = once(async () => {
    if (transport instanceof StreamableHTTPClientTransport && !sessionId) {
      await untilAborted(transport.terminateSession(), AbortSignal.timeout(GOODBYE_MS)).catch((error) =>
        log.debug(`An MCP session was left open: ${messageOf(error)}`),
      );
    }
    await transport.close();
  });
  return { transport, close };
}

function describe({ name, message }: Error): string {
  // The parser's own message quotes a cut piece of the text, which could be half a secret.
  if (name === 'SyntaxError' || name.endsWith('ZodError')) return 'sent invalid JSON-RPC.';
  return `failed: ${message.replace('SSE error: undefined', 'it closed the stream.')}`;
}
