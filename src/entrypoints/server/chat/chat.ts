/** The interface between the server and a chat service, and the helpers that Slack and Telegram share. */
import type { Delivery } from '../../../config/service-keys.js';
import type { Settings } from '../../../config/settings-keys.js';
import type { ChatMessage, Conversation } from '../../../lib/domain/context.js';
import { once, type Dictionary } from '../../../lib/util/values.js';
import type { Services } from '../../../workflow/services.js';

export type ChatTransport = 'slack' | 'telegram' | 'mcp';

/** A channel or chat, and the thread or topic in it. */
export interface ChatAddress {
  channel: string;
  thread?: string;
  /** The message that is being answered. */
  message?: string;
}

/** A message that starts or resumes a run. It waits in the queue, so it is a stored format. */
export interface ChatRequest {
  kind: 'chat';
  transport: ChatTransport;
  /** The same for every delivery of this message, and for no other. */
  key: string;
  address: ChatAddress;
  /** Messages with one thread id are one conversation. */
  thread: NonNullable<Conversation['thread']>;
  message: ChatMessage;
  /** Becomes `conversation.attributes`. `is_direct` means that the chat is between the bot and one person. */
  attributes: Dictionary & { is_direct: boolean };
  /** The chat service's raw event, for templates. */
  event: Dictionary;
  /** Set if a rule of `scheduler.on_message` starts the run, rather than a message to the bot. */
  trigger?: { name: string; workflow: string; inputs?: Dictionary; output?: Delivery };
}

/** What the server provides to a chat service. */
export interface ChatHost extends Pick<Services, 'env' | 'log' | 'clock'> {
  /** The current settings, which change when the config is reloaded. */
  settings(): Settings;
  /** Resolves once the request is stored. If it rejects, the message must not be acknowledged. */
  accept(request: ChatRequest): Promise<void>;
  /** Whether a run in this thread is waiting for this user's answer, which then needs no mention. */
  isWaitingFor(threadId: string, user: string): Promise<boolean>;
}

/** What a chat service provides to the server. */
export interface Chat {
  /** Resolves once messages can arrive, and reconnects after outages. Rejects for bad credentials. */
  listen(): Promise<void>;
  /** No message is accepted after it resolves. Posting still works. */
  stop(): Promise<void>;
  /** Converts the Markdown, and splits what is too long for one message. Waits out rate limits. */
  post(address: ChatAddress, markdown: string): Promise<void>;
  /** Never rejects. `failed` only removes the reaction that `started` added. */
  react(address: ChatAddress, state: 'started' | 'done' | 'failed'): Promise<void>;
  /** The thread up to the request's message. Without this method, the server stores the history. */
  history?(request: ChatRequest): Promise<ChatMessage[]>;
}

const FIRST_BACKOFF_MS = 250;
const MAX_BACKOFF_MS = 30_000;

/** The delay before a retry, after this many failures in a row. */
export const backoffMs = (failures: number): number =>
  failures === 0 ? 0 : Math.min(FIRST_BACKOFF_MS * 2 ** (failures - 1), MAX_BACKOFF_MS);

const graphemes = once(() => new Intl.Segmenter('en', { granularity: 'grapheme' }));

/**
 * Where to cut a line that is longer than `maxLength` UTF-16 units: after a space if one is near, else between two
 * grapheme clusters. It is never 0.
 */
export function findWordBreak(line: string, maxLength: number): number {
  // Whether a cluster ends at the limit depends on the code point that follows.
  const window = line.slice(0, maxLength + 2);
  const afterSpace = window.lastIndexOf(' ', maxLength - 1) + 1;
  const wanted = afterSpace > maxLength / 2 ? afterSpace : maxLength;
  const boundary = graphemes().segment(window).containing(wanted)?.index;
  if (boundary) return boundary;
  // One cluster is longer than a message.
  const cut = Math.max(maxLength, 1);
  if (line.codePointAt(cut - 1)! <= 0xffff) return cut;
  return cut > 1 ? cut - 1 : cut + 1;
}
