import { inspect } from 'node:util';
import type { Settings } from '../../../../src/config/settings-keys.js';
import type { Chat, ChatHost, ChatRequest } from '../../../../src/entrypoints/server/chat/chat.js';
import { openTelegram } from '../../../../src/entrypoints/server/chat/telegram/telegram.js';
import { UserError } from '../../../../src/lib/domain/problem.js';
import { systemClock } from '../../../../src/lib/util/clock.js';
import { createLog } from '../../../../src/lib/util/log.js';
import {
  ADA,
  BOT,
  CHATS,
  startTelegram,
  TELEGRAM_TOKEN,
  type Saying,
  type TelegramServer,
} from '../../../support/telegram-server.js';

let telegram: TelegramServer;
let opened: Chat[];

beforeEach(async () => {
  telegram = await startTelegram();
  opened = [];
});

afterEach(async () => {
  await Promise.all(opened.map((chat) => chat.stop()));
  await telegram.close();
});

function openBot({ token = TELEGRAM_TOKEN, ...overrides }: Partial<ChatHost> & { token?: string } = {}) {
  const accepted: ChatRequest[] = [];
  const logged: string[] = [];
  const settings: NonNullable<Settings['telegram']> = {};
  const chat = openTelegram(token, {
    env: telegram.env,
    log: createLog((level, message) => logged.push(`${level}: ${message}`)),
    clock: systemClock,
    settings: () => ({ telegram: settings }) as Settings,
    accept: async (request) => void accepted.push(request),
    isWaitingFor: async () => false,
    ...overrides,
  });
  opened.push(chat);
  async function hear(...sayings: Saying[]): Promise<string[]> {
    sayings.forEach(telegram.say);
    await telegram.waitForConfirmed();
    return accepted.map(({ message }) => message.text);
  }
  const warnings = () => logged.filter((line) => line.startsWith('warn'));
  return { chat, accepted, logged, settings, hear, warnings };
}

async function listeningBot(overrides?: Partial<ChatHost>) {
  const bot = openBot(overrides);
  await bot.chat.listen();
  return bot;
}

const callsOf = (method: string) => telegram.calls.filter((call) => call.method === method);
const earlier = (from: typeof ADA) => ({
  message_id: 1,
  date: 1,
  chat: CHATS.group,
  from,
  text: 'earlier',
  reply_to_message: undefined,
});
const BAD_GATEWAY = { error_code: 502, description: 'Bad Gateway' };
const RATE_LIMIT = { error_code: 429, description: 'Too Many Requests', parameters: { retry_after: 1 } };

