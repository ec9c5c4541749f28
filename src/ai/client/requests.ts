/** Prepares a request for a model: masks secrets, and leaves out the features that the server has rejected. */
import { estimateTokens } from '../../lib/util/text.js';
import { mapStrings, sum } from '../../lib/util/values.js';
import type { Adapter, ChatRequest, ModelRequest, ProviderError } from './adapter.js';
import type { NativeFormat } from './schema/provider-schemas.js';
import type { Message, ModelFailure } from './types.js';

/** Providers reject a message without content. */
const EMPTY_PLACEHOLDER = '(empty)';
const TOKENS_PER_MESSAGE = 8;

/** Masks secrets, fills in empty messages, and replaces unpaired surrogates. */
export function sanitizeRequest(chat: ChatRequest, mask: (text: string) => string): ChatRequest {
  const clean = (text: string): string => mask(text).toWellFormed();
  return {
    ...chat,
    ...mapStrings(
      { system: chat.system?.trim() && chat.system, tools: chat.tools, schema: chat.schema },
      clean,
    ),
    messages: chat.messages.map((message) => sanitizeMessage(message, clean)),
  };
}

function sanitizeMessage(message: Message, clean: (text: string) => string): Message {
  const cleanOrPlaceholder = (text: string): string => (text.trim() ? clean(text) : EMPTY_PLACEHOLDER);
  switch (message.role) {
    case 'user':
      if (!message.prefix?.trim()) return { role: 'user', text: cleanOrPlaceholder(message.text) };
      return { role: 'user', prefix: clean(message.prefix), text: clean(message.text) };
    case 'assistant':
      if (message.toolCalls.length === 0 && !message.text.trim()) {
        return { role: 'assistant', text: EMPTY_PLACEHOLDER, toolCalls: [] };
      }
      return {
        ...message,
        text: clean(message.text),
        toolCalls: message.toolCalls.map((call) => ({ ...call, args: mapStrings(call.args, clean) })),
      };
    case 'tool':
      return {
        ...message,
        results: message.results.map((result) => ({ ...result, text: cleanOrPlaceholder(result.text) })),
      };
  }
}

/** A request that declares no tools may not mention any, so earlier calls and results become plain text. */
function inlineToolCalls(messages: Message[]): Message[] {
  const plain: Message[] = [];
  for (const message of messages) {
    const previous = plain.at(-1);
    if (message.role === 'assistant') {
      plain.push(
        message.toolCalls.length
          ? { role: 'assistant', text: messageToText(message), toolCalls: [] }
          : message,
      );
    } else if (previous?.role === 'user') {
      plain[plain.length - 1] = { ...previous, text: `${previous.text}\n\n${messageToText(message)}` };
    } else {
      plain.push(message.role === 'user' ? message : { role: 'user', text: messageToText(message) });
    }
  }
  return plain;
}

const withoutReasoning = (messages: Message[]): Message[] =>
  messages.map((message) => (message.role === 'assistant' ? { ...message, native: undefined } : message));

export function messageToText(message: Message): string {
  switch (message.role) {
    case 'user':
      return [message.prefix, message.text].filter(Boolean).join('\n\n');
    case 'assistant': {
      const calls = message.toolCalls.map(
        ({ name, args }) => `(I called ${name} with ${JSON.stringify(args)}.)`,
      );
      return [message.text, ...calls].filter(Boolean).join('\n');
    }
    case 'tool':
      return message.results.map(({ name, text }) => `What the tool ${name} returned:\n${text}`).join('\n\n');
  }
}

export const estimateInputTokens = ({ system = '', tools, schema, messages }: ChatRequest): number =>
  estimateTokens(system + JSON.stringify([tools, schema])) +
  sum(messages.map((message) => estimateTokens(messageToText(message)) + TOKENS_PER_MESSAGE));

/** How a request is simplified after the server has rejected it. */
export interface RequestFallbacks {
  dropFormat?: boolean;
  dropTools?: boolean;
  dropReasoning?: boolean;
  dropEffort?: boolean;
  dropCacheMarks?: boolean;
  maxOutputTokens?: number;
}

const LOWEST_OUTPUT_LIMIT = 2048;
const ABOUT_OUTPUT_LIMIT =
  /max_?(completion_|output_?|new_)?tokens|in the completion|maximum tokens you requested/i;
