/** Connects the chat services that there are tokens for. */
import type { Chat, ChatHost, Transport } from '../chat/chat.js';
import { UserError } from '../../../lib/domain/problem.js';
import { mapStrings } from '../../../lib/util/values.js';
import { expandVariables } from '../../../config/lang/expand.js';
import { accept } from '../accept.js';
import type { Station } from '../station.js';
import { messageJob } from './conversation.js';
import { threadKey, threadsIn } from './threads.js';

/** Fills `station.chats`. Resolves to those that are also to listen: Slack can post with one token, but needs two for that. */
export async function openChats(station: Station): Promise<Chat[]> {
  const { env, log, secrets, options, chats } = station;
  const settings: ChatHost['settings'] = () => {
    const { slack, telegram, scheduler } = station.current().config.settings;
    return { ...mapStrings({ slack, telegram }, (text) => expandVariables(text, env)), scheduler };
  };
  const hostFor = (transport: Transport): ChatHost => ({
    env,
    log,
    settings,
    accept: async (request) => void (await accept(station, messageJob(request))),
    async awaits(threadId, user) {
      const state = await threadsIn(station.store).get(threadKey(transport, threadId));
      return state?.paused !== undefined && state.paused.user === user;
    },
  });
  const lacking = (transport: Transport, message: string): void => {
    if (options.required.includes(transport)) throw new UserError(message);
    if (transport !== 'mcp' && settings()[transport]) log.warn(`\`${transport}\` has no effect: ${message}`);
  };

  const written = settings().telegram?.bot_token ?? '';
  const token = ((!written.startsWith('$') && written) || env.TELEGRAM_BOT_TOKEN)?.trim();
  if (token) {
    secrets.add(token);
    const { openTelegram } = await import('../chat/telegram/telegram.js');
    chats.set('telegram', openTelegram(token, hostFor('telegram')));
  } else lacking('telegram', 'TELEGRAM_BOT_TOKEN is required. Set it, or `telegram.bot_token`.');

  const [botToken, appToken] = [env.SLACK_BOT_TOKEN?.trim(), env.SLACK_APP_TOKEN?.trim() || undefined];
  if (botToken) {
    const { openSlack } = await import('../chat/slack/slack.js');
    chats.set('slack', openSlack({ botToken, appToken }, hostFor('slack')));
  }
  if (!botToken || !appToken) lacking('slack', 'SLACK_APP_TOKEN and SLACK_BOT_TOKEN are required. Set both.');
  return [...chats].flatMap(([transport, chat]) => (transport !== 'slack' || appToken ? chat : []));
}
