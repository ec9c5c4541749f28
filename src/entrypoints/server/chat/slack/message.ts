/** Reads Slack's account of a message, in an event or in a thread's history. */
import type { ChatMessage } from '../../../../lib/domain/context.js';
import { isDictionary, toList, type Dictionary } from '../../../../lib/util/values.js';
import type { BotIdentity } from './identity.js';

/** A new message from someone other than the bot. */
export interface Incoming {
  channel: string;
  ts: string;
  /** The `ts` of the thread's first message, which may be this one. */
  rootTs: string;
  /** A user's id, or that of a bot that has no user. */
  sender: string;
  botId?: string;
  isDirect: boolean;
  mentionsBot: boolean;
  message: ChatMessage;
  event: Dictionary;
}

/** The other subtypes are edits, deletions, joins and the like. */
const SPOKEN_SUBTYPES = ['file_share', 'thread_broadcast', 'bot_message', 'me_message'];

const FILE_MEMBERS = ['id', 'name', 'mimetype', 'filetype', 'size', 'url_private', 'permalink'];

const textOrNothing = (value: unknown): string | undefined =>
  (typeof value === 'string' && value) || undefined;

export const isSpoken = ({ subtype }: Dictionary): boolean =>
  !subtype || SPOKEN_SUBTYPES.includes(String(subtype));

const isOwn = ({ user, bot_id }: Dictionary, { userId, botId }: BotIdentity): boolean =>
  (userId !== undefined && user === userId) || (botId !== undefined && bot_id === botId);

const mentionOf = ({ userId }: BotIdentity): RegExp => new RegExp(`<@${userId}(?:\\|[^<>]*)?> ?`, 'g');

/** Integrations often say all that they have to say in attachments. */
const rawText = ({ text, attachments }: Dictionary): string =>
  textOrNothing(text) ??
  toList(attachments)
    .filter(isDictionary)
    .flatMap(({ pretext, title, text, fallback }) => [pretext, title, text || fallback].filter(textOrNothing))
    .join('\n');

export function chatMessageOf(raw: Dictionary, bot: BotIdentity): ChatMessage {
  const files = toList(raw.files)
    .filter(isDictionary)
    .map((file) => Object.fromEntries(Object.entries(file).filter(([key]) => FILE_MEMBERS.includes(key))));
  return {
    // A model takes `bot` for its own words, so other bots are users.
    role: isOwn(raw, bot) ? 'bot' : 'user',
    text: rawText(raw)
      .replace(mentionOf(bot), '')
      .replaceAll('&lt;', '<')
      .replaceAll('&gt;', '>')
      .replaceAll('&amp;', '&')
      .trim(),
    user: textOrNothing(raw.user) ?? textOrNothing(raw.bot_id),
    timestamp: textOrNothing(raw.ts),
    ...(files.length > 0 && { files }),
  };
}

export function incomingOf(event: unknown, bot: BotIdentity): Incoming | undefined {
  if (!isDictionary(event) || (event.type !== 'message' && event.type !== 'app_mention')) return undefined;
  // An edit that holds a mention comes as an `app_mention` with no subtype.
  if (!isSpoken(event) || event.edited || isOwn(event, bot)) return undefined;
  const message = chatMessageOf(event, bot);
  const { user: sender, timestamp: ts } = message;
  const channel = textOrNothing(event.channel);
  if (!channel || !ts || !sender) return undefined;
  return {
    channel,
    ts,
    rootTs: textOrNothing(event.thread_ts) ?? ts,
    sender,
    botId: textOrNothing(event.bot_id),
    // An `app_mention` has no `channel_type`.
    isDirect: event.channel_type === 'im' || channel.startsWith('D'),
    mentionsBot: event.type === 'app_mention' || mentionOf(bot).test(rawText(event)),
    message,
    event,
  };
}

export const isReply = ({ ts, rootTs }: Incoming): boolean => ts !== rootTs;

export const threadIdOf = ({ channel, rootTs }: Incoming): string => `${channel}:${rootTs}`;
