/** Decides which runs each incoming Slack message starts, queues them, and acknowledges the message. */
import type { MessageTrigger, SchedulerSettings, SlackSettings } from '../../../../config/service-keys.js';
import type { Log } from '../../../../lib/util/log.js';
import { parseRegex } from '../../../../lib/util/text.js';
import { toList } from '../../../../lib/util/values.js';
import type { ChatHost, ChatRequest } from '../chat.js';
import { permanentErrorCode, type BotIdentity, type SlackApi } from './api.js';
import { isReply, parseMessageEvent, threadIdOf, type SlackMessage } from './message.js';

export interface SocketEnvelope {
  body?: { event?: unknown };
  ack(): Promise<void>;
}

export interface Inbox {
  /** Never rejects. */
  receive(envelope: SocketEnvelope): Promise<void>;
  /** Finishes the messages in progress. The others are not acknowledged, so Slack sends them again. */
  close(): Promise<void>;
}

/** Handles the messages of one thread in order, and acknowledges each only after it is stored. */
export function openInbox(api: SlackApi, bot: BotIdentity, host: ChatHost): Inbox {
  const isMember = createMemberLookup(api, bot, host.log);
  const lastByThread = new Map<string, Promise<void>>();
  let isClosed = false;

  async function handle(envelope: SocketEnvelope, incoming?: SlackMessage): Promise<void> {
    if (isClosed) return;
    try {
      const requests = incoming ? await buildRequests(incoming, bot, host, isMember) : [];
      for (const request of requests) await host.accept(request);
      await envelope.ack();
    } catch (error) {
      host.log.warn(`Left a message for Slack to send again: ${api.explain(error)}.`);
    }
  }

  return {
    async receive(envelope) {
      const incoming = parseMessageEvent(envelope.body?.event, bot);
      if (!incoming) return handle(envelope);
      const thread = threadIdOf(incoming);
      const handled = Promise.resolve(lastByThread.get(thread)).then(() => handle(envelope, incoming));
      lastByThread.set(thread, handled);
      await handled;
      if (lastByThread.get(thread) === handled) lastByThread.delete(thread);
    },
    async close() {
      isClosed = true;
      await Promise.all(lastByThread.values());
    },
  };
}

function buildRequest(
  incoming: SlackMessage,
  bot: BotIdentity,
  trigger?: ChatRequest['trigger'],
): ChatRequest {
  const { channel, ts, rootTs, sender, isDirect, message, event } = incoming;
  return {
    kind: 'chat',
    transport: 'slack',
    key: `${channel}:${ts}${trigger ? `:${trigger.name}` : ''}`,
    address: { channel, thread: rootTs, message: ts },
    thread: {
      id: threadIdOf(incoming),
      url: `${bot.workspaceUrl}archives/${channel}/p${rootTs.replace('.', '')}`,
    },
    message,
    attributes: { channel, user: sender, thread_ts: rootTs, is_direct: isDirect },
    event,
    ...(trigger && { trigger }),
  };
}

async function addressesBot(incoming: SlackMessage, slack: SlackSettings, host: ChatHost): Promise<boolean> {
  if (incoming.botId && !slack.allow_bot_messages) return false;
  if (slack.threads === 'required' && !isReply(incoming)) return false;
  if (incoming.mentionsBot || (incoming.isDirect && slack.mentions === 'all')) return true;
  return isReply(incoming) && host.isWaitingFor(threadIdOf(incoming), incoming.sender);
}

/** A rule's `channels` overrides `channel_allowlist`, and its `from` overrides `allow_guests`. */
async function buildRequests(
  incoming: SlackMessage,
  bot: BotIdentity,
  host: ChatHost,
  isMember: (user: string) => Promise<boolean>,
): Promise<ChatRequest[]> {
  const { slack = {}, scheduler } = host.settings();
  const inAllowedChannel = allowsChannel(slack.channel_allowlist, incoming.channel);
  const wanted = matchingTriggers(scheduler, incoming)
    .filter(([, rule]) => inAllowedChannel || toList(rule.channels).length > 0)
    .map(([name, { workflow, inputs, output, from }]) => ({
      request: buildRequest(incoming, bot, { name, workflow, inputs, output }),
      namesSender: toList(from).length > 0,
    }));
  if (inAllowedChannel && (await addressesBot(incoming, slack, host)))
    wanted.unshift({ request: buildRequest(incoming, bot), namesSender: false });

  const needsMember =
    !slack.allow_guests && !incoming.botId && wanted.some(({ namesSender }) => !namesSender);
  const isAdmitted = !needsMember || (await isMember(incoming.sender));
  return wanted.filter(({ namesSender }) => isAdmitted || namesSender).map(({ request }) => request);
}

