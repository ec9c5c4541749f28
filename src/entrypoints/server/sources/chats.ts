/** Connects the chat services that there are tokens for. */
import { expandVariables } from '../../../config/lang/expand.js';
import { UserError } from '../../../lib/domain/problem.js';
import { mapStrings } from '../../../lib/util/values.js';
import type { Chat, ChatHost, ChatTransport } from '../chat/chat.js';
import { enqueueOrRefuse, type ServerContext } from '../context.js';
import { createMessageJob, threadCollection, threadKey } from './conversation.js';

/**
 * Fills `server.chats`, and returns the chats that can listen. Slack posts with one token, but needs two to
 * listen.
 */
export async function openChats(server: ServerContext): Promise<Chat[]> {
  const { env, log, clock, secrets, options, chats } = server;
  const settings: ChatHost['settings'] = () => {
    const { slack, telegram, scheduler } = server.current().config.settings;
    return { ...mapStrings({ slack, telegram }, (text) => expandVariables(text, env)), scheduler };
  };
  const createHost = (transport: ChatTransport): ChatHost => ({
    env,
    log,
    clock,
    settings,
    accept: async (request) => void (await enqueueOrRefuse(server, createMessageJob(request))),
    async isWaitingFor(threadId, user) {
      const state = await threadCollection(server.store).get(threadKey(transport, threadId));
      return state?.paused !== undefined && state.paused.user === user;
    },
  });
  const reportMissingToken = (transport: ChatTransport, message: string): void => {
    if (options.requiredChats.includes(transport)) throw new UserError(message);
    if (transport !== 'mcp' && settings()[transport]) log.warn(`\`${transport}\` has no effect: ${message}`);
  };

  const configured = settings().telegram?.bot_token ?? '';
  const token = ((!configured.startsWith('$') && configured) || env.TELEGRAM_BOT_TOKEN)?.trim();
  if (token) {
    secrets.add(token);
    const { openTelegram } = await import('../chat/telegram/telegram.js');
    chats.set('telegram', openTelegram(token, createHost('telegram')));
  } else reportMissingToken('telegram', 'TELEGRAM_BOT_TOKEN is required. Set it, or `telegram.bot_token`.');

  const [botToken, appToken] = [env.SLACK_BOT_TOKEN?.trim(), env.SLACK_APP_TOKEN?.trim() || undefined];
  if (botToken) {
    const { openSlack } = await import('../chat/slack/slack.js');
    chats.set('slack', openSlack({ botToken, appToken }, createHost('slack')));
  }
  if (!botToken || !appToken)
    reportMissingToken('slack', 'SLACK_APP_TOKEN and SLACK_BOT_TOKEN are required. Set both.');
  return [...chats].flatMap(([transport, chat]) => (transport !== 'slack' || appToken ? chat : []));
}
