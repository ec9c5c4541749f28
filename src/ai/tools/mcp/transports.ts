/** The transports to an MCP server: HTTP, SSE and a child process's stdio. */
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import type { Transport } from '@modelcontextprotocol/sdk/shared/transport.js';
import { JSONRPCMessageSchema } from '@modelcontextprotocol/sdk/types.js';
import { spawn } from 'node:child_process';
import { guardedFetch, MAX_RESPONSE_BYTES } from '../../../lib/http/http.js';
import { killProcessGroup, type PipedProcess } from '../../../lib/os/process.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { settlesWithin, systemClock } from '../../../lib/util/clock.js';
import { untilAborted } from '../../../lib/util/deadline.js';
import type { Log } from '../../../lib/util/log.js';
import { isDictionary, messageOf, once, parseJson, type Env } from '../../../lib/util/values.js';
import { statusError } from '../http-responses.js';

/** An open transport to a server. */
export interface Channel {
  transport: Transport;
  recentOutput?(): string;
  /** Safe to call more than once. */
  close(): Promise<void>;
}

/** Called when a channel fails. `reason` continues a sentence that starts with the server's name. */
export type OnDisconnect = (reason: string) => void;

export interface RemoteAddress {
  transport: 'sse' | 'http';
  url: string;
  headers: Record<string, string>;
  /** An existing session to join. Visor does not end it. */
  sessionId?: string;
}

const END_SESSION_TIMEOUT_MS = 1000;

/** Fails one request, without closing the channel for the other requests. */
class RequestError extends Error {}

export function openRemoteChannel(
  { transport: kind, url, headers, sessionId }: RemoteAddress,
  { log, secrets }: { log: Log; secrets: Secrets },
  onDisconnect: OnDisconnect,
): Channel {
  async function request(input: string | URL, init: RequestInit = {}): Promise<Response> {
    const sent = new Headers(init.headers);
    // Decline the optional stream for server-initiated messages. Any stream that breaks then belongs to a call.
    if (kind === 'http' && init.method === 'GET' && !sent.has('last-event-id')) {
      return new Response(null, { status: 405 });
    }
    const response = await guardedFetch(input, init).catch((error: unknown) => {
      throw new RequestError(messageOf(error), { cause: error });
    });
    if (response.ok) return response;
    const { message: statusMessage } = await statusError(response, secrets);
    if (response.status === 404 && sent.has('mcp-session-id'))
      onDisconnect(`has ended the session: ${statusMessage}`);
    throw new RequestError(statusMessage);
  }

  const options = { fetch: request, requestInit: { headers } };
  const transport =
    kind === 'sse'
      ? new SSEClientTransport(new URL(url), options)
      : new StreamableHTTPClientTransport(new URL(url), { ...options, sessionId });
  transport.onerror = (error) => {
    // The SDK sets a reconnect timer right after this callback. Close after that, so that the timer is cleared.
    if (!(error instanceof RequestError)) queueMicrotask(() => onDisconnect(describeTransportError(error)));
  };

  const close = once(async () => {
    if (transport instanceof StreamableHTTPClientTransport && !sessionId) {
      await untilAborted(transport.terminateSession(), AbortSignal.timeout(END_SESSION_TIMEOUT_MS)).catch(
        (error) => log.debug(`An MCP session was left open: ${messageOf(error)}`),
      );
    }
    await transport.close();
  });
  return { transport, close };
}

function describeTransportError({ name, message }: Error): string {
  // The parser's own message quotes a cut piece of the text, which could be half a secret.
  if (name === 'SyntaxError' || name.endsWith('ZodError')) return 'sent invalid JSON-RPC.';
  return `failed: ${message.replace('SSE error: undefined', 'it closed the stream.')}`;
}

export interface StdioAddress {
  transport: 'stdio';
  command: string;
  args: string[];
  cwd: string;
  /** Called at each start, because a token in the environment may have been renewed. */
  env(): Promise<Env>;
  /** Starts the server in a sandbox. */
  startInSandbox?(env: Env): Promise<PipedProcess>;
}

