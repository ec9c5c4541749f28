import { Stream } from '@anthropic-ai/sdk/core/streaming';
import type {
  ContentBlock,
  MessageDeltaUsage,
  RawContentBlockDelta,
  RawMessageStreamEvent,
  StopReason,
} from '@anthropic-ai/sdk/resources/messages';
import { parseJson, valueAt } from '../../../lib/util/values.js';
import { RequestFault, type ModelReply } from '../adapter.js';
import { httpFault, requestedCall } from './common.js';

interface Received {
  /** While a tool call streams in, its `input` is the JSON text so far. */
  content: ContentBlock[];
  stop_reason?: StopReason | null;
  usage?: Partial<MessageDeltaUsage>;
}

const STOPS: Partial<Record<StopReason, ModelReply['stop']>> = {
  max_tokens: 'length',
  pause_turn: 'length',
  model_context_window_exceeded: 'context-full',
  refusal: 'refusal',
};

/** An error in mid-stream has a type where others have a status. */
const STATUSES: Record<string, number> = {
  invalid_request_error: 400,
  authentication_error: 401,
  billing_error: 402,
  permission_error: 403,
  rate_limit_error: 429,
  overloaded_error: 529,
};

export async function readReply(response: Response, onProgress: () => void): Promise<ModelReply> {
  // Some gateways ignore `stream` and send the whole message.
  const isWhole = response.headers.get('content-type')?.includes('json');
  return replyOf(isWhole ? await readWhole(response) : await readStream(response, onProgress));
}

async function readWhole(response: Response): Promise<Received> {
  const message = await response.json();
  if (!Array.isArray(valueAt(message, 'content'))) throw new RequestFault('the response is not a message');
  return message as Received;
}

async function readStream(response: Response, onProgress: () => void): Promise<Received> {
  const message: Received = { content: [] };
  for await (const { data } of Stream.rawEvents(response)) {
    onProgress();
    if (!data.trim()) continue;
    const event = parseJson(data) as RawMessageStreamEvent | { type: 'error' } | undefined;
    switch (event?.type) {
      case undefined:
        throw new RequestFault('the response holds an unreadable event');
      case 'error':
        throw httpFault(STATUSES[String(valueAt(event, 'error.type'))] ?? 500, data);
      case 'message_start':
        message.usage = event.message.usage;
        break;
      case 'content_block_start':
        message.content[event.index] = event.content_block;
        break;
      case 'content_block_delta':
        extend(message.content[event.index], event.delta);
        break;
      case 'message_delta': {
        const counted = Object.entries(event.usage ?? {}).filter(([, count]) => count !== null);
        message.usage = { ...message.usage, ...Object.fromEntries(counted) };
        message.stop_reason = event.delta.stop_reason;
        break;
      }
      case 'message_stop':
        return message;
    }
  }
  if (!message.stop_reason) throw new RequestFault('the response broke off');
  return message;
}

function extend(block: ContentBlock | undefined, delta: RawContentBlockDelta): void {
  if (block?.type === 'text' && delta.type === 'text_delta') block.text += delta.text;
  if (block?.type === 'thinking' && delta.type === 'thinking_delta') block.thinking += delta.thinking;
  if (block?.type === 'thinking' && delta.type === 'signature_delta') block.signature = delta.signature;
  if (block?.type === 'tool_use' && delta.type === 'input_json_delta') {
    block.input = (typeof block.input === 'string' ? block.input : '') + delta.partial_json;
  }
}

function replyOf({ content, stop_reason, usage = {} }: Received): ModelReply {
  const reply: ModelReply = {
    text: '',
    toolCalls: [],
    stop: STOPS[stop_reason ?? 'end_turn'] ?? 'done',
    usage: {
      input:
        (usage.input_tokens ?? 0) +
        (usage.cache_creation_input_tokens ?? 0) +
        (usage.cache_read_input_tokens ?? 0),
      output: usage.output_tokens,
      cached: usage.cache_read_input_tokens ?? 0,
    },
  };
  const blocks = content.filter((block) => block.type !== 'text' || block.text.trim());
  for (const block of blocks) {
    if (block.type === 'text') reply.text += block.text;
    if (block.type !== 'tool_use') continue;
    const json = typeof block.input === 'string' ? block.input : JSON.stringify(block.input ?? {});
    const call = requestedCall(block.id, block.name, json);
    block.input = call.args;
    reply.toolCalls.push(call);
  }
  if (blocks.some(({ type }) => type === 'thinking' || type === 'redacted_thinking')) {
    reply.native = { provider: 'anthropic', content: blocks };
  }
  return reply;
}
