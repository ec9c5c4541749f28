/** Decides which runs a message calls for. */
import type { SlackSettings } from '../../../../config/service-keys.js';
import { toList } from '../../../../lib/util/values.js';
import type { ChatHost, ChatRequest } from '../chat.js';
import type { BotIdentity } from './identity.js';
import { isReply, threadIdOf, type Incoming } from './message.js';
import { allowsChannel, matchingTriggers } from './triggers.js';

function requestOf(incoming: Incoming, bot: BotIdentity, trigger?: ChatRequest['trigger']): ChatRequest {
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

async function addressesBot(incoming: Incoming, slack: SlackSettings, host: ChatHost): Promise<boolean> {
  if (incoming.botId && !slack.allow_bot_messages) return false;
  if (slack.threads === 'required' && !isReply(incoming)) return false;
  if (incoming.mentionsBot || (incoming.isDirect && slack.mentions === 'all')) return true;
  return isReply(incoming) && host.awaits(threadIdOf(incoming), incoming.sender);
}

/** A rule's own `channels` outranks `channel_allowlist`, and its own `from` outranks `allow_guests`. */
export async function requestsFor(
  incoming: Incoming,
  bot: BotIdentity,
  host: ChatHost,
  isMember: (user: string) => Promise<boolean>,
): Promise<ChatRequest[]> {
  const { slack = {}, scheduler } = host.settings();
  const inAllowedChannel = allowsChannel(slack.channel_allowlist, incoming.channel);
  const wanted = matchingTriggers(scheduler, incoming)
    .filter(([, rule]) => inAllowedChannel || toList(rule.channels).length > 0)
    .map(([name, { workflow, inputs, output, from }]) => ({
      request: requestOf(incoming, bot, { name, workflow, inputs, output }),
      namesSender: toList(from).length > 0,
    }));
  if (inAllowedChannel && (await addressesBot(incoming, slack, host)))
    wanted.unshift({ request: requestOf(incoming, bot), namesSender: false });

  const needsMember =
    !slack.allow_guests && !incoming.botId && wanted.some(({ namesSender }) => !namesSender);
  const isAdmitted = !needsMember || (await isMember(incoming.sender));
  return wanted.filter(({ namesSender }) => isAdmitted || namesSender).map(({ request }) => request);
}