const GRACE_MS = 1000;
/** Far more is kept than shown, so that a secret is still whole when it is masked. */
const KEPT_CHARS = 64_000;
const SHOWN_CHARS = 1500;
const LINE_FEED = 10;

/** The SDK's own transport kills only the process that it started, which under npx is not the server. */
export async function openStdioChannel(
  { command, args, cwd, startInSandbox }: StdioAddress,
  env: Env,
  mask: Secrets['mask'],
  onDisconnect: OnDisconnect,
): Promise<Channel> {
  const child = startInSandbox
    ? await startInSandbox(env)
    : spawn(command, args, { cwd, env, detached: process.platform !== 'win32' });
  const closed = new Promise((resolve) => child.once('close', resolve));
  let printed = '';
  const remember = (text: string): void => void (printed = (printed + text).slice(-KEPT_CHARS));

  const waitForExit = (): Promise<boolean> => settlesWithin(systemClock, GRACE_MS, closed);

  const close = once(async () => {
    child.stdin.end();
    if (!(await waitForExit())) killProcessGroup(child, 'SIGTERM');
    await waitForExit();
    // This also kills the child processes of a server that has exited by itself.
    killProcessGroup(child, 'SIGKILL');
    await waitForExit();
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe.destroy();
    transport.onclose?.();
  });

  const transport: Transport = {
    start: () => Promise.resolve(),
    send: async (message) => void child.stdin.write(`${JSON.stringify(message)}\n`),
    close,
  };

  function receive(line: string): void {
    const data = parseJson(line);
    const message = JSONRPCMessageSchema.safeParse(data);
    if (message.success) return transport.onmessage?.(message.data);
    remember(`${line}\n`);
    // Banners and log lines are ignored. A malformed JSON-RPC message means that a response is lost.
    const isMessage = isDictionary(data) ? 'jsonrpc' in data : /^\s*\{.*"jsonrpc"/.test(line);
    if (isMessage) onDisconnect('sent invalid JSON-RPC.');
  }

  child.stdout.on(
    'data',
    lineReader(receive, () => {
      child.stdout.destroy();
      onDisconnect(`sent a message larger than ${MAX_RESPONSE_BYTES / 2 ** 20} MiB.`);
    }),
  );
  child.stderr.setEncoding('utf8').on('data', remember);
  // A broken pipe means that the server has exited. The `exit` handler reports that better.
  child.stdin.on('error', () => child.stdin.destroy());
  child.on('error', ({ message }) => {
    const hint = /[\s;|&$`]/.test(command) ? ' No shell reads `command`: list the arguments apart.' : '';
    onDisconnect(`could not be started in ${cwd}: ${message}.${hint}`);
  });
  child.once('exit', (code, signal) => {
    // The server's last response and error output may still be in the pipes.
    void waitForExit().then(() =>
      onDisconnect(signal ? `was ended by ${signal}.` : `exited with code ${code}.`),
    );
  });

  return {
    transport,
    close,
    recentOutput() {
      const tail = mask(printed).trim().slice(-SHOWN_CHARS);
      return tail && ` It last printed:\n${tail}`;
    },
  };
}

function lineReader(onLine: (line: string) => void, onTooLong: () => void): (chunk: Buffer) => void {
  let parts: Buffer[] = [];
  let bytes = 0;
  return (chunk) => {
    for (let start = 0; start < chunk.length;) {
      const end = chunk.indexOf(LINE_FEED, start);
      const part = chunk.subarray(start, end < 0 ? undefined : end);
      bytes += part.length;
      if (bytes > MAX_RESPONSE_BYTES) return onTooLong();
      parts.push(part);
      if (end < 0) return;
      const line = Buffer.concat(parts).toString();
      [parts, bytes, start] = [[], 0, end + 1];
      onLine(line);
    }
  };
}