const ABOUT_REASONING = /signature|think|reasoning|encrypted|extra_content/i;
const ABOUT_EFFORT = /effort|think|reasoning/i;
const ABOUT_CACHE_MARKS = /cache|content.{0,40}string|string.{0,40}content/i;
const ABOUT_FORMAT = /schema|format|output_config|mime|json|grammar|structured/i;
const ABOUT_TOOLS = /tool|function/i;

export function adaptRequest(
  chat: ChatRequest,
  adapter: Adapter,
  fallbacks: RequestFallbacks,
): { request: ModelRequest; format?: NativeFormat } {
  const tools = fallbacks.dropTools ? [] : chat.tools;
  const format =
    chat.schema && !fallbacks.dropFormat ? adapter.nativeFormat(chat.schema, tools.length > 0) : undefined;
  const replayed = fallbacks.dropReasoning ? withoutReasoning(chat.messages) : chat.messages;
  const messages = tools.length > 0 ? replayed : inlineToolCalls(replayed);
  const effort = fallbacks.dropEffort ? undefined : chat.effort;
  // Reasoning counts as output, and at the highest effort it can fill the usual limit alone.
  const maxOutputTokens = fallbacks.maxOutputTokens ?? adapter.maxOutputTokens * (effort === 'max' ? 2 : 1);
  const adapted = { tools, messages, effort, maxOutputTokens, withoutCacheMarks: fallbacks.dropCacheMarks };
  return { request: { ...chat, ...adapted, schema: format?.schema }, format };
}

/** The next simplification of a rejected request, or undefined when none is likely to help. */
export function nextFallback(
  request: ModelRequest,
  { status, message }: ProviderError,
  failure: ModelFailure,
): RequestFallbacks | undefined {
  if (failure !== 'bad-request' && failure !== 'prompt-too-long') return undefined;
  if (ABOUT_OUTPUT_LIMIT.test(message) && request.maxOutputTokens > LOWEST_OUTPUT_LIMIT) {
    return { maxOutputTokens: Math.max(LOWEST_OUTPUT_LIMIT, Math.floor(request.maxOutputTokens / 2)) };
  }
  if (failure === 'prompt-too-long') return undefined;

  // Signed reasoning may be bound to the model and the prompt that it came from.
  const replaysReasoning = request.messages.some((sent) => sent.role === 'assistant' && sent.native);
  if (replaysReasoning && ABOUT_REASONING.test(message)) return { dropReasoning: true };
  if (request.effort && ABOUT_EFFORT.test(message)) return { dropEffort: true };
  if (!request.withoutCacheMarks && ABOUT_CACHE_MARKS.test(message)) return { dropCacheMarks: true };
  if (request.schema && ABOUT_FORMAT.test(message)) return { dropFormat: true };
  if (request.tools.length > 0 && ABOUT_TOOLS.test(message)) return { dropTools: true };
  // Some servers give no reason. The format is the likeliest cause, and dropping it costs little.
  return request.schema && (status === 400 || status === 422) ? { dropFormat: true } : undefined;
}

/** The fallbacks that one model has needed in this run, kept separately for each schema and each set of tools. */
export class LearnedFallbacks {
  readonly #schemas = new Set<string>();
  readonly #toolSets = new Set<string>();
  readonly #efforts = new Set<string | undefined>();
  #dropsCacheMarks = false;
  #maxOutputTokens: number | undefined;

  fallbacksFor({ schema, tools, effort }: ChatRequest): RequestFallbacks {
    return {
      dropFormat: this.#schemas.has(JSON.stringify(schema)),
      dropTools: this.#toolSets.has(JSON.stringify(tools)),
      dropEffort: this.#efforts.has(effort),
      dropCacheMarks: this.#dropsCacheMarks,
      maxOutputTokens: this.#maxOutputTokens,
    };
  }

  remember({ schema, tools, effort }: ChatRequest, fallbacks: RequestFallbacks): void {
    if (fallbacks.dropFormat) this.#schemas.add(JSON.stringify(schema));
    if (fallbacks.dropTools) this.#toolSets.add(JSON.stringify(tools));
    if (fallbacks.dropEffort) this.#efforts.add(effort);
    if (fallbacks.dropCacheMarks) this.#dropsCacheMarks = true;
    this.#maxOutputTokens = fallbacks.maxOutputTokens ?? this.#maxOutputTokens;
  }
}
