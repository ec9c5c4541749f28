/** A Bot API on loopback that keeps Telegram's rules. */
import type { ApiError, Chat, Message, Opts, Update, User, UserFromGetMe } from 'grammy/types';
import { EventEmitter, once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { visibleText } from './telegram-html.js';

export const TELEGRAM_TOKEN = '4242:loopback-only-token';
export const BOT: UserFromGetMe = {
  id: 4242,
  is_bot: true,
  first_name: 'Visor',
  username: 'visor_bot',
  can_join_groups: true,
  can_read_all_group_messages: true,
  supports_inline_queries: false,
  can_connect_to_business: false,
  has_main_web_app: false,
  has_topics_enabled: false,
  allows_users_to_create_topics: false,
  can_manage_bots: false,
  supports_join_request_queries: false,
};
export const ADA: User = { id: 7, is_bot: false, first_name: 'Ada', username: 'ada' };
export const CHATS = {
  private: { id: 7, type: 'private', first_name: 'Ada', username: 'ada' },
  group: { id: -200, type: 'group', title: 'Team' },
  supergroup: { id: -100300, type: 'supergroup', title: 'Company' },
  forum: { id: -100400, type: 'supergroup', title: 'Help', is_forum: true },
  channel: { id: -100500, type: 'channel', title: 'News' },
} satisfies Record<string, Chat>;

const REACTION_EMOJI = new Set(
  `👍 👎 ❤ 🔥 🥰 👏 😁 🤔 🤯 😱 🤬 😢 🎉 🤩 🤮 💩 🙏 👌 🕊 🤡 🥱 🥴 😍 🐳 ❤‍🔥 🌚 🌭 💯 🤣 ⚡ 🍌 🏆 💔 🤨 😐 🍓 🍾
   💋 🖕 😈 😴 😭 🤓 👻 👨‍💻 👀 🎃 🙈 😇 😨 🤝 ✍ 🤗 🫡 🎅 🎄 ☃ 💅 🤪 🗿 🆒 💘 🙉 🦄 😘 💊 🙊 😎 👾 🤷‍♂ 🤷 🤷‍♀ 😡`.split(
    /\s+/,
  ),
);

export type Saying = Partial<Omit<Message, 'chat'>> & { chat?: keyof typeof CHATS | Chat; topic?: number };

export interface Sent {
  chat: number;
  /** As a reader sees it. */
  text: string;
  /** Absent from plain text. */
  html?: string;
  topic?: number;
  replyTo?: number;
}

type Refusal = Omit<ApiError, 'ok'>;
/** `drop` cuts the connection, and `stall` never answers. */
export type Fault = Refusal | 'drop' | 'stall';

class BadRequest extends Error {}

export type TelegramServer = Awaited<ReturnType<typeof startTelegram>>;

export async function startTelegram() {
  const sent: Sent[] = [];
  /** `emoji` is absent when the reaction was taken away. */
  const reactions: { chat: number; message: number; emoji?: string }[] = [];
  const calls: { method: string; body: Record<string, unknown> }[] = [];
  const unconfirmed: Update[] = [];
  const chats = new Map<number, Chat>(Object.values(CHATS).map((chat) => [chat.id, chat]));
  const messages = new Map<string, Message>();
  const topics = new Set<string>();
  const faults = new Map<string, Fault[]>();
  const changes = new EventEmitter().setMaxListeners(0);
  let heldPoll: { response: ServerResponse; release(): void } | undefined;
  let lastMessageId = 100;
  let lastUpdateId = 5000;

  const answer = (response: ServerResponse, result: unknown) =>
    response.end(JSON.stringify({ ok: true, result }));
  const refuse = (response: ServerResponse, refusal: Refusal) =>
    response.writeHead(refusal.error_code).end(JSON.stringify({ ok: false, ...refusal }));

  function store(chat: Chat, fields: Partial<Message>): Message {
    const message = { message_id: ++lastMessageId, date: Math.floor(Date.now() / 1000), chat, ...fields };
    messages.set(`${chat.id}:${message.message_id}`, message);
    return message;
  }

  function knownChat(id: number | string): Chat {
    const chat = chats.get(Number(id));
    if (!chat) throw new BadRequest('chat not found');
    return chat;
  }

  function getUpdates(
    { offset = 0, limit = 100, timeout = 0 }: Opts<'getUpdates'>,
    response: ServerResponse,
  ) {
    if (heldPoll) {
      const description = 'Conflict: terminated by other getUpdates request';
      refuse(heldPoll.response, { error_code: 409, description });
      heldPoll = undefined;
    }
    while (unconfirmed[0] && unconfirmed[0].update_id < offset) unconfirmed.shift();
    const release = () => {
      if (heldPoll?.response === response) heldPoll = undefined;
      if (!response.writableEnded) answer(response, unconfirmed.slice(0, limit));
    };
    if (unconfirmed.length > 0 || timeout === 0) return release();
    const timer = setTimeout(release, timeout * 1000);
    heldPoll = { response, release };
    response.on('close', () => {
      clearTimeout(timer);
      if (heldPoll?.response === response) heldPoll = undefined;
    });
  }

  function sendMessage(body: Opts<'sendMessage'>): Message {
    const chat = knownChat(body.chat_id);
    const { message_thread_id: topic, reply_parameters: reply } = body;
    const html = body.parse_mode === 'HTML' ? body.text : undefined;
    const text = html === undefined ? body.text : parseEntities(html);
    if (!body.text.isWellFormed()) throw new BadRequest('text must be encoded in UTF-8');
    if (!text.trim()) throw new BadRequest('message text is empty');
    if (text.length > 4096) throw new BadRequest('message is too long');
    if (topic && !topics.has(`${chat.id}:${topic}`)) throw new BadRequest('message thread not found');
    const replyTo = messages.get(`${chat.id}:${reply?.message_id}`)?.message_id;
    if (reply && !replyTo && !reply.allow_sending_without_reply) {
      throw new BadRequest('message to be replied not found');
    }
    sent.push({ chat: chat.id, text, html, topic, replyTo });
    return store(chat, { from: BOT, text });
  }

  function setMessageReaction({ chat_id, message_id, reaction = [] }: Opts<'setMessageReaction'>): true {
    const chat = knownChat(chat_id).id;
    if (!messages.has(`${chat}:${message_id}`)) throw new BadRequest('message to react not found');
    if (reaction.length > 1) throw new BadRequest('REACTIONS_TOO_MANY');
    const [emoji] = reaction.map((one) => (one.type === 'emoji' ? one.emoji : one.type));
    if (emoji && !REACTION_EMOJI.has(emoji)) throw new BadRequest('REACTION_INVALID');
    reactions.push({ chat, message: message_id, emoji });
    return true;
  }

  function route(method: string, body: unknown, response: ServerResponse) {
    const fault = faults.get(method)?.shift();
    if (fault === 'stall') return;
    if (fault === 'drop') return response.destroy();
    if (fault) return refuse(response, fault);
    switch (method) {
      case 'getMe':
        return answer(response, BOT);
      case 'getUpdates':
        return getUpdates(body as Opts<'getUpdates'>, response);
      case 'sendMessage':
        return answer(response, sendMessage(body as Opts<'sendMessage'>));
      case 'setMessageReaction':
        return answer(response, setMessageReaction(body as Opts<'setMessageReaction'>));
      default:
        return refuse(response, { error_code: 404, description: 'Not Found' });
    }
  }

  const server = createServer(async (request, response) => {
    const [, token, method = ''] = /^\/bot(\d+:[^/]+)\/(\w+)$/.exec(request.url ?? '') ?? [];
    response.setHeader('content-type', 'application/json');
    if (!token) return refuse(response, { error_code: 404, description: 'Not Found' });
    if (token !== TELEGRAM_TOKEN) return refuse(response, { error_code: 401, description: 'Unauthorized' });
    try {
      const body = (await json(request)) as Record<string, unknown>;
      calls.push({ method, body });
      route(method, body, response);
    } catch (error) {
      if (error instanceof BadRequest)
        refuse(response, { error_code: 400, description: `Bad Request: ${error.message}` });
      else refuse(response, { error_code: 500, description: String(error) });
    }
    return changes.emit('change');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  /** Tests the condition after each call of the API. */
  async function until(condition: () => unknown): Promise<void> {
    while (!condition()) await once(changes, 'change');
  }

  return {
    env: {
      TELEGRAM_BOT_TOKEN: TELEGRAM_TOKEN,
      TELEGRAM_API_URL: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    },
    sent,
    reactions,
    calls,
    unconfirmed,
    until,

    /** Ada writes, in her own chat with the bot unless another is named. */
    say({ chat: where = 'private', topic, ...fields }: Saying): Message {
      const chat: Chat = typeof where === 'string' ? CHATS[where] : where;
      chats.set(chat.id, chat);
      if (topic) topics.add(`${chat.id}:${topic}`);
      const isPost = chat.type === 'channel';
      const message = store(chat, {
        ...(isPost ? { sender_chat: chat } : { from: ADA }),
        ...(topic ? topicFields(chat, topic) : {}),
        ...fields,
      });
      unconfirmed.push({ update_id: ++lastUpdateId, [isPost ? 'channel_post' : 'message']: message });
      heldPoll?.release();
      return message;
    },

    /** The next calls of the method meet these faults, one each. */
    fail(method: string, ...next: Fault[]): void {
      faults.set(method, [...(faults.get(method) ?? []), ...next]);
    },

    async waitForSent(count: number): Promise<Sent[]> {
      await until(() => sent.length >= count);
      return sent;
    },

    /** Resolves once the bot has dealt with all that was said. */
    waitForConfirmed: () => until(() => unconfirmed.length === 0),

    async close(): Promise<void> {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

function parseEntities(html: string): string {
  try {
    return visibleText(html);
  } catch (error) {
    throw new BadRequest(`can't parse entities: ${(error as Error).message}`);
  }
}

/** The bot is the topic's creator, which is when the implied reply could be taken for a reply to it. */
const topicFields = (chat: Chat, topic: number): Partial<Message> => ({
  is_topic_message: true,
  message_thread_id: topic,
  reply_to_message: {
    message_id: topic,
    date: 1,
    chat,
    from: BOT,
    forum_topic_created: { name: `Topic ${topic}`, icon_color: 0x6fb9f0 },
    reply_to_message: undefined,
  },
});