describe('what calls for a run', () => {
  test('a message in a topic becomes a request', async () => {
    const bot = await listeningBot();
    await bot.hear({ chat: 'forum', topic: 9, text: '@visor_bot why?', date: 86_400, message_id: 55 });
    expect(bot.accepted).toEqual([
      {
        kind: 'chat',
        transport: 'telegram',
        key: 'telegram:4242:-100400:55',
        address: { channel: '-100400', thread: '9', message: '55' },
        thread: { id: '-100400:9' },
        message: { role: 'user', text: 'why?', user: '7', timestamp: '1970-01-02T00:00:00.000Z' },
        attributes: {
          is_direct: false,
          channel: '-100400',
          topic: '9',
          chat_id: '-100400',
          chat_type: 'supergroup',
          user: '7',
          username: 'ada',
        },
        event: {
          type: 'message',
          chat_id: -100400,
          message_id: 55,
          text: '@visor_bot why?',
          from: ADA,
          chat: CHATS.forum,
          message_thread_id: 9,
        },
      },
    ]);
  });

  test.each<[string, Saying, string?]>([
    ['a direct message', { chat: 'private', text: 'hi' }, 'hi'],
    ['a channel post', { chat: 'channel', text: 'news' }, 'news'],
    ['a mention in any case', { text: '@Visor_BOT, look\n  here' }, 'look\n  here'],
    ['a mention amid words', { chat: 'supergroup', text: '😀 ask @visor_bot now' }, '😀 ask now'],
    ['a mention and no more', { text: '@visor_bot' }, ''],
    [
      'a marked mention',
      { text: '@visor_bot go', entities: [{ type: 'mention', offset: 0, length: 10 }] },
      'go',
    ],
    [
      'a mention by name',
      { text: 'Visor go', entities: [{ type: 'text_mention', offset: 0, length: 5, user: BOT }] },
      'go',
    ],
    ['a command for the bot', { text: '/review@visor_bot 12' }, '/review 12'],
    ['a caption', { caption: 'what is this @visor_bot' }, 'what is this'],
    ['a reply to the bot', { text: 'yes', reply_to_message: earlier(BOT) }, 'yes'],
    [
      'a reply to the bot in a topic',
      { chat: 'forum', topic: 3, text: 'yes', reply_to_message: earlier(BOT) },
      'yes',
    ],
    ['talk in a group', { text: 'lunch?' }, undefined],
    ['a longer username', { text: '@visor_bot2 hi' }, undefined],
    ['an email address or URL', { text: 'me@visor_bot.test https://x.test/@visor_bot' }, undefined],
    ['a command for another bot', { text: '/review@other_bot' }, undefined],
    ['a reply to a person', { text: 'yes', reply_to_message: earlier(ADA) }, undefined],
    ['talk in a topic that the bot created', { chat: 'forum', topic: 3, text: 'lunch?' }, undefined],
    ["the bot's own message", { chat: 'private', from: BOT, text: 'hi' }, undefined],
    ['a message without text', { chat: 'private', dice: { emoji: '🎲', value: 3 } }, undefined],
  ])('%s', async (_, saying, text) => {
    const bot = await listeningBot();
    expect(await bot.hear({ chat: 'group', ...saying })).toEqual(text === undefined ? [] : [text]);
  });

  test('only a real topic makes a thread of its own', async () => {
    const bot = await listeningBot();
    await bot.hear(
      { text: 'a' },
      { chat: 'channel', text: 'b' },
      { chat: 'supergroup', text: '@visor_bot c', message_thread_id: 4 },
    );
    expect(
      bot.accepted.map((r) => [r.thread.id, r.message.user, r.attributes.is_direct, r.event.type]),
    ).toEqual([
      ['7', '7', true, 'message'],
      ['-100500', '-100500', false, 'channel_post'],
      ['-100300', '7', false, 'message'],
    ]);
  });

  test('an awaited answer needs no mention', async () => {
    const bot = await listeningBot({
      isWaitingFor: async (thread, user) => thread === '-200' && user === '7',
    });
    const bystander = { ...ADA, id: 8 };
    expect(
      await bot.hear({ chat: 'group', text: 'no', from: bystander }, { chat: 'group', text: 'yes' }),
    ).toEqual(['yes']);
  });

  test('changed settings apply to the next message, and a refused chat is named once', async () => {
    const bot = await listeningBot();
    await bot.hear({ chat: 'group', text: 'before' });
    Object.assign(bot.settings, { require_mention: false, chat_allowlist: [-200, '-100500'] });
    const heard = await bot.hear(
      { chat: 'group', text: 'after' },
      { chat: 'channel', text: 'post' },
      { text: 'a' },
      { text: 'b' },
    );
    expect(heard).toEqual(['after', 'post']);
    expect(bot.logged.filter((line) => line.includes('allowlist'))).toEqual([
      'info: Ignoring Telegram chat_id=7, which is not in `telegram.chat_allowlist`.',
    ]);
  });
});

