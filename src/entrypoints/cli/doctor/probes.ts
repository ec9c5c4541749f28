/** The small real requests that show whether a model can do what a review needs. */
import { TruncatedPromptError } from '../../../ai/client/truncation.js';
import {
  ModelError,
  modelFailureOf,
  type ModelAnswer,
  type ModelClient,
  type ModelQuery,
  type ModelTarget,
} from '../../../ai/client/types.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { DeadlineError, untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Clock } from '../../../lib/util/clock.js';
import { plural } from '../../../lib/util/text.js';
import { messageOf } from '../../../lib/util/values.js';
import { failure, ok, skipped, warning, type Check } from './check.js';

interface Probe extends Pick<ModelQuery, 'effort' | 'signal' | 'onUsage'> {
  client: ModelClient;
  target: ModelTarget;
  clock: Clock;
}

/** A local server may first have to load the model. */
const TIMEOUT_MS = 120_000;
const RETRY = { maxRetries: 1, initialDelay: 500, maxDelay: 2000 };
/** Twice Ollama's default context. */
const LONG_PROMPT_TOKENS = 8000;
/** Each word is one token for any tokenizer. */
const FILLER = { text: 'The sun came up and our long day went well ', tokens: 10 };
const CODE_WORD = 'marigold';
const OTHER_MODEL_REMEDY = 'Set ai.model to a more capable model.';
const CONTEXT_REMEDY = "Raise the server's context size, or give the real size under `models` in the config.";
const LATER_CHECKS = ['streaming', 'tool call', 'structured output', 'context size'];

/** `answers` is false if the model gave no reply at all. */
export async function probeModel(probe: Probe): Promise<{ checks: Check[]; answers: boolean }> {
  const { client, target } = probe;
  if (target.provider === 'mock') {
    const check = warning('model', 'The mock provider reviews nothing.', 'Name a real provider and model.');
    return { checks: [check], answers: true };
  }
  const key = target.credentialSource;
  let first: Reply;
  try {
    const error = await withinTime(probe, (signal) => untilAborted(client.signIn(target), signal));
    if (error) throw error;
    first = await ask(probe, 'Reply with the word "ready".');
  } catch (error) {
    const checks =
      modelFailureOf(error) === 'auth'
        ? [toFailure(probe, 'key', error), ...skipped('model')]
        : [...skipped('key'), toFailure(probe, 'model', error)];
    return { checks: [...checks, ...skipped(...LATER_CHECKS)], answers: false };
  }

  const { contextTokens, price } = await client.describe(target);
  const priceNote = price ? '' : ' Its price is unknown; `models` in the config can give it.';
  const attempt = (name: string, check: (name: string) => Promise<Check>): Promise<Check> =>
    check(name).catch((error: unknown) => toFailure(probe, name, error));
  const checks = [
    ok('key', key ? `Accepted: ${key}.` : 'The server asks for none.'),
    okUnlessLimited('model', first, `It answers.${priceNote}`),
    first.wasStreamed
      ? ok('streaming', 'The reply was streamed.')
      : warning(
          'streaming',
          'The reply came in one piece, so a long one may time out.',
          'Turn on streaming in the server or gateway.',
        ),
    await attempt('tool call', (name) => checkToolCall(probe, name, first)),
    await attempt('structured output', (name) => checkStructuredOutput(probe, name)),
    await attempt('context size', (name) => checkContext(probe, name, contextTokens)),
  ];
  return { checks, answers: true };
}

type Reply = ModelAnswer & { limitations: string[] };

const withinTime = <T>({ signal, clock }: Probe, work: (signal: AbortSignal) => Promise<T>): Promise<T> =>
  withDeadline({ signal, clock }, TIMEOUT_MS, work);

