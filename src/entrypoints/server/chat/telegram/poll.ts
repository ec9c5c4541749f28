import { setTimeout as sleep } from 'node:timers/promises';
import type { Update, UserFromGetMe } from 'grammy/types';
import type { Log } from '../../../../lib/util/log.js';
import { UserError } from '../../../../lib/domain/problem.js';
import { messageOf } from '../../../../lib/util/values.js';
import { unless } from '../../../../lib/os/system-errors.js';
import { type CallApi, isTransient, retryDelayMs, statusOf } from './client.js';

/** Keeps a poll within the five minutes that Node's `fetch` waits for an answer. */
const LONGEST_POLL_SECONDS = 240;
const STALL_MARGIN_MS = 5000;
const EMPTY_POLL_INTERVAL_MS = 500;

export interface Polling {
  call: CallApi;
  log: Log;
  signal: AbortSignal;
  timeoutSeconds(): number;
}

/** Waits out an outage. There is no bot to return if the signal aborts first. */
export async function identifyBot(polling: Polling): Promise<UserFromGetMe | undefined> {
  const { call, signal } = polling;
  const backoff = backoffFor(polling);
  while (!signal.aborted) {
    try {
      return await call((api, bounded) => api.getMe(bounded), { signal });
    } catch (error) {
      if (statusOf(error) === 401 || statusOf(error) === 404) {
        throw new UserError(
          'Telegram does not know this bot token. Set TELEGRAM_BOT_TOKEN or `telegram.bot_token` to the one from @BotFather.',
        );
      }
      if (!isTransient(error)) throw error;
      await backoff.wait(error);
    }
  }
  return undefined;
}

/**
 * Runs until the signal aborts. Telegram forgets an update once a poll names a higher offset,
 * so the offset passes one only after `handle` has resolved.
 */
export async function pollUpdates(
  polling: Polling,
  handle: (update: Update) => Promise<void>,
): Promise<void> {
  const { signal } = polling;
  const backoff = backoffFor(polling);
  let offset: number | undefined;
  while (!signal.aborted) {
    try {
      const startedAt = performance.now();
      const updates = await fetchUpdates(polling, offset);
      // That poll confirmed the offset. After a quiet week Telegram numbers afresh, perhaps from lower down.
      offset = undefined;
      for (const update of updates) {
        if (signal.aborted) return;
        await handle(update);
        offset = update.update_id + 1;
      }
      backoff.reset();
      if (updates.length === 0) await rest(startedAt + EMPTY_POLL_INTERVAL_MS - performance.now(), signal);
    } catch (error) {
      await backoff.wait(error);
    }
  }
}

function fetchUpdates({ call, signal, timeoutSeconds }: Polling, offset?: number): Promise<Update[]> {
  const timeout = Math.min(timeoutSeconds(), LONGEST_POLL_SECONDS);
  return call(
    (api, bounded) =>
      api.getUpdates({ offset, timeout, allowed_updates: ['message', 'channel_post'] }, bounded),
    { signal, timeoutMs: timeout * 1000 + STALL_MARGIN_MS },
  );
}

/** Warns of each fault once in an outage, and of each conflict once for good: replicas never stop taking turns. */
function backoffFor({ log, signal }: Polling): { wait(error: unknown): Promise<void>; reset(): void } {
  const toldConflicts = new Set<string>();
  const toldFaults = new Set<string>();
  let failures = 0;
  return {
    async wait(error) {
      if (signal.aborted) return;
      const told = statusOf(error) === 409 ? toldConflicts : toldFaults;
      const notice = explainFault(error);
      log[told.has(notice) ? 'debug' : 'warn'](notice);
      told.add(notice);
      await rest(retryDelayMs(error, ++failures), signal);
    },
    reset() {
      if (toldFaults.size > 0) log.info('Telegram messages are arriving again.');
      toldFaults.clear();
      failures = 0;
    },
  };
}

function explainFault(error: unknown): string {
  if (statusOf(error) === 401)
    return 'Telegram no longer accepts the bot token. Restart with the current one.';
  if (statusOf(error) !== 409)
    return `Cannot take Telegram messages, and will try again. ${messageOf(error)}`;
  return /webhook/i.test(messageOf(error))
    ? 'This Telegram bot has a webhook, so it cannot be polled. Remove that with the Bot API method deleteWebhook.'
    : 'Another process is polling this Telegram bot. Each message goes to whichever is polling at the time.';
}

/** Ends early, and quietly, when the signal aborts. */
const rest = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(Math.max(0, ms), undefined, { signal }).catch(unless('ABORT_ERR'));
