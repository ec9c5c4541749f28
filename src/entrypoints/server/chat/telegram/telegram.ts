/** Telegram as a chat: long polling for input, the Bot API for replies and reactions. */
import type { Api } from 'grammy/web';
import { messageOf } from '../../../../lib/util/values.js';
import type { Chat, ChatAddress, ChatHost } from '../chat.js';
import { createApiCaller, errorStatus, isTransient, retryDelayMs } from './client.js';
import { markdownToSpans } from './markdown.js';
import { createUpdateHandler, identifyBot, pollUpdates, type TelegramContext } from './receive.js';
import { chunkSpans, spansToHtml, spansToPlainText } from './spans.js';

const DEFAULT_POLL_SECONDS = 30;

export function openTelegram(token: string, host: ChatHost): Chat {
  const { log, clock } = host;
  const stopping = new AbortController();
  const telegram: TelegramContext = {
    call: createApiCaller(token.trim(), host),
    log,
    clock,
    signal: stopping.signal,
    timeoutSeconds: () => host.settings().telegram?.polling_timeout ?? DEFAULT_POLL_SECONDS,
  };
  let loop: Promise<void> | undefined;

  return {
    async listen() {
      const bot = await identifyBot(telegram);
      if (!bot) return;
      log.info(`Listening on Telegram as @${bot.username}.`);
      loop ??= pollUpdates(telegram, createUpdateHandler(bot, host));
    },
    async stop() {
      stopping.abort();
      await loop;
    },
    post: (address, markdown) => postMarkdown(telegram, address, markdown),
    react: (address, state) => setReaction(telegram, address, state),
  };
}

const MAX_RATE_LIMITED_TRIES = 20;
/** Few, because a post whose answer was lost may have arrived, and is then shown twice. */
const MAX_FAILED_TRIES = 4;
const REACTION_TIMEOUT_MS = 5000;
const REACTIONS = { started: ['👀'], done: ['👍'], failed: [] } as const;

type SendOptions = Parameters<Api['sendMessage']>[2];

async function postMarkdown(
  telegram: TelegramContext,
  address: ChatAddress,
  markdown: string,
): Promise<void> {
  for (const [index, chunk] of chunkSpans(markdownToSpans(markdown)).entries()) {
    const options: SendOptions = {
      // Telegram would fetch the link for a preview, and a model can put private text into a link.
      link_preview_options: { is_disabled: true },
      message_thread_id: address.thread ? Number(address.thread) : undefined,
      ...(index === 0 && replyOptions(address)),
    };
    try {
      await sendWithRetries(telegram, address.channel, spansToHtml(chunk), {
        ...options,
        parse_mode: 'HTML',
      });
    } catch (error) {
      if (errorStatus(error) !== 400 || !/can't parse entities/i.test(messageOf(error))) throw error;
      telegram.log.debug(`Sending plain text instead of HTML. ${messageOf(error)}`);
      await sendWithRetries(telegram, address.channel, spansToPlainText(chunk), options);
    }
  }
}

function replyOptions({ channel, message }: ChatAddress): SendOptions {
  // Only a private chat has a positive id. There, a reply does not need to quote the question.
  if (!message || Number(channel) > 0) return {};
  return { reply_parameters: { message_id: Number(message), allow_sending_without_reply: true } };
}

async function sendWithRetries(
  { call, clock }: TelegramContext,
  chat: string,
  text: string,
  options: SendOptions,
): Promise<void> {
  let rateLimits = 0;
  let failures = 0;
  for (;;) {
    try {
      await call((api, signal) => api.sendMessage(chat, text, options, signal));
      return;
    } catch (error) {
      const isLastTry =
        errorStatus(error) === 429 ? ++rateLimits >= MAX_RATE_LIMITED_TRIES : ++failures >= MAX_FAILED_TRIES;
      if (isLastTry || !isTransient(error)) throw error;
      await clock.sleep(retryDelayMs(error, rateLimits + failures));
    }
  }
}

async function setReaction(
  { call, log }: TelegramContext,
  { channel, message }: ChatAddress,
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
