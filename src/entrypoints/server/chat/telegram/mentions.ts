import type { Message, UserFromGetMe } from 'grammy/types';

export const textOrCaption = (message: Message): string | undefined => message.text ?? message.caption;

/** In a topic, a message that answers nobody arrives as a reply to the one that created the topic. */
export const repliedTo = ({ reply_to_message: earlier }: Message): Message['reply_to_message'] =>
  earlier?.forum_topic_created ? undefined : earlier;

/** The message's text without the mentions of the bot, and whether there were any. */
export function stripMentions(message: Message, bot: UserFromGetMe): { text: string; mentioned: boolean } {
  const original = textOrCaption(message) ?? '';
  const mentions = findMentions(original, message, bot).sort((a, b) => a.offset - b.offset);
  let text = '';
  let position = 0;
  for (const { offset, length } of mentions) {
    if (offset < position) continue;
    text += original.slice(position, offset);
    position = offset + length;
    if (/^\s?$/.test(text.slice(-1))) position += /^[,:]? */.exec(original.slice(position))![0].length;
  }
  return { text: (text + original.slice(position)).trim(), mentioned: mentions.length > 0 };
}

function findMentions(
  text: string,
  message: Message,
  bot: UserFromGetMe,
): { offset: number; length: number }[] {
  const handle = `@${bot.username}`.toLowerCase();
  const marked = (message.entities ?? message.caption_entities ?? []).filter((entity) =>
    entity.type === 'text_mention'
      ? entity.user.id === bot.id
      : entity.type === 'mention' &&
        text.slice(entity.offset, entity.offset + entity.length).toLowerCase() === handle,
  );
  // On its own or after a /command, but not within an email address or a URL.
  const written = [...text.matchAll(/(?<![\w/@])(\/\w+)?(@\w+)/g)]
    .filter(([, , name]) => name?.toLowerCase() === handle)
    .map((match) => ({ offset: match.index + (match[1]?.length ?? 0), length: handle.length }));
  return [...marked, ...written];
}
