/**
 * Finds out that a server has read only a part of a prompt. Ollama drops the start of a prompt that is longer than
 * its context and answers 200, so its count of input tokens is the only sign.
 */
import type { Usage } from '../../lib/domain/usage.js';
import type { ChatRequest } from './adapter.js';
import { estimateInputTokens, messageToText } from './requests.js';
import { ModelError } from './types.js';

/** No model has a smaller context, so a lower count is a server's placeholder. */
const SMALLEST_CONTEXT = 1024;
/** A server that cuts a prompt keeps a few tokens more or less than its context, or than half of it. */
const CONTEXT_TOLERANCE = 4;

const CONTEXT_SETTING = "the server's context size (for Ollama, OLLAMA_CONTEXT_LENGTH)";
export const TRUNCATION_REASON = `the model's server reads only a part of so long a prompt; raise ${CONTEXT_SETTING}`;

export class TruncatedPromptError extends ModelError {
  constructor(name: string, tokensRead: number) {
    const message = `${name} reads only ${tokensRead.toLocaleString('en-US')} tokens of a longer prompt.`;
    super('prompt-too-long', message, `Raise ${CONTEXT_SETTING}.`);
  }
}

/** The number of tokens that the server read, if that was not the whole request. */
export function truncatedLength(
  request: ChatRequest,
  { input = 0, cached = 0 }: Partial<Usage>,
  { mayBeLocal }: { mayBeLocal: boolean },
): number | undefined {
  if (input < SMALLEST_CONTEXT) return undefined;
  // Some gateways leave the cached tokens out of the input.
  if (input + cached < fewestTokens(request)) return input;
  const isAtContextSize = Math.abs(input - 2 ** Math.round(Math.log2(input))) <= CONTEXT_TOLERANCE;
  // Near the limit only a round count shows the cut. The margin allows for the estimate, which runs high.
  // A local server turns a schema into a grammar, which takes no tokens.
  const estimate = estimateInputTokens({ ...request, schema: undefined });
  return mayBeLocal && isAtContextSize && estimate > input * 1.25 ? input : undefined;
}

/** Tokenizers do not join words, so each one takes at least a token. */
function fewestTokens({ system = '', messages }: ChatRequest): number {
  const words = /[\p{L}\p{M}\p{N}]+/gu;
  let count = 0;
  for (const text of [system, ...messages.map(messageToText)]) {
    while (words.test(text)) count++;
  }
  return count;
}
