/** Runs one conversation with a model: its tool calls, and the validation of its answer. */
import { isDeepStrictEqual } from 'node:util';
import { schemaViolations } from '../../lib/os/json-schema.js';
import { startDeadline, untilAborted } from '../../lib/util/deadline.js';
import { plural, truncate } from '../../lib/util/text.js';
import { messageOf } from '../../lib/util/values.js';
import type { Tool } from '../tools/tool.js';
import type { RequestedCall, ToolSpec } from './adapter.js';
import { describeTarget } from './failures.js';
import { findJsonValues } from './reply-json.js';
import type { ReceivedReply, RetryingClient } from './retrying-client.js';
import {
  ModelError,
  type Message,
  type ModelAnswer,
  type ModelQuery,
  type ModelServices,
  type ReplyFormat,
} from './types.js';

const DEFAULT_MAX_ITERATIONS = 100;
const ANSWER_NOW = 'You cannot use any more tools. Give your final answer now, from what you have seen.';

interface Conversation {
  query: ModelQuery;
  client: RetryingClient;
  toolbox: Toolbox;
  messages: Message[];
  roundsLeft: number;
  /** Aborts when the time for tools is up. */
  toolSignal: AbortSignal;
}

/** Runs the tool calls, then the completion prompt, then validates the reply. An invalid reply gets one more try. */
export async function runConversation(
  query: ModelQuery,
  client: RetryingClient,
  { mask, clock }: ModelServices,
): Promise<ModelAnswer> {
  const toolTime = startDeadline(
    { signal: query.signal, clock },
    query.softTimeoutMs || Infinity,
    new Error('Time is up.'),
  );
  const conversation: Conversation = {
    query,
    client,
    toolbox: new Toolbox(query.tools, mask),
    messages: query.messages.map((message, index, all) =>
      message.role === 'user' && index === all.length - 1
        ? { ...message, text: appendFormatRequest(message.text, query) }
        : message,
    ),
    roundsLeft: query.maxIterations ?? DEFAULT_MAX_ITERATIONS,
    toolSignal: toolTime.signal,
  };
  try {
    let received = await runToolLoop(conversation);
    if (query.completionPrompt?.trim()) received = await followUp(conversation, query.completionPrompt);
    return await validateAnswer(conversation, received);
  } finally {
    toolTime.clear();
  }
}

async function runToolLoop(conversation: Conversation): Promise<ReceivedReply> {
  const { query, client, toolbox, messages, toolSignal } = conversation;
  const isOutOfToolUse = (): boolean =>
    query.tools.length === 0 || conversation.roundsLeft <= 0 || toolSignal.aborted;

  for (let declined = 0; ;) {
    query.signal.throwIfAborted();
    const { system, format, effort } = query;
    const chat = {
      system,
      messages,
      tools: toolbox.specs,
      mustAnswer: false,
      schema: format?.schema,
      effort,
    };
    const room = isOutOfToolUse() ? 0 : await client.roomForTools(chat);
    if (room === 0) conversation.roundsLeft = 0;
    const mustAnswer = isOutOfToolUse();
    if (mustAnswer && messages.at(-1)?.role === 'tool') {
      messages.push({ role: 'user', text: appendFormatRequest(ANSWER_NOW, query) });
    }
    // If the model called tools after it was told not to, the next request declares no tools.
    const received = await client.call({ ...chat, tools: declined > 0 ? [] : chat.tools, mustAnswer });

    const { text, toolCalls, native } = received.reply;
    const calls = toolCalls.map(({ id, name, args }) => ({ id, name, args }));
    messages.push({ role: 'assistant', text, toolCalls: calls, ...(native && { native }) });
    if (calls.length === 0) return received;
    if (mustAnswer && declined++ > 0) {
      const message = `${describeTarget(received.target)} went on calling tools instead of answering.`;
      throw new ModelError(
        'unusable-reply',
        message,
        'Raise ai.max_iterations or ai.ai_timeout, or narrow the prompt.',
      );
    }
    messages.push(
      isOutOfToolUse() ? declineCalls(toolCalls) : await toolbox.run(toolCalls, room, toolSignal),
    );
    conversation.roundsLeft--;
  }
}

function followUp(conversation: Conversation, text: string): Promise<ReceivedReply> {
  conversation.messages.push({ role: 'user', text: appendFormatRequest(text, conversation.query) });
  return runToolLoop(conversation);
}

async function validateAnswer(conversation: Conversation, received: ReceivedReply): Promise<ModelAnswer> {
  const { query, messages } = conversation;
  const first = await checkReply(received, query.format);
  if ('text' in first) return { ...first, messages, wasStreamed: received.reply.wasStreamed };

  const repaired = await followUp(
    conversation,
    `Your reply cannot be used: ${first.problem}. Give the whole answer again.`,
  );
  const second = await checkReply(repaired, query.format);
  if ('text' in second) return { ...second, messages, wasStreamed: repaired.reply.wasStreamed };

  const name = describeTarget(repaired.target);
  if (second.isEmpty) {
    throw new ModelError(
      'unusable-reply',
      `${name} gave an empty reply.`,
      'Run it again, or set ai.model to another model.',
    );
  }
  throw new ModelError(
    'invalid-reply',
    `The reply of ${name} does not fit the schema, even after a second try: ${truncate(second.problem, 300)}.`,
    "Simplify the step's schema, or set ai.model to a more capable model.",
  );
}

