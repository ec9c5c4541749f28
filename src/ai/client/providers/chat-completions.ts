/** The adapter for OpenAI's Chat Completions protocol, which most gateways and local servers speak too. */
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import type { Effort } from '../../../lib/domain/models.js';
import { isDictionary, toList, valueAt, type Dictionary } from '../../../lib/util/values.js';
import { claudeOutputLimit, ProviderError, type Adapter, type ModelAddress } from '../adapter.js';
import { nativeFormat, toToolSchema } from '../schema/provider-schemas.js';
import { createSender, type ProviderOptions, type ReplyExtras } from './ai-sdk.js';
import type { SdkResult } from './ai-sdk-transport.js';

export const OPENAI_MODEL = /(^|\/)(gpt-\d|o\d)/;
export const OPENAI_REASONING_MODEL = /^(gpt-([5-9]|\d\d)(?!-chat|\d)|o\d)/;
export const WITH_CACHE_BREAKPOINTS = /(^|\/)gpt-(5\.[6-9]|[6-9])/;
const WITHOUT_STRUCTURED_OUTPUT = /^gpt-(3|4(-|$))/;

/** Only GPT-5.6 and later have a level named `max`. */
export const openAiEffort = (model: string, effort: Effort): string =>
  effort === 'max' && !/gpt-(5\.[6-9]|[6-9])/.test(model) ? 'high' : effort;

interface ChatServer {
  baseUrl: string;
  headers: Record<string, string>;
  /** The request fields for an effort, if they are not `reasoning_effort`. */
  effortFields?: (effort: Effort) => ProviderOptions[string];
}

export interface ChatAdapter extends Adapter {
  /** Later requests that have tools are sent with `reasoning_effort: none`. */
  switchReasoningOffForTools(): void;
}

export function connectChat({ model, query }: ModelAddress, server: ChatServer): ChatAdapter {
  const { baseUrl: baseURL, headers } = server;
  const { effortFields = (effort) => ({ reasoningEffort: openAiEffort(model, effort) }) } = server;
  const isClaude = model.includes('claude');
  const claudeMark = { openaiCompatible: { cache_control: { type: 'ephemeral' } } };
  const openAiMark = { openaiCompatible: { prompt_cache_breakpoint: { mode: 'explicit' } } };
  const prefixMark = isClaude ? claudeMark : WITH_CACHE_BREAKPOINTS.test(model) ? openAiMark : undefined;
  let wantsCompletionTokens = OPENAI_REASONING_MODEL.test(model);
  let isReasoningOffForTools = false;

  const send = createSender({
    name: `chat ${model}`,
    model: (fetch) =>
      createOpenAICompatible({
        name: 'server',
        baseURL,
        headers,
        fetch,
        includeUsage: true,
        supportsStructuredOutputs: true,
        transformRequestBody: moveCacheMarkIntoContent,
      }).chatModel(model),
    query,
    toToolSchema,
    prefixMark,
    conversationMark: isClaude ? claudeMark : undefined,
    readExtras,
    options: ({ maxOutputTokens, tools, effort }) => ({
      ...(wantsCompletionTokens && { maxOutputTokens: undefined }),
      providerOptions: {
        server: {
          ...(wantsCompletionTokens && { max_completion_tokens: maxOutputTokens }),
          ...(effort && effortFields(effort)),
          ...(isReasoningOffForTools && tools.length > 0 && { reasoningEffort: 'none' }),
        },
      },
    }),
  });

  return {
    maxOutputTokens: outputLimit(model),
    cachesOnResponse: prefixMark !== undefined,
    nativeFormat(schema, hasTools) {
      // Local servers enforce a format on every token, which leaves the model no way to call a tool.
      const blocksTools = hasTools && !OPENAI_MODEL.test(model);
      return blocksTools || WITHOUT_STRUCTURED_OUTPUT.test(model)
        ? undefined
        : nativeFormat(schema, 'openai');
    },
    switchReasoningOffForTools: () => (isReasoningOffForTools = true),
    async send(request, signal, onProgress) {
      const isReasoningOff = isReasoningOffForTools && request.tools.length > 0;
      const sentCompletionTokens = wantsCompletionTokens;
      try {
        return { ...(await send(request, signal, onProgress)), isReasoningOff };
      } catch (error) {
        // A deployment's name may hide that its model is one that rejects `max_tokens`.
        const asksForIt =
          error instanceof ProviderError && /use '?max_completion_tokens/i.test(error.message);
        if (sentCompletionTokens || !asksForIt) throw error;
        wantsCompletionTokens = true;
        return this.send(request, signal, onProgress);
      }
    },
  };
}

