/** Slack as a chat: Socket Mode for input, the Web API for replies, reactions and history. */
import type { ChatMessage } from '../../../../lib/domain/context.js';
import { UserError } from '../../../../lib/domain/problem.js';
import { toMrkdwn } from '../../../../review/report/mrkdwn.js';
import type { Chat, ChatAddress, ChatHost, ChatRequest } from '../chat.js';
import { createSlackApi, permanentErrorCode, signInError, type SlackApi, type SlackTokens } from './api.js';
import { GUEST_SCOPE_HINT, openInbox, type Inbox } from './inbox.js';
import { isContentMessage, toChatMessage } from './message.js';
import { splitMrkdwn } from './split.js';

const MAX_POST_WAIT_SECONDS = 15 * 60;

export function openSlack(tokens: SlackTokens, host: ChatHost): Chat {
  const { log, clock } = host;
  const api = createSlackApi(tokens, host);
  const stopping = new AbortController();
  let inbox: Inbox | undefined;
  let socket: { closed: Promise<void> } | undefined;

  return {
    async listen() {
      const { appToken } = tokens;
      if (!appToken) throw new UserError('Listening to Slack needs SLACK_APP_TOKEN, an app-level token.');
      const bot = await api.identify().catch((error: unknown) => {
        throw signInError(api, 'SLACK_BOT_TOKEN', error);
      });
      if (bot.scopes?.includes('users:read') === false && !host.settings().slack?.allow_guests)
        log.warn(`Slack will not say who is a guest, so nobody gets an answer. ${GUEST_SCOPE_HINT}`);
      const { openSocket } = await import('./socket.js');
      const { signal } = stopping;
      inbox = openInbox(api, bot, host);
      try {
        socket = await openSocket({ api, appToken, log, clock, signal, receive: inbox.receive });
      } catch (error) {
        if (!signal.aborted) throw signInError(api, 'SLACK_APP_TOKEN', error);
      }
    },

    async stop() {
      // The last acknowledgements need the connection.
      await inbox?.close();
      stopping.abort();
      await socket?.closed;
    },

    async post({ channel, thread }, markdown) {
      try {
        for (const text of splitMrkdwn(toMrkdwn(markdown))) {
          // To unfurl, Slack fetches a link, and a model can be talked into putting secrets in one.
          const message = { channel, thread_ts: thread, text, unfurl_links: false, unfurl_media: false };
          await api.retryRateLimited(MAX_POST_WAIT_SECONDS, () => api.web.chat.postMessage(message));
        }
      } catch (error) {
        throw new UserError(`Could not post to ${channel} in Slack: ${api.explain(error)}.`);
      }
    },

    react: createReactionHandler(api, host),

    async history(request) {
      const count = host.settings().slack?.fetch?.max_messages ?? 40;
      try {
        return await fetchThreadHistory(api, request, count);
      } catch (error) {
        log.warn(`Could not read the Slack thread, so the run sees one message: ${api.explain(error)}.`);
        return [request.message];
      }
    },
  };
}

/** Not failures: a repeated job finds the reactions of its first attempt. */
const NO_CHANGE_ERRORS = ['already_reacted', 'no_reaction'];

function createReactionHandler(api: SlackApi, host: ChatHost): Chat['react'] {
  async function change(
    action: 'add' | 'remove',
    { channel, message }: ChatAddress,
    emoji: string,
  ): Promise<void> {
    const name = emoji.replace(/^:|:$/g, '');
    if (!message || !name) return;
    try {
      await api.retryRateLimited(10, () => api.web.reactions[action]({ channel, timestamp: message, name }));
    } catch (error) {
      if (!NO_CHANGE_ERRORS.includes(permanentErrorCode(error) ?? ''))
        host.log.warn(`Could not ${action} the reaction :${name}: in Slack: ${api.explain(error)}.`);
    }
  }

  return async (address, state) => {
    const { enabled = true, ack = 'eyes', done = 'thumbsup' } = host.settings().slack?.reactions ?? {};
    if (!enabled) return;
    await change(state === 'started' ? 'add' : 'remove', address, ack);
    if (state === 'done') await change('add', address, done);
  };
}

const HISTORY_PAGE_SIZE = 200;

/**
 * The newest `count` messages, up to the request's message. Slack pages from the oldest, so this reads all
 * pages.
 */
async function fetchThreadHistory(
  api: SlackApi,
  { address, message }: ChatRequest,
  count: number,
): Promise<ChatMessage[]> {
  const bot = await api.identify();
  const { channel, thread, message: latest } = address;
  if (!thread || !latest || thread === latest) return [message];
  let earlier: ChatMessage[] = [];
  let readUpTo = '';
  let cursor: string | undefined;
  do {
    const page = await api.retryRateLimited(60, () =>
      api.web.conversations.replies({ channel, ts: thread, latest, limit: HISTORY_PAGE_SIZE, cursor }),
    );
    for (const raw of page.messages ?? []) {
      // Each page repeats the thread's first message. Timestamps have one width, so they compare as text.
      if (!raw.ts || raw.ts <= readUpTo || raw.ts >= latest) continue;
      readUpTo = raw.ts;
      if (isContentMessage({ ...raw })) earlier.push(toChatMessage({ ...raw }, bot));
    }
    earlier = earlier.slice(-count);
    cursor = page.response_metadata?.next_cursor;
  } while (cursor);
  return [...earlier, message].slice(-count);
}
