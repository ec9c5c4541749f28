import type { Usage } from '../../lib/domain/usage.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';
import type { NativeFormat } from './schema/native-format.js';
import type { Message, ToolCall } from './types.js';

export type ToolSpec = Omit<Tool, 'call'>;
export type AssistantMessage = Extract<Message, { role: 'assistant' }>;

/** What the conversation wants from the model next. */
export interface Turn {
  system?: string;
  messages: Message[];
  tools: ToolSpec[];
  /** The tools stay declared, since earlier messages refer to them, but none may be called. */
  mustAnswer: boolean;
  schema?: Dictionary;
}

/** A turn fitted to one model: `schema` is in the provider's dialect, or absent. */
export interface ModelRequest extends Turn {
  maxOutputTokens: number;
}

export interface RequestedCall extends ToolCall {
  /** The arguments were not a JSON object, so `args` is empty. */
  malformed?: boolean;
}

export interface ModelReply {
  text: string;
  toolCalls: RequestedCall[];
  native?: AssistantMessage['native'];
  stop: 'done' | 'length' | 'context-full' | 'refusal';
  /** As much as the server told. */
  usage: Partial<Usage>;
}

/** One model of one provider. It knows the wire format, and nothing of retries, limits or the tool loop. */
export interface Adapter {
  maxOutputTokens: number;
  /** The provider caches a prefix only from the moment that its first response begins. */
  cachesOnResponse?: boolean;
  /** Its requests use no tokens, so no budget applies. */
  isFree?: boolean;
  /** Undefined when the model cannot be held to this schema, and has to be asked in words alone. */
  nativeFormat(schema: Dictionary, hasTools: boolean): NativeFormat | undefined;
  /** Rejects with a `RequestFault`. Calls `onProgress` whenever a part of the response arrives. */
  send(request: ModelRequest, signal: AbortSignal, onProgress: () => void): Promise<ModelReply>;
}

/** A failed request, in the server's own words. Without a `status`, the connection was at fault. */
export class RequestFault extends Error {
  constructor(
    message: string,
    readonly status?: number,
    readonly body = '',
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}