describe('polling', () => {
  test('a message that could not be stored is fetched again, in order', async () => {
    const tried: string[] = [];
    const bot = openBot({
      async accept({ message }) {
        if (tried.push(message.text) === 2) throw new Error('The queue is full.');
      },
    });
    for (const text of ['a', 'b', 'c']) telegram.say({ text });
    await bot.chat.listen();
    await telegram.waitForConfirmed();
    expect(tried).toEqual(['a', 'b', 'b', 'c']);
  });

  test('stop waits for the message in hand, and leaves the rest for the next start', async () => {
    const order: string[] = [];
    let stopped: Promise<unknown> | undefined;
    for (const text of ['a', 'b']) telegram.say({ text });
    await new Promise<void>((inHand) => {
      const bot = openBot({
        async accept({ message }) {
          stopped = bot.chat.stop().then(() => order.push('stopped'));
          inHand();
          await new Promise(setImmediate);
          order.push(message.text);
        },
      });
      void bot.chat.listen();
    });
    await stopped;
    expect(order).toEqual(['a', 'stopped']);
    expect(await (await listeningBot()).hear()).toContain('b');
  });

  test('stop ends a long poll, and posting still works', async () => {
    const bot = openBot();
    bot.settings.polling_timeout = 200;
    await bot.chat.listen();
    await telegram.until(() => callsOf('getUpdates').length > 0);
    await bot.chat.stop();
    await bot.chat.post({ channel: '7' }, 'bye');
    expect(callsOf('getUpdates').map(({ body }) => body.timeout)).toEqual([200]);
    expect(telegram.sent).toHaveLength(1);
    expect(bot.warnings()).toEqual([]);
  });

  test('a link gets no preview', async () => {
    await openBot().chat.post({ channel: '7' }, 'https://example.com/?q=private');
    expect(callsOf('sendMessage')[0].body.link_preview_options).toEqual({ is_disabled: true });
  });

  test('faults are outlasted, at the start and later', async () => {
    telegram.fail('getMe', 'drop', BAD_GATEWAY);
    telegram.fail('getUpdates', BAD_GATEWAY, BAD_GATEWAY, RATE_LIMIT);
    const bot = await listeningBot();
    expect(await bot.hear({ text: 'hi' })).toEqual(['hi']);
    expect(bot.warnings()).toHaveLength(4);
  });

  test('stop ends the wait for Telegram to come back', async () => {
    telegram.fail('getMe', { ...RATE_LIMIT, parameters: { retry_after: 600 } });
    const { chat } = openBot();
    const listening = chat.listen();
    await telegram.until(() => callsOf('getMe').length > 0);
    await Promise.all([chat.stop(), listening]);
    expect(callsOf('getUpdates')).toEqual([]);
  });

  test('a stalled poll is given up', async () => {
    telegram.fail('getUpdates', 'stall');
    const bot = openBot();
    bot.settings.polling_timeout = 0;
    await bot.chat.listen();
    expect(await bot.hear({ text: 'hi' })).toEqual(['hi']);
    expect(bot.warnings()).toEqual([expect.stringContaining('Timed out')]);
  });

  test('polls that come back empty at once are spaced out', async () => {
    const bot = openBot();
    bot.settings.polling_timeout = 0;
    await bot.chat.listen();
    await telegram.until(() => callsOf('getUpdates').length > 0);
    // A loop that did not rest would poll about once for each of these round trips.
    for (let count = 0; count < 40; count++) await bot.chat.post({ channel: '7' }, 'tick');
    expect(callsOf('getUpdates').length).toBeLessThan(20);
  });

  test('a webhook is named once', async () => {
    const conflict = {
      error_code: 409,
      description: "Conflict: can't use getUpdates method while webhook is active",
    };
    telegram.fail('getUpdates', conflict, conflict);
    const bot = await listeningBot();
    await bot.hear({ text: 'hi' });
    expect(bot.warnings()).toEqual([expect.stringContaining('has a webhook')]);
  });

  test('two pollers each name the other once, and lose nothing', async () => {
    const bots = [await listeningBot(), await listeningBot()];
    await telegram.until(() => callsOf('getUpdates').length >= 6);
    await bots[0]!.hear({ text: 'hi' });
    expect(new Set(bots.flatMap((bot) => bot.accepted.map(({ key }) => key))).size).toBe(1);
    for (const bot of bots) expect(bot.warnings()).toEqual([expect.stringContaining('Another process')]);
  });

  test.each(['4242:wrong', 'malformed'])('the token %s is refused without being shown', async (token) => {
    const error = await openBot({ token })
      .chat.listen()
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(UserError);
    expect(inspect(error)).not.toContain(token);
  });

  test('the root may be given as TELEGRAM_API_ROOT, and must be a URL', async () => {
    await listeningBot({ env: { TELEGRAM_API_ROOT: `${telegram.env.TELEGRAM_API_URL}/` } });
    await expect(listeningBot({ env: { TELEGRAM_API_URL: 'not a url' } })).rejects.toThrow(UserError);
  });
});

