import type { Chat, ChatHost } from '../chat.js';
import { apiCaller } from './client.js';
import { identifyBot, type Polling, pollUpdates } from './poll.js';
import { updateReceiver } from './receive.js';
import { postMarkdown, setReaction } from './send.js';

const DEFAULT_POLL_SECONDS = 30;

export function openTelegram(token: string, host: ChatHost): Chat {
  const { log } = host;
  const call = apiCaller(token.trim(), host.env);
  const stopping = new AbortController();
  const polling: Polling = {
    call,
    log,
    signal: stopping.signal,
    timeoutSeconds: () => host.settings().telegram?.polling_timeout ?? DEFAULT_POLL_SECONDS,
  };
  let loop: Promise<void> | undefined;

  return {
    async listen() {
      const bot = await identifyBot(polling);
      if (!bot) return;
      log.info(`Listening on Telegram as @${bot.username}.`);
      loop ??= pollUpdates(polling, updateReceiver(bot, host));
    },
    async stop() {
      stopping.abort();
      await loop;
    },
    post: (address, markdown) => postMarkdown(call, log, address, markdown),
    react: (address, state) => setReaction(call, log, address, state),
  };
}
