import type { Adapter, ModelRequest, RequestFault, Turn } from './adapter.js';
import { withoutReasoning, withoutToolTraffic } from './outgoing.js';
import type { NativeFormat } from './schema/native-format.js';
import type { ModelFailure } from './types.js';

/** What a request does without, because the server rejected it. */
export interface Concessions {
  format?: boolean;
  tools?: boolean;
  reasoning?: boolean;
  maxOutputTokens?: number;
}

const LOWEST_OUTPUT_LIMIT = 2048;
const ABOUT_OUTPUT_LIMIT =
  /max_?(completion_|output_?|new_)?tokens|in the completion|maximum tokens you requested/i;
const ABOUT_REASONING = /signature|thinking/i;
const ABOUT_FORMAT = /schema|format|output_config|mime|json|grammar|structured/i;
const ABOUT_TOOLS = /tool|function/i;

export function fitRequest(
  turn: Turn,
  adapter: Adapter,
  without: Concessions,
): { request: ModelRequest; format?: NativeFormat } {
  const tools = without.tools ? [] : turn.tools;
  const format =
    turn.schema && !without.format ? adapter.nativeFormat(turn.schema, tools.length > 0) : undefined;
  const replayed = without.reasoning ? withoutReasoning(turn.messages) : turn.messages;
  const messages = tools.length > 0 ? replayed : withoutToolTraffic(replayed);
  const maxOutputTokens = without.maxOutputTokens ?? adapter.maxOutputTokens;
  return { request: { ...turn, tools, messages, schema: format?.schema, maxOutputTokens }, format };
}

/** What to give up so that the server may take `request`, or undefined when nothing is likely to help. */
export function nextConcession(
  request: ModelRequest,
  { status, message }: RequestFault,
  failure: ModelFailure,
): Concessions | undefined {
  if (failure !== 'bad-request' && failure !== 'prompt-too-long') return undefined;
  if (ABOUT_OUTPUT_LIMIT.test(message) && request.maxOutputTokens > LOWEST_OUTPUT_LIMIT) {
    return { maxOutputTokens: Math.max(LOWEST_OUTPUT_LIMIT, Math.floor(request.maxOutputTokens / 2)) };
  }
  if (failure === 'prompt-too-long') return undefined;

  // Signed reasoning may be bound to the model and the prompt that it came from.
  const replaysReasoning = request.messages.some((sent) => sent.role === 'assistant' && sent.native);
  if (replaysReasoning && ABOUT_REASONING.test(message)) return { reasoning: true };
  if (request.schema && ABOUT_FORMAT.test(message)) return { format: true };
  if (request.tools.length > 0 && ABOUT_TOOLS.test(message)) return { tools: true };
  // Some servers give no reason. The format is the likeliest one, and costs little to lose.
  return request.schema && (status === 400 || status === 422) ? { format: true } : undefined;
}

/** What one model has rejected in this run. One bad schema or set of tools says nothing about the others. */
export class KnownLimits {
  readonly #schemas = new Set<string>();
  readonly #toolSets = new Set<string>();
  #maxOutputTokens: number | undefined;

  concessionsFor({ schema, tools }: Turn): Concessions {
    return {
      format: this.#schemas.has(JSON.stringify(schema)),
      tools: this.#toolSets.has(JSON.stringify(tools)),
      maxOutputTokens: this.#maxOutputTokens,
    };
  }

  remember({ schema, tools }: Turn, conceded: Concessions): void {
    if (conceded.format) this.#schemas.add(JSON.stringify(schema));
    if (conceded.tools) this.#toolSets.add(JSON.stringify(tools));
    this.#maxOutputTokens = conceded.maxOutputTokens ?? this.#maxOutputTokens;
  }
}