async function ask(probe: Probe, text: string, more: Partial<ModelQuery> = {}): Promise<Reply> {
  const { client, target, effort, onUsage } = probe;
  const limitations = new Set<string>();
  const answer = await withinTime(probe, (signal) =>
    client.ask({
      targets: [{ ...target, maxRetries: RETRY.maxRetries }],
      messages: [{ role: 'user', text }],
      tools: [],
      effort,
      retry: RETRY,
      signal,
      onUsage,
      onLimitation: (limitation) => limitations.add(limitation),
      ...more,
    }),
  );
  return { ...answer, limitations: [...limitations] };
}

function toFailure({ signal }: Probe, name: string, error: unknown): Check {
  signal.throwIfAborted();
  const remedy =
    error instanceof DeadlineError
      ? "Check the network and the server's address, or use a faster model."
      : ((error instanceof ModelError ? error.remedy : undefined) ?? "Check the provider's settings.");
  return failure(name, messageOf(error), remedy);
}

const okUnlessLimited = (
  name: string,
  { limitations }: Pick<Reply, 'limitations'>,
  message: string,
): Check =>
  limitations.length > 0 ? warning(name, limitations.join(' '), OTHER_MODEL_REMEDY) : ok(name, message);

async function checkToolCall(probe: Probe, name: string, first: Reply): Promise<Check> {
  let wasCalled = false;
  const tool: Tool = {
    name: 'look_up',
    description: 'Gives the word that is stored under a name.',
    inputSchema: { type: 'object', properties: { name: { type: 'string' } }, required: ['name'] },
    async call() {
      wasCalled = true;
      return CODE_WORD;
    },
  };
  const prompt = 'Call the tool look_up with the name "flower", then reply with the word that it gives.';
  const reply = await ask(probe, prompt, { tools: [tool], maxIterations: 2 });
  const limitations = reply.limitations.filter((limitation) => !first.limitations.includes(limitation));
  if (wasCalled || limitations.length > 0)
    return okUnlessLimited(name, { limitations }, 'It called a tool, and answered after the result.');
  return warning(name, 'It did not call the tool, so a review may see only the diff.', OTHER_MODEL_REMEDY);
}

async function checkStructuredOutput(probe: Probe, name: string): Promise<Check> {
  const schema = {
    type: 'object',
    additionalProperties: false,
    required: ['sum'],
    properties: { sum: { type: 'integer' } },
  };
  await ask(probe, 'What is 2 + 3?', { format: { schema } }).catch((error: unknown) => {
    // The client's remedy, to simplify the schema, does not apply to this one.
    if (modelFailureOf(error) !== 'invalid-reply') throw error;
    throw new ModelError('invalid-reply', messageOf(error), OTHER_MODEL_REMEDY);
  });
  return ok(name, 'Its JSON fits a schema.');
}

async function checkContext(probe: Probe, name: string, contextTokens: number | undefined): Promise<Check> {
  // A review sizes its prompts to a known context, so a small one need not hold more.
  const tokens = Math.min(LONG_PROMPT_TOKENS, Math.floor((contextTokens ?? Infinity) / 2));
  const filler = FILLER.text.repeat(tokens / FILLER.tokens);
  const question = `The code word is ${CODE_WORD}.\n\n${filler}\n\nReply with the code word.`;
  const { text } = await ask(probe, question).catch((error: unknown) => {
    // The client's remedy, to shorten the prompt, does not apply to this one.
    if (modelFailureOf(error) !== 'prompt-too-long' || error instanceof TruncatedPromptError) throw error;
    throw new ModelError('prompt-too-long', messageOf(error), CONTEXT_REMEDY);
  });
  const prompt = `a prompt of about ${plural(tokens, 'token')}`;
  if (!text.toLowerCase().includes(CODE_WORD))
    return failure(name, `It could not repeat a word from the start of ${prompt}.`, CONTEXT_REMEDY);
  const size = contextTokens
    ? `Its context has ${plural(contextTokens, 'token')}.`
    : 'Its context size is unknown; `models` in the config can give it.';
  const message = `It read the start of ${prompt}. ${size}`;
  return tokens < LONG_PROMPT_TOKENS
    ? warning(name, `${message} A review will see little code at a time.`, 'Use a larger context.')
    : ok(name, message);
}
