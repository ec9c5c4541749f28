import type { ChatMessage } from '../../../../lib/domain/context.js';
import type { ChatRequest } from '../chat.js';
import { waitingOutLimits, type SlackApi } from './api.js';
import type { BotIdentity } from './identity.js';
import { chatMessageOf, isSpoken } from './message.js';

const PAGE_SIZE = 200;

/** The newest `count` messages, ending in the request's own. Slack pages from the oldest, so all are read. */
export async function threadHistory(
  { web }: SlackApi,
  bot: BotIdentity,
  { address, message }: ChatRequest,
  count: number,
): Promise<ChatMessage[]> {
  const { channel, thread, message: latest } = address;
  if (!thread || !latest || thread === latest) return [message];
  let earlier: ChatMessage[] = [];
  let readUpTo = '';
  let cursor: string | undefined;
  do {
    const page = await waitingOutLimits(60, () =>
      web.conversations.replies({ channel, ts: thread, latest, limit: PAGE_SIZE, cursor }),
    );
    for (const raw of page.messages ?? []) {
      // Each page repeats the thread's first message. Timestamps have one width, so they compare as text.
      if (!raw.ts || raw.ts <= readUpTo || raw.ts >= latest) continue;
      readUpTo = raw.ts;
      if (isSpoken({ ...raw })) earlier.push(chatMessageOf({ ...raw }, bot));
    }
    earlier = earlier.slice(-count);
    cursor = page.response_metadata?.next_cursor;
  } while (cursor);
  return [...earlier, message].slice(-count);
}
