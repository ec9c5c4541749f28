/**
 * Keeps a Socket Mode connection up. The client's own reconnecting is off: when a request fails during it,
 * it gives up with a rejection that nobody can catch, which ends the process.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { SocketModeClient } from '@slack/socket-mode';
import { untilAborted, withDeadline } from '../../../../lib/util/deadline.js';
import type { Log } from '../../../../lib/util/log.js';
import { isDictionary, parseJson } from '../../../../lib/util/values.js';
import { backoffMs } from '../backoff.js';
import type { SlackApi } from './api.js';
import type { Envelope } from './inbox.js';

const CONNECT_MS = 60_000;
/** A connection that ends sooner counts as a failure, so that a flapping Slack is not hammered. */
const STEADY_MS = 10_000;

class Connection extends SocketModeClient {
  /** Resolves when it has closed, or Slack has said that it soon will. */
  readonly spent = new Promise<void>((resolve) =>
    this.once('disconnected', resolve).once('expiring', resolve),
  );

  /** The client would hang up on a `disconnect` at once, and nobody would listen until the next is up. */
  protected override async onWebSocketMessage(
    ...frame: Parameters<SocketModeClient['onWebSocketMessage']>
  ): Promise<void> {
    const message = parseJson(String(frame[0]));
    if (!isDictionary(message)) return;
    if (message.type === 'disconnect') this.emit('expiring');
    else await super.onWebSocketMessage(...frame);
  }
}

export interface SocketOptions {
  api: SlackApi;
  appToken: string;
  log: Log;
  /** Hangs up. */
  signal: AbortSignal;
  receive(envelope: Envelope): Promise<void>;
}

async function connect({ api, appToken, signal, receive }: SocketOptions): Promise<Connection> {
  const { logger, clientOptions } = api;
  const connection = new Connection({ appToken, logger, clientOptions, autoReconnectEnabled: false });
  connection.on('slack_event', receive);
  try {
    await withDeadline(signal, CONNECT_MS, (deadline) => untilAborted(connection.start(), deadline));
    return connection;
  } catch (error) {
    await connection.disconnect();
    throw error ?? new Error('the connection closed before its greeting');
  }
}

async function stayConnected(first: Connection, options: SocketOptions): Promise<void> {
  const { api, log, signal } = options;
  let current = first;
  let connectedAt = Date.now();
  let failures = 0;
  while (!signal.aborted) {
    try {
      await untilAborted(current.spent, signal);
      if (Date.now() - connectedAt > STEADY_MS) failures = 0;
      await sleep(backoffMs(failures), undefined, { signal });
      const previous = current;
      current = await connect(options);
      connectedAt = Date.now();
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

/** Rejects if the first connection fails. `closed` resolves after the signal, once the last one has ended. */
export async function openSocket(options: SocketOptions): Promise<{ closed: Promise<void> }> {
  return { closed: stayConnected(await connect(options), options) };
}
