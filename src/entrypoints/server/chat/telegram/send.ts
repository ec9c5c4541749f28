import { setTimeout as sleep } from 'node:timers/promises';
import type { Api } from 'grammy/web';
import type { Log } from '../../../../lib/util/log.js';
import { messageOf } from '../../../../lib/util/values.js';
import type { Address } from '../chat.js';
import { chunkSpans } from './chunks.js';
import { type CallApi, isTransient, retryDelayMs, statusOf } from './client.js';
import { markdownSpans } from './markdown.js';
import { spansToHtml, spansToPlainText } from './spans.js';

const MAX_RATE_LIMITED_TRIES = 20;
/** Few, because a post whose answer was lost may have arrived, and is then shown twice. */
const MAX_FAULTY_TRIES = 4;
const REACTION_TIMEOUT_MS = 5000;
const REACTIONS = { started: ['👀'], done: ['👍'], failed: [] } as const;

type SendOptions = Parameters<Api['sendMessage']>[2];

export async function postMarkdown(
  call: CallApi,
  log: Log,
  address: Address,
  markdown: string,
): Promise<void> {
  for (const [index, chunk] of chunkSpans(markdownSpans(markdown)).entries()) {
    const options: SendOptions = {
      message_thread_id: address.thread ? Number(address.thread) : undefined,
      ...(index === 0 && replyOptions(address)),
    };
    try {
      await sendPatiently(call, address.channel, spansToHtml(chunk), { ...options, parse_mode: 'HTML' });
    } catch (error) {
      if (statusOf(error) !== 400 || !/can't parse entities/i.test(messageOf(error))) throw error;
      log.debug(`Sending plain text instead of HTML. ${messageOf(error)}`);
      await sendPatiently(call, address.channel, spansToPlainText(chunk), options);
    }
  }
}

function replyOptions({ channel, message }: Address): SendOptions {
  // Only a person's chat has a positive id, and there it is plain what is being answered.
  if (!message || Number(channel) > 0) return {};
  return { reply_parameters: { message_id: Number(message), allow_sending_without_reply: true } };
}

async function sendPatiently(call: CallApi, chat: string, text: string, options: SendOptions): Promise<void> {
  let rateLimits = 0;
  let faults = 0;
  for (;;) {
    try {
      await call((api, signal) => api.sendMessage(chat, text, options, signal));
      return;
    } catch (error) {
      const isSpent =
        statusOf(error) === 429 ? ++rateLimits >= MAX_RATE_LIMITED_TRIES : ++faults >= MAX_FAULTY_TRIES;
      if (isSpent || !isTransient(error)) throw error;
      await sleep(retryDelayMs(error, rateLimits + faults));
    }
  }
}

export async function setReaction(
  call: CallApi,
  log: Log,
  { channel, message }: Address,
  state: keyof typeof REACTIONS,
): Promise<void> {
  if (!message) return;
  const reaction = REACTIONS[state].map((emoji) => ({ type: 'emoji' as const, emoji }));
  try {
    await call((api, signal) => api.setMessageReaction(channel, Number(message), reaction, {}, signal), {
      timeoutMs: REACTION_TIMEOUT_MS,
    });
  } catch (error) {
    log.debug(`Could not react in Telegram chat_id=${channel}. ${messageOf(error)}`);
  }
}