function outputLimit(model: string): number {
  if (WITHOUT_STRUCTURED_OUTPUT.test(model)) return 4096;
  if (model.includes('claude')) return claudeOutputLimit(model.replace(/(\d)\.(\d)/, '$1-$2'));
  return OPENAI_MODEL.test(model) && !/gpt-4o|-chat/.test(model) ? 32_000 : 16_000;
}

/** The SDK puts a message's options beside its content, but servers read `cache_control` from a content part. */
function moveCacheMarkIntoContent(body: Dictionary): Dictionary {
  const messages = (body.messages as Dictionary[]).map(({ cache_control, ...message }) =>
    cache_control && typeof message.content === 'string'
      ? { ...message, content: [{ type: 'text', text: message.content, cache_control }] }
      : message,
  );
  return { ...body, messages };
}

const MESSAGE_FIELDS = ['role', 'content', 'refusal', 'tool_calls', 'function_call', 'annotations', 'audio'];
const CALL_FIELDS = ['index', 'id', 'type', 'function'];

/**
 * Collects the fields that a server adds to a turn, such as DeepSeek's `reasoning_content`, OpenRouter's
 * `reasoning_details` and Gemini's `extra_content`. These servers reject a conversation that lacks them.
 */
function readExtras({ raw, usage }: SdkResult): ReplyExtras {
  let ofMessage: unknown;
  const ofCalls: unknown[] = [];
  let lastId: unknown;
  for (const event of raw) {
    const turn = valueAt(event, 'choices[0].delta') ?? valueAt(event, 'choices[0].message');
    if (!isDictionary(turn)) continue;
    ofMessage = mergeDelta(ofMessage, otherFields(turn, MESSAGE_FIELDS));
    for (const call of toList(turn.tool_calls).filter(isDictionary)) {
      // Gemini numbers no calls, so there a new id starts the next call.
      const isNext = call.id && call.id !== lastId;
      const index =
        typeof call.index === 'number' ? call.index : Math.max(0, ofCalls.length - (isNext ? 0 : 1));
      lastId = call.id ?? lastId;
      ofCalls[index] = mergeDelta(ofCalls[index], otherFields(call, CALL_FIELDS));
    }
  }
  const toOptions = (fields: unknown): ProviderOptions | undefined =>
    fields ? { openaiCompatible: fields as ProviderOptions[string] } : undefined;
  const count = (path: string): number | undefined => Number(valueAt(usage.raw, path)) || undefined;
  return {
    ofMessage: toOptions(ofMessage),
    // Some servers count their calls from 1. `flat` closes the gap.
    ofCalls: ofCalls.flat().map(toOptions),
    usage: {
      cached: usage.inputTokens.cacheRead || count('prompt_cache_hit_tokens'),
      cacheWrite: count('prompt_tokens_details.cache_write_tokens') ?? count('cache_creation_input_tokens'),
      // OpenRouter reports what it charged. With the user's own provider key, that is only its fee.
      cost: valueAt(usage.raw, 'is_byok') ? undefined : count('cost'),
    },
  };
}

function otherFields(value: Dictionary, known: string[]): Dictionary | undefined {
  const fields = Object.entries(value).filter(([name, field]) => !known.includes(name) && field !== null);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

/** Text comes in pieces, while a label, such as a block's `type`, is repeated with every piece. */
const TEXT_FIELD = /reasoning|thinking|text|summary/;

function mergeDelta(sofar: unknown, delta: unknown, name = ''): unknown {
  if (sofar === undefined || delta === undefined || delta === null) return sofar ?? delta;
  if (typeof sofar === 'string' && typeof delta === 'string')
    return sofar === delta && !TEXT_FIELD.test(name) ? sofar : sofar + delta;
  if (Array.isArray(sofar) && Array.isArray(delta)) return delta.reduce<unknown[]>(mergeBlock, sofar);
  if (!isDictionary(sofar) || !isDictionary(delta)) return delta;
  const changed = Object.entries(delta).map(([key, value]) => [key, mergeDelta(sofar[key], value, key)]);
  return { ...sofar, ...Object.fromEntries(changed) };
}

/** A piece continues the last block if it has the same `type` and `index`. Encrypted blocks come whole. */
function mergeBlock(blocks: unknown[], piece: unknown): unknown[] {
  const last = blocks.at(-1);
  const isSameBlock =
    isDictionary(last) &&
    isDictionary(piece) &&
    piece.type &&
    !piece.data &&
    last.type === piece.type &&
    last.index === piece.index;
  return isSameBlock ? [...blocks.slice(0, -1), mergeDelta(last, piece)] : [...blocks, piece];
}