describe('answering', () => {
  test('a long answer replies once and stays in the topic', async () => {
    const { message_id } = telegram.say({ chat: 'forum', topic: 9, text: 'go' });
    await openBot().chat.post(
      { channel: '-100400', thread: '9', message: String(message_id) },
      '**a line**\n'.repeat(400),
    );
    expect(telegram.sent.map(({ topic, replyTo }) => [topic, replyTo])).toEqual([
      [9, message_id],
      [9, undefined],
    ]);
    expect(telegram.sent.map(({ text }) => text).join('\n')).toBe('a line\n'.repeat(400).trim());
  });

  test('direct, scheduled and orphaned posts reply to nothing, and a blank one is not sent', async () => {
    const { chat } = openBot();
    await chat.post({ channel: '7', message: String(telegram.say({ text: 'go' }).message_id) }, '*a*');
    await chat.post({ channel: '-200' }, 'b');
    await chat.post({ channel: '-200', message: '1' }, 'c');
    await chat.post({ channel: '-200' }, ' \n\u200b');
    expect(telegram.sent).toEqual([
      { chat: 7, text: 'a', html: '<i>a</i>' },
      { chat: -200, text: 'b', html: 'b' },
      { chat: -200, text: 'c', html: 'c' },
    ]);
  });

  test('HTML that Telegram cannot parse goes as plain text, with its URLs', async () => {
    telegram.fail('sendMessage', { error_code: 400, description: "Bad Request: can't parse entities: no" });
    await openBot().chat.post({ channel: '7' }, '**a < b** [docs](https://x.test/)');
    expect(telegram.sent).toEqual([{ chat: 7, text: 'a < b docs (https://x.test/)' }]);
  });

  test('rate limits and brief faults are waited out', async () => {
    telegram.fail('sendMessage', 'drop', BAD_GATEWAY, RATE_LIMIT);
    await openBot().chat.post({ channel: '7' }, 'hi');
    expect(telegram.sent).toHaveLength(1);
  });

  test('a refused post rejects at once', async () => {
    await expect(openBot().chat.post({ channel: '99' }, 'hi')).rejects.toThrow(
      'Telegram answered 400: Bad Request: chat not found',
    );
    expect(callsOf('sendMessage')).toHaveLength(1);
  });

  test('a lasting fault rejects, without the token even if the answer quotes it', async () => {
    const echo = { error_code: 502, description: `No route to /bot${TELEGRAM_TOKEN}/sendMessage` };
    telegram.fail('sendMessage', echo, echo, echo, echo);
    const error = await openBot()
      .chat.post({ channel: '7' }, 'hi')
      .catch((thrown) => thrown);
    expect(error.message).toBe('Telegram answered 502: No route to /bot***/sendMessage');
    expect(inspect(error)).not.toContain(TELEGRAM_TOKEN);
  });

  test('reactions follow the run, and fail quietly', async () => {
    const { chat, logged } = openBot();
    const address = { channel: '7', message: String(telegram.say({ text: 'go' }).message_id) };
    for (const state of ['started', 'done', 'failed'] as const) await chat.react(address, state);
    await chat.react({ channel: '7' }, 'started');
    await chat.react({ channel: '7', message: '1' }, 'started');
    expect(telegram.reactions.map(({ emoji }) => emoji)).toEqual(['👀', '👍', undefined]);
    expect(logged).toEqual([expect.stringMatching(/^debug: Could not react/)]);
  });
});
