/** Slack as a chat: Socket Mode in, the Web API out. */
import { UserError } from '../../../../lib/domain/problem.js';
import { toMrkdwn } from '../../../../review/report/mrkdwn.js';
import type { Chat, ChatHost } from '../chat.js';
import { signInError, slackApi, waitingOutLimits, type SlackTokens } from './api.js';
import { GUEST_SCOPE_HINT } from './guests.js';
import { threadHistory } from './history.js';
import { identityLookup } from './identity.js';
import { openInbox, type Inbox } from './inbox.js';
import { reactor } from './reactions.js';
import { splitMrkdwn } from './split.js';

const POST_PATIENCE_SECONDS = 15 * 60;

export function openSlack(tokens: SlackTokens, host: ChatHost): Chat {
  const { env, log } = host;
  const api = slackApi(tokens, env, log);
  const identify = identityLookup(api);
  const stopping = new AbortController();
  let inbox: Inbox | undefined;
  let socket: { closed: Promise<void> } | undefined;

  return {
    async listen() {
      const { appToken } = tokens;
      if (!appToken) throw new UserError('Listening to Slack needs SLACK_APP_TOKEN, an app-level token.');
      const bot = await identify().catch((error: unknown) => {
        throw signInError(api, 'SLACK_BOT_TOKEN', error);
      });
      if (bot.scopes?.includes('users:read') === false && !host.settings().slack?.allow_guests)
        log.warn(`Slack will not say who is a guest, so nobody gets an answer. ${GUEST_SCOPE_HINT}`);
      const { openSocket } = await import('./socket.js');
      const { signal } = stopping;
      inbox = openInbox(api, bot, host);
      try {
        socket = await openSocket({ api, appToken, log, signal, receive: inbox.receive });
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
          await waitingOutLimits(POST_PATIENCE_SECONDS, () => api.web.chat.postMessage(message));
        }
      } catch (error) {
        throw new UserError(`Could not post to ${channel} in Slack: ${api.explain(error)}.`);
      }
    },

    react: reactor(api, host),

    async history(request) {
      const count = host.settings().slack?.fetch?.max_messages ?? 40;
      try {
        return await threadHistory(api, await identify(), request, count);
      } catch (error) {
        log.warn(`Could not read the Slack thread, so the run sees one message: ${api.explain(error)}.`);
        return [request.message];
      }
    },
  };
}
