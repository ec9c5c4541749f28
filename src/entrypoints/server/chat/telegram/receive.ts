import type { Message, Update, UserFromGetMe } from 'grammy/types';
import { toList } from '../../../../lib/util/values.js';
import type { ChatHost, ChatRequest } from '../chat.js';
import { repliedTo, stripMentions, textOrCaption } from './mentions.js';

/** Anybody can write to a bot, so the memory of who was refused needs a bound. */
const MAX_REMEMBERED_REFUSALS = 1000;

/** The function that hands the host each update that calls for a run, and passes over the others. */
export function updateReceiver(bot: UserFromGetMe, host: ChatHost): (update: Update) => Promise<void> {
  const refusedChats = new Set<number>();

  function noteRefusal(chatId: number): void {
    if (refusedChats.has(chatId)) return;
    if (refusedChats.size >= MAX_REMEMBERED_REFUSALS) refusedChats.clear();
    refusedChats.add(chatId);
    host.log.info(`Ignoring Telegram chat_id=${chatId}, which is not in \`telegram.chat_allowlist\`.`);
  }

  return async (update) => {
    const message: Message | undefined = update.message ?? update.channel_post;
    if (!message || !textOrCaption(message) || message.from?.id === bot.id) return;
    const { chat } = message;
    const settings = host.settings().telegram;
    const allowed = toList(settings?.chat_allowlist).map(String);
    if (allowed.length > 0 && !allowed.includes(String(chat.id))) return noteRefusal(chat.id);

    const { text, mentioned } = stripMentions(message, bot);
    const request = buildRequest(message, text, bot);
    const isGroup = chat.type === 'group' || chat.type === 'supergroup';
    const isForBot =
      !isGroup ||
      settings?.require_mention === false ||
      mentioned ||
      repliedTo(message)?.from?.id === bot.id ||
      (await host.awaits(request.thread.id, senderOf(message)));
    const verdict = isForBot ? 'is for the bot' : 'does not mention the bot';
    host.log.debug(`Telegram message ${message.message_id} in chat_id=${chat.id} ${verdict}.`);
    if (isForBot) await host.accept(request);
  };
}

/** When somebody writes in the name of a chat, `from` is a stand-in that all such senders share. */
const senderOf = (message: Message): string =>
  String((message.sender_chat ?? message.from ?? message.chat).id);

function buildRequest(message: Message, text: string, bot: UserFromGetMe): ChatRequest {
  const { chat, from, message_id } = message;
  // Plain chains of replies carry a `message_thread_id` too, and a post that names one of those is refused.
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
