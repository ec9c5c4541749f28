/** What the server needs from a chat service. It knows no service, and a service knows no queue and no run. */
import type { Delivery } from '../../../config/service-keys.js';
import type { Settings } from '../../../config/settings-keys.js';
import type { ChatMessage, Conversation } from '../../../lib/domain/context.js';
import type { Log } from '../../../lib/util/log.js';
import type { Dictionary, Env } from '../../../lib/util/values.js';

export type Transport = 'slack' | 'telegram' | 'mcp';

/** A channel or chat, and the thread or topic in it. */
export interface Address {
  channel: string;
  thread?: string;
  /** The message that is being answered. */
  message?: string;
}

/** A message that calls for a run. It waits in the queue, so it is a stored format. */
export interface ChatRequest {
  kind: 'chat';
  transport: Transport;
  /** The same for every delivery of this message, and for no other. */
  key: string;
  address: Address;
  /** Messages with one thread id are one conversation. */
  thread: NonNullable<Conversation['thread']>;
  message: ChatMessage;
  /** Those of `conversation`. `is_direct` says that the chat is between the bot and one person. */
  attributes: Dictionary & { is_direct: boolean };
  /** The service's own account of the message, for templates. */
  event: Dictionary;
  /** Set when a rule of `scheduler.on_message` asks for the run, and nobody has addressed the bot. */
  trigger?: { name: string; workflow: string; inputs?: Dictionary; output?: Delivery };
}

export interface ChatHost {
  env: Env;
  log: Log;
  /** As they are now. They change when the config is reloaded. */
  settings(): Settings;
  /** Resolves once the request is stored. If it rejects, the message must not be acknowledged. */
  accept(request: ChatRequest): Promise<void>;
  /** Whether a run in this thread is waiting for this user's answer, which then needs no mention. */
  awaits(threadId: string, user: string): Promise<boolean>;
}

export interface Chat {
  /** Resolves once messages can arrive. It then outlasts outages by itself. Bad credentials reject. */
  listen(): Promise<void>;
  /** No message is accepted after it resolves. Posting still works. */
  stop(): Promise<void>;
  /** Converts the Markdown, and splits what is too long for one message. Waits out rate limits. */
  post(address: Address, markdown: string): Promise<void>;
  /** Never rejects. `failed` only takes the first reaction away. */
  react(address: Address, state: 'started' | 'done' | 'failed'): Promise<void>;
  /** The thread up to the request's message, if the service can tell. Otherwise the server keeps it. */
  history?(request: ChatRequest): Promise<ChatMessage[]>;
}
