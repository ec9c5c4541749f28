import type {
  ContentBlockParam,
  MessageCreateParamsStreaming,
  TextBlockParam,
} from '@anthropic-ai/sdk/resources/messages';
import type { ModelRequest } from '../adapter.js';
import { toolSchema } from '../schema/tool-schema.js';
import type { Message } from '../types.js';

interface WireMessage {
  role: 'user' | 'assistant';
  content: ContentBlockParam[];
}

const CACHED = { cache_control: { type: 'ephemeral' } } as const;

export function requestBody(model: string, request: ModelRequest): MessageCreateParamsStreaming {
  const { system, tools, schema } = request;
  const messages = wireMessages(request.messages);
  // Writing to the cache costs extra, which a lone question without tools would never earn back.
  if (tools.length > 0 || messages.length > 1) markLatestTurns(messages);
  return {
    model,
    max_tokens: request.maxOutputTokens,
    stream: true,
    ...(system && { system }),
    ...(tools.length > 0 && {
      tools: tools.map(({ name, description, inputSchema }) => ({
        name,
        description,
        input_schema: toolSchema(inputSchema),
      })),
      ...(request.mustAnswer && { tool_choice: { type: 'none' } }),
    }),
    ...(schema && { output_config: { format: { type: 'json_schema', schema } } }),
    messages,
  };
}

function wireMessages(messages: Message[]): WireMessage[] {
  // A request may have four cache marks: two go to prefixes, and two to the latest turns.
  const marked = messages.filter((message) => message.role === 'user' && message.prefix).slice(0, 2);
  const wire: WireMessage[] = [];
  for (const message of messages) {
    const role = message.role === 'assistant' ? 'assistant' : 'user';
    const content = blocksOf(message, marked.includes(message));
    const previous = wire.at(-1);
    if (previous?.role === role) previous.content.push(...content);
    else wire.push({ role, content });
  }
  return wire;
}

function blocksOf(message: Message, cachePrefix: boolean): ContentBlockParam[] {
  switch (message.role) {
    case 'user':
      return [
        ...textBlocks(message.prefix).map((block) => (cachePrefix ? { ...block, ...CACHED } : block)),
        ...textBlocks(message.text),
      ];
    case 'assistant':
      if (message.native?.provider === 'anthropic')
        return [...(message.native.content as ContentBlockParam[])];
      return [
        ...textBlocks(message.text),
        ...message.toolCalls.map(({ id, name, args }): ContentBlockParam => ({
          type: 'tool_use',
          id: wireId(id),
          name,
          input: args,
        })),
      ];
    case 'tool':
      return message.results.map(({ id, text, isError }) => ({
        type: 'tool_result',
        tool_use_id: wireId(id),
        content: text,
        ...(isError && { is_error: true }),
      }));
  }
}

const textBlocks = (text: string | undefined): TextBlockParam[] =>
  text?.trim() ? [{ type: 'text', text }] : [];

/** A conversation that another provider began may have ids that this one rejects. */
const wireId = (id: string): string => id.replace(/[^\w-]/g, '_');

/** The newest mark writes the cache. The one before finds the last write, however many blocks came since. */
function markLatestTurns(messages: WireMessage[]): void {
  for (const { content } of messages.filter(({ role }) => role === 'user').slice(-2)) {
    Object.assign(content.at(-1) ?? {}, CACHED);
  }
}