const passesAny = (filter: string | string[] | undefined, passes: (item: string) => boolean): boolean =>
  toList(filter).length === 0 || toList(filter).some(passes);

/** An id may end in `*`. An empty list allows every channel. */
const allowsChannel = (ids: string | string[] | undefined, channel: string): boolean =>
  passesAny(ids, (id) => (id.endsWith('*') ? channel.startsWith(id.slice(0, -1)) : channel === id));

function matchesIgnoringCase(pattern: string, text: string): boolean {
  const { source, flags } = parseRegex(pattern);
  return new RegExp(source, `${flags.replace('i', '')}i`).test(text);
}

function passesFilters(rule: MessageTrigger, incoming: SlackMessage): boolean {
  const { channel, sender, botId, message } = incoming;
  return (
    allowsChannel(rule.channels, channel) &&
    (!botId || rule.from_bots === true) &&
    passesAny(rule.from, (id) => id === sender || id === botId) &&
    rule.threads !== (isReply(incoming) ? 'root_only' : 'thread_only') &&
    passesAny(rule.contains, (words) => message.text.toLowerCase().includes(words.toLowerCase())) &&
    (!rule.match || matchesIgnoringCase(rule.match, message.text))
  );
}

/** The rules of `scheduler.on_message` that the message matches. */
function matchingTriggers(
  scheduler: SchedulerSettings | undefined,
  incoming: SlackMessage,
): [name: string, rule: MessageTrigger][] {
  if (scheduler?.enabled === false) return [];
  return Object.entries(scheduler?.on_message ?? {}).filter(
    ([, rule]) => rule.enabled !== false && passesFilters(rule, incoming),
  );
}

const MAX_CACHED_USERS = 5000;
const USER_CACHE_MS = 10 * 60_000;

export const GUEST_SCOPE_HINT =
  'Give the Slack app the `users:read` scope, or set `slack.allow_guests: true` to answer guests too.';

/**
 * Tells the workspace's full members from guests and people of other organisations. A user whom Slack refuses
 * to describe is not a member. During an outage the lookup rejects, so that Slack sends the message again.
 */
function createMemberLookup(api: SlackApi, bot: BotIdentity, log: Log): (user: string) => Promise<boolean> {
  const cache = new Map<string, { isMember: boolean; until: number }>();

  async function fetchIsMember(id: string): Promise<boolean> {
    const { user } = await api.retryRateLimited(10, () => api.web.users.info({ user: id }));
    if (!user || user.is_restricted || user.is_ultra_restricted || user.is_stranger) return false;
    const sharesEnterprise = !!bot.enterpriseId && user.enterprise_user?.enterprise_id === bot.enterpriseId;
    return !user.team_id || !bot.teamId || user.team_id === bot.teamId || sharesEnterprise;
  }

  return async (user) => {
    const cached = cache.get(user);
    if (cached && cached.until > Date.now()) return cached.isMember;
    try {
      const isMember = await fetchIsMember(user);
      cache.delete(user);
      cache.set(user, { isMember, until: Date.now() + USER_CACHE_MS });
      const [oldest = ''] = cache.keys();
      if (cache.size > MAX_CACHED_USERS) cache.delete(oldest);
      return isMember;
    } catch (error) {
      const code = permanentErrorCode(error);
      if (!code) throw error;
      const hint = code === 'missing_scope' ? ` ${GUEST_SCOPE_HINT}` : '';
      log.warn(`Ignored a message, as Slack will not say whether ${user} is a guest: ${code}.${hint}`);
      return false;
    }
  };
}