/** The schema goes last, so that conversations with different schemas share the cached prefix. */
function appendFormatRequest(text: string, { format }: ModelQuery): string {
  if (!format) return text;
  const request =
    'Give your final answer as JSON alone, with no other text. It must follow this JSON Schema:';
  return `${text}\n\n${request}\n${JSON.stringify(format.schema)}`;
}

type ReplyCheck = { text: string; value?: unknown } | { problem: string; isEmpty: boolean };

async function checkReply(received: ReceivedReply, format: ReplyFormat | undefined): Promise<ReplyCheck> {
  const text = received.reply.text.trim();
  if (!text) return { problem: 'it is empty', isEmpty: true };
  if (!format) return { text };

  let problem: string | undefined;
  for (const candidate of findJsonValues(text)) {
    const value = received.format ? received.format.restore(candidate) : candidate;
    const violations = await violationsOf(value, format);
    if (violations.length === 0) {
      return { text: isDeepStrictEqual(value, candidate) ? text : JSON.stringify(value), value };
    }
    problem ??= truncate(violations.join('; '), 2000);
  }
  return { problem: problem ?? 'it holds no complete, well-formed JSON', isEmpty: false };
}

async function violationsOf(value: unknown, { schema, violations }: ReplyFormat): Promise<string[]> {
  try {
    return await (violations ? violations(value) : schemaViolations(schema, value));
  } catch (error) {
    const message = `The reply cannot be checked against the schema: ${messageOf(error)}`;
    throw new ModelError('bad-request', message, "Correct the step's schema.");
  }
}

type ToolMessage = Extract<Message, { role: 'tool' }>;

/** About 25,000 tokens. A result is sent again with every later request of the conversation. */
const MAX_RESULT_CHARS = 100_000;
/** Low for code, so that results which are cut to a number of tokens stay within it. */
const CHARS_PER_TOKEN = 2.5;

/** The tools of a conversation, under names that every provider accepts. */
class Toolbox {
  readonly #tools = new Map<string, Tool>();

  constructor(
    tools: Tool[],
    private readonly mask: (text: string) => string,
  ) {
    for (const tool of tools) {
      const base = tool.name.replace(/[^\w-]/g, '_').replace(/^(?![a-z_])/i, '_');
      let name = base.slice(0, 64);
      for (let copy = 2; this.#tools.has(name); copy++) name = `${base.slice(0, 58)}_${copy}`;
      this.#tools.set(name, tool);
    }
  }

  get specs(): ToolSpec[] {
    return [...this.#tools].map(([name, { description, inputSchema }]) => ({
      name,
      description,
      inputSchema,
    }));
  }

  /** Never rejects: an error is returned to the model as the tool's result. The results share `maxTokens`. */
  async run(calls: RequestedCall[], maxTokens: number, signal: AbortSignal): Promise<ToolMessage> {
    const maxChars = Math.min(MAX_RESULT_CHARS, Math.ceil((maxTokens * CHARS_PER_TOKEN) / calls.length));
    // All are checked before any starts, so that they start in the order that the model gave.
    const checked = await Promise.allSettled(calls.map((call) => this.#check(call)));
    const results = calls.map(async (call, index) => {
      const { id, name } = call;
      try {
        const tool = checked[index] as PromiseSettledResult<Tool>;
        if (tool.status === 'rejected') throw tool.reason;
        signal.throwIfAborted();
        // The arguments are copied, so that a tool cannot change the conversation's history.
        const result = await untilAborted(
          Promise.resolve(tool.value.call(structuredClone(call.args), signal)),
          signal,
        );
        const text = typeof result === 'string' ? result : (JSON.stringify(result) ?? '');
        return { id, name, text: this.#maskAndTruncate(text, maxChars), isError: false };
      } catch (error) {
        return {
          id,
          name,
          text: this.#maskAndTruncate(`Error: ${messageOf(error)}`, maxChars),
          isError: true,
        };
      }
    });
    return { role: 'tool', results: await Promise.all(results) };
  }

  async #check({ name, args, malformed }: RequestedCall): Promise<Tool> {
    const names = [...this.#tools.keys()];
    const tool =
      this.#tools.get(name) ??
      [...this.#tools].find(([known]) => known.toLowerCase() === name.toLowerCase())?.[1];
    if (!tool)
      throw new Error(`There is no tool named "${name}". The tools are: ${names.join(', ') || 'none'}.`);
    if (malformed) throw new Error('The arguments must be one JSON object.');
    // A tool whose schema does not compile is left to check its own arguments.
    const violations = await schemaViolations(tool.inputSchema, args).catch(() => []);
    if (violations.length > 0) throw new Error(`The arguments are wrong: ${violations.join('; ')}.`);
    return tool;
  }

  /** Masks before it cuts, because half a secret would no longer be recognised. */
  #maskAndTruncate(result: string, maxChars: number): string {
    const text = this.mask(result);
    if (text.length <= maxChars) return text;
    const rest = plural(text.length - maxChars, 'more character');
    return `${truncate(text, maxChars)}\n[Cut here: ${rest}. Ask for a smaller part.]`;
  }
}

const declineCalls = (calls: RequestedCall[]): ToolMessage => ({
  role: 'tool',
  results: calls.map(({ id, name }) => ({
    id,
    name,
    text: 'Error: No more tools can be used.',
    isError: true,
  })),
});
