/** Parses a Slack message, from an event or from a thread's history. */
import type { ChatMessage } from '../../../../lib/domain/context.js';
import { isDictionary, toList, type Dictionary } from '../../../../lib/util/values.js';
import type { BotIdentity } from './api.js';

/** A new message from someone other than the bot. */
export interface SlackMessage {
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
const CONTENT_SUBTYPES = ['file_share', 'thread_broadcast', 'bot_message', 'me_message'];

const FILE_FIELDS = ['id', 'name', 'mimetype', 'filetype', 'size', 'url_private', 'permalink'];

const nonEmptyString = (value: unknown): string | undefined =>
  (typeof value === 'string' && value) || undefined;

export const isContentMessage = ({ subtype }: Dictionary): boolean =>
  !subtype || CONTENT_SUBTYPES.includes(String(subtype));

const isFromBot = ({ user, bot_id }: Dictionary, { userId, botId }: BotIdentity): boolean =>
  (userId !== undefined && user === userId) || (botId !== undefined && bot_id === botId);

const mentionPattern = ({ userId }: BotIdentity): RegExp => new RegExp(`<@${userId}(?:\\|[^<>]*)?> ?`, 'g');

/** Integrations often put all their text in attachments. */
const rawText = ({ text, attachments }: Dictionary): string =>
  nonEmptyString(text) ??
  toList(attachments)
    .filter(isDictionary)
    .flatMap(({ pretext, title, text, fallback }) =>
      [pretext, title, text || fallback].filter(nonEmptyString),
    )
    .join('\n');

export function toChatMessage(raw: Dictionary, bot: BotIdentity): ChatMessage {
  const files = toList(raw.files)
    .filter(isDictionary)
    .map((file) => Object.fromEntries(Object.entries(file).filter(([key]) => FILE_FIELDS.includes(key))));
  return {
    // A model treats `bot` messages as its own words, so other bots count as users.
    role: isFromBot(raw, bot) ? 'bot' : 'user',
    text: rawText(raw)
      .replace(mentionPattern(bot), '')
      .replaceAll('&lt;', '<')
      .replaceAll('&gt;', '>')
      .replaceAll('&amp;', '&')
      .trim(),
    user: nonEmptyString(raw.user) ?? nonEmptyString(raw.bot_id),
    timestamp: nonEmptyString(raw.ts),
    ...(files.length > 0 && { files }),
  };
}

export function parseMessageEvent(event: unknown, bot: BotIdentity): SlackMessage | undefined {
  if (!isDictionary(event) || (event.type !== 'message' && event.type !== 'app_mention')) return undefined;
  // An edit that holds a mention comes as an `app_mention` with no subtype.
  if (!isContentMessage(event) || event.edited || isFromBot(event, bot)) return undefined;
  const message = toChatMessage(event, bot);
  const { user: sender, timestamp: ts } = message;
  const channel = nonEmptyString(event.channel);
  if (!channel || !ts || !sender) return undefined;
  return {
    channel,
    ts,
    rootTs: nonEmptyString(event.thread_ts) ?? ts,
    sender,
    botId: nonEmptyString(event.bot_id),
    // An `app_mention` has no `channel_type`.
    isDirect: event.channel_type === 'im' || channel.startsWith('D'),
    mentionsBot: event.type === 'app_mention' || mentionPattern(bot).test(rawText(event)),
    message,
    event,
  };
}

export const isReply = ({ ts, rootTs }: SlackMessage): boolean => ts !== rootTs;

export const threadIdOf = ({ channel, rootTs }: SlackMessage): string => `${channel}:${rootTs}`;
