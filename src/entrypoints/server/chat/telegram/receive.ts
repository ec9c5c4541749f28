/** Polls Telegram for updates, and turns the messages that address the bot into requests. */
import type { Message, Update, UserFromGetMe } from 'grammy/types';
import { UserError } from '../../../../lib/domain/problem.js';
import { waitInterval } from '../../../../lib/util/clock.js';
import { messageOf, toList } from '../../../../lib/util/values.js';
import type { ChatHost, ChatRequest } from '../chat.js';
import { errorStatus, isTransient, retryDelayMs, type CallApi } from './client.js';

/** Keeps a poll within the five minutes that Node's `fetch` waits for an answer. */
const MAX_POLL_SECONDS = 240;
const STALL_MARGIN_MS = 5000;
const EMPTY_POLL_INTERVAL_MS = 500;

export interface TelegramContext extends Pick<ChatHost, 'log' | 'clock'> {
  call: CallApi;
  /** Ends the polling. */
  signal: AbortSignal;
  timeoutSeconds(): number;
}

/** Retries during an outage. Resolves to undefined if the signal aborts first. */
export async function identifyBot(telegram: TelegramContext): Promise<UserFromGetMe | undefined> {
  const { call, signal } = telegram;
  const backoff = createBackoff(telegram);
  while (!signal.aborted) {
    try {
      return await call((api, bounded) => api.getMe(bounded), { signal });
    } catch (error) {
      if (errorStatus(error) === 401 || errorStatus(error) === 404) {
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
 * so the offset moves past an update only after `handle` has resolved.
 */
export async function pollUpdates(
  telegram: TelegramContext,
  handle: (update: Update) => Promise<void>,
): Promise<void> {
  const { clock, signal } = telegram;
  const backoff = createBackoff(telegram);
  let offset: number | undefined;
  while (!signal.aborted) {
    try {
      const startedAt = performance.now();
      const updates = await fetchUpdates(telegram, offset);
      // That poll confirmed the offset. After a week without updates, Telegram may restart from a lower id.
      offset = undefined;
      for (const update of updates) {
        if (signal.aborted) return;
        await handle(update);
        offset = update.update_id + 1;
      }
      backoff.reset();
      if (updates.length === 0)
        await waitInterval(clock, startedAt + EMPTY_POLL_INTERVAL_MS - performance.now(), signal);
    } catch (error) {
      await backoff.wait(error);
    }
  }
}

function fetchUpdates({ call, signal, timeoutSeconds }: TelegramContext, offset?: number): Promise<Update[]> {
  const timeout = Math.min(timeoutSeconds(), MAX_POLL_SECONDS);
  return call(
    (api, bounded) =>
      api.getUpdates({ offset, timeout, allowed_updates: ['message', 'channel_post'] }, bounded),
    { signal, timeoutMs: timeout * 1000 + STALL_MARGIN_MS },
  );
}

/** Warns of an error once per outage, but of a conflict (409) only once, as replicas always conflict. */
function createBackoff({ log, clock, signal }: TelegramContext): {
  wait(error: unknown): Promise<void>;
  reset(): void;
} {
  const loggedConflicts = new Set<string>();
  const loggedErrors = new Set<string>();
  let failures = 0;
  return {
    async wait(error) {
      if (signal.aborted) return;
      const logged = errorStatus(error) === 409 ? loggedConflicts : loggedErrors;
      const notice = explainPollError(error);
      log[logged.has(notice) ? 'debug' : 'warn'](notice);
      logged.add(notice);
      await waitInterval(clock, retryDelayMs(error, ++failures), signal);
    },
    reset() {
      if (loggedErrors.size > 0) log.info('Telegram messages are arriving again.');
      loggedErrors.clear();
      failures = 0;
    },
  };
}

function explainPollError(error: unknown): string {
  if (errorStatus(error) === 401)
    return 'Telegram no longer accepts the bot token. Restart with the current one.';
  if (errorStatus(error) !== 409)
    return `Cannot take Telegram messages, and will try again. ${messageOf(error)}`;
  return /webhook/i.test(messageOf(error))
    ? 'This Telegram bot has a webhook, so it cannot be polled. Remove that with the Bot API method deleteWebhook.'
    : 'Another process is polling this Telegram bot. Each message goes to whichever is polling at the time.';
}

/** Anybody can write to a bot, so the set of ignored chats needs a size limit. */
const MAX_IGNORED_CHATS = 1000;

/** The handler queues each message that is meant for the bot, and ignores other updates. */
export function createUpdateHandler(bot: UserFromGetMe, host: ChatHost): (update: Update) => Promise<void> {
  const ignoredChats = new Set<number>();

  function logIgnoredChat(chatId: number): void {
    if (ignoredChats.has(chatId)) return;
    if (ignoredChats.size >= MAX_IGNORED_CHATS) ignoredChats.clear();
    ignoredChats.add(chatId);
    host.log.info(`Ignoring Telegram chat_id=${chatId}, which is not in \`telegram.chat_allowlist\`.`);
  }

  return async (update) => {
    const message: Message | undefined = update.message ?? update.channel_post;
    if (!message || !textOrCaption(message) || message.from?.id === bot.id) return;
    const { chat } = message;
    const settings = host.settings().telegram;
    const allowed = toList(settings?.chat_allowlist).map(String);
    if (allowed.length > 0 && !allowed.includes(String(chat.id))) return logIgnoredChat(chat.id);

    const { text, mentioned } = stripMentions(message, bot);
    const request = buildRequest(message, text, bot);
    const isGroup = chat.type === 'group' || chat.type === 'supergroup';
    const isForBot =
      !isGroup ||
      settings?.require_mention === false ||
      mentioned ||
      repliedTo(message)?.from?.id === bot.id ||
      (await host.isWaitingFor(request.thread.id, senderOf(message)));
    const decision = isForBot ? 'is for the bot' : 'does not mention the bot';
    host.log.debug(`Telegram message ${message.message_id} in chat_id=${chat.id} ${decision}.`);
    if (isForBot) await host.accept(request);
  };
}

/** When somebody writes in the name of a chat, `from` is a placeholder that all such senders share. */
const senderOf = (message: Message): string =>
  String((message.sender_chat ?? message.from ?? message.chat).id);

function buildRequest(message: Message, text: string, bot: UserFromGetMe): ChatRequest {
  const { chat, from, message_id } = message;
  // Ordinary replies have a `message_thread_id` too, but Telegram rejects a post to such an id.
  const topic = message.is_topic_message ? message.message_thread_id : undefined;
  const user = senderOf(message);
  return {
    kind: 'chat',
    transport: 'telegram',
    key: `telegram:${bot.id}:${chat.id}:${message_id}`,
    address: { channel: String(chat.id), thread: topic?.toString(), message: String(message_id) },
    thread: { id: topic === undefined ? String(chat.id) : `${chat.id}:${topic}` },
    message: { role: 'user', text, user, timestamp: new Date(message.date * 1000).toISOString() },
    attributes: {
      is_direct: chat.type === 'private',
      channel: String(chat.id),
      topic: topic?.toString(),
      chat_id: String(chat.id),
      chat_type: chat.type,
      user,
      username: from?.username,
    },
    event: {
      type: chat.type === 'channel' ? 'channel_post' : 'message',
      chat_id: chat.id,
      message_id,
      text: textOrCaption(message),
      from,
      chat,
      reply_to_message: repliedTo(message),
      message_thread_id: topic,
    },
  };
}

const textOrCaption = (message: Message): string | undefined => message.text ?? message.caption;

/** In a topic, Telegram marks a message that is not a reply as a reply to the topic's first message. */
const repliedTo = ({ reply_to_message: earlier }: Message): Message['reply_to_message'] =>
  earlier?.forum_topic_created ? undefined : earlier;

/** The message's text without the mentions of the bot, and whether there were any. */
function stripMentions(message: Message, bot: UserFromGetMe): { text: string; mentioned: boolean } {
  const original = textOrCaption(message) ?? '';
  const mentions = findMentions(original, message, bot).sort((a, b) => a.offset - b.offset);
  let text = '';
  let position = 0;
  for (const { offset, length } of mentions) {
    if (offset < position) continue;
    text += original.slice(position, offset);
    position = offset + length;
    if (/^\s?$/.test(text.slice(-1))) position += /^[,:]? */.exec(original.slice(position))![0].length;
  }
  return { text: (text + original.slice(position)).trim(), mentioned: mentions.length > 0 };
}

function findMentions(
  text: string,
  message: Message,
  bot: UserFromGetMe,
): { offset: number; length: number }[] {
  const handle = `@${bot.username}`.toLowerCase();
  const fromEntities = (message.entities ?? message.caption_entities ?? []).filter((entity) =>
    entity.type === 'text_mention'
      ? entity.user.id === bot.id
      : entity.type === 'mention' &&
        text.slice(entity.offset, entity.offset + entity.length).toLowerCase() === handle,
  );
  // On its own or after a /command, but not within an email address or a URL.
  const fromText = [...text.matchAll(/(?<![\w/@])(\/\w+)?(@\w+)/g)]
    .filter(([, , name]) => name?.toLowerCase() === handle)
    .map((match) => ({ offset: match.index + (match[1]?.length ?? 0), length: handle.length }));
  return [...fromEntities, ...fromText];
}
