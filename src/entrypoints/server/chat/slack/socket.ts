/**
 * Keeps a Socket Mode connection up. The client's own reconnecting is off: when a request fails during it,
 * it gives up with a rejection that nobody can catch, which ends the process.
 */
import { SocketModeClient } from '@slack/socket-mode';
import { getGlobalDispatcher } from 'undici';
import { ProxyDispatcher } from '../../../../lib/http/proxy-dispatcher.js';
import { waitInterval } from '../../../../lib/util/clock.js';
import { untilAborted, withDeadline } from '../../../../lib/util/deadline.js';
import { isDictionary, parseJson } from '../../../../lib/util/values.js';
import { backoffMs, type ChatHost } from '../chat.js';
import type { SlackApi } from './api.js';
import type { SocketEnvelope } from './inbox.js';

const CONNECT_TIMEOUT_MS = 60_000;
/** A connection that ends sooner counts as a failure, so that repeated disconnects get a growing delay. */
const STABLE_CONNECTION_MS = 10_000;

class SocketConnection extends SocketModeClient {
  /** Resolves when the connection has closed, or Slack has announced that it soon will. */
  readonly ending = new Promise<void>((resolve) =>
    this.once('disconnected', resolve).once('expiring', resolve),
  );

  /** The base class closes at once on a `disconnect` message, before the next connection is up. */
  protected override async onWebSocketMessage(
    ...frame: Parameters<SocketModeClient['onWebSocketMessage']>
  ): Promise<void> {
    const message = parseJson(String(frame[0]));
    if (!isDictionary(message)) return;
    if (message.type === 'disconnect') this.emit('expiring');
    else await super.onWebSocketMessage(...frame);
  }
}

interface SocketOptions extends Pick<ChatHost, 'log' | 'clock'> {
  api: SlackApi;
  appToken: string;
  /** Closes the connection. */
  signal: AbortSignal;
  receive(envelope: SocketEnvelope): Promise<void>;
}

async function connect({ api, appToken, clock, signal, receive }: SocketOptions): Promise<SocketConnection> {
  const { logger, clientOptions } = api;
  // The client's WebSocket ignores the global dispatcher. Without a proxy its own is better, as it can drop a dead socket.
  const dispatcher = [getGlobalDispatcher()].find((global) => global instanceof ProxyDispatcher);
  const connection = new SocketConnection({
    appToken,
    logger,
    clientOptions,
    dispatcher,
    autoReconnectEnabled: false,
  });
  connection.on('slack_event', (envelope: SocketEnvelope) => void receive(envelope));
  try {
    await withDeadline({ signal, clock }, CONNECT_TIMEOUT_MS, (deadline) =>
      untilAborted(connection.start(), deadline),
    );
    return connection;
  } catch (error) {
    await connection.disconnect();
    throw error ?? new Error('the connection closed before its greeting');
  }
}

async function stayConnected(first: SocketConnection, options: SocketOptions): Promise<void> {
  const { api, log, clock, signal } = options;
  let current = first;
  let connectedAt = clock.now();
  let failures = 0;
  while (!signal.aborted) {
    try {
      await untilAborted(current.ending, signal);
      if (clock.now() - connectedAt > STABLE_CONNECTION_MS) failures = 0;
      await waitInterval(clock, backoffMs(failures), signal);
      if (signal.aborted) break;
      const previous = current;
      current = await connect(options);
      connectedAt = clock.now();
      log.debug('Connected to Slack again.');
      await previous.disconnect();
    } catch (error) {
      connectedAt = Infinity;
      if (!signal.aborted)
        log.warn(`Could not reconnect to Slack, and will try again: ${api.explain(error)}.`);
    }
    failures++;
  }
  await current.disconnect();
}

/** Rejects if the first connection fails. `closed` resolves after the signal has closed the socket. */
export async function openSocket(options: SocketOptions): Promise<{ closed: Promise<void> }> {
  return { closed: stayConnected(await connect(options), options) };
}
