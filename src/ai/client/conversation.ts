import { truncate } from '../../lib/util/text.js';
import type { Caller, Received } from './caller.js';
import { nameOf } from './failures.js';
import { checkReply } from './reply-check.js';
import { declineCalls, Toolbox } from './toolbox.js';
import { ModelError, type Answer, type Message, type ModelServices, type Question } from './types.js';
import { deadline } from './waiting.js';

const DEFAULT_MAX_ITERATIONS = 100;
const ANSWER_NOW = 'You cannot use any more tools. Give your final answer now, from what you have seen.';

interface Conversation {
  question: Question;
  caller: Caller;
  toolbox: Toolbox;
  messages: Message[];
  roundsLeft: number;
  /** Aborts when the time for tools is up. */
  toolSignal: AbortSignal;
}

/** Takes a question through tool calls, the completion prompt and at most one repair, to a checked answer. */
export async function converse(
  question: Question,
  caller: Caller,
  { mask, clock }: ModelServices,
): Promise<Answer> {
  const toolTime = deadline(
    question.softTimeoutMs || Infinity,
    new Error('Time is up.'),
    question.signal,
    clock,
  );
  const conversation: Conversation = {
    question,
    caller,
    toolbox: new Toolbox(question.tools, mask),
    messages: question.messages.map((message, index, all) =>
      message.role === 'user' && index === all.length - 1
        ? { ...message, text: withFormat(message.text, question) }
        : message,
    ),
    roundsLeft: question.maxIterations ?? DEFAULT_MAX_ITERATIONS,
    toolSignal: toolTime.signal,
  };
  try {
    let received = await runToolLoop(conversation);
    if (question.completionPrompt?.trim()) received = await followUp(conversation, question.completionPrompt);
    return await checkedAnswer(conversation, received);
  } finally {
    toolTime.clear();
  }
}

async function runToolLoop(conversation: Conversation): Promise<Received> {
  const { question, caller, toolbox, messages, toolSignal } = conversation;
  const isSpent = (): boolean =>
    question.tools.length === 0 || conversation.roundsLeft <= 0 || toolSignal.aborted;

  for (let declined = 0; ;) {
    question.signal.throwIfAborted();
    const mustAnswer = isSpent();
    if (mustAnswer && messages.at(-1)?.role === 'tool') {
      messages.push({ role: 'user', text: withFormat(ANSWER_NOW, question) });
    }
    // A model that calls tools although it was told not to is next asked without any.
    const tools = declined > 0 ? [] : toolbox.specs;
    const { system, format } = question;
    const received = await caller.call({ system, messages, tools, mustAnswer, schema: format?.schema });

    const { text, toolCalls, native } = received.reply;
    const calls = toolCalls.map(({ id, name, args }) => ({ id, name, args }));
    messages.push({ role: 'assistant', text, toolCalls: calls, ...(native && { native }) });
    if (calls.length === 0) return received;
    if (mustAnswer && declined++ > 0) {
      const message = `${nameOf(received.target)} went on calling tools instead of answering.`;
      throw new ModelError(
        'unusable-reply',
        message,
        'Raise ai.max_iterations or ai.ai_timeout, or narrow the prompt.',
      );
    }
    messages.push(isSpent() ? declineCalls(toolCalls) : await toolbox.run(toolCalls, toolSignal));
    conversation.roundsLeft--;
  }
}

function followUp(conversation: Conversation, text: string): Promise<Received> {
  conversation.messages.push({ role: 'user', text: withFormat(text, conversation.question) });
  return runToolLoop(conversation);
}

async function checkedAnswer(conversation: Conversation, received: Received): Promise<Answer> {
  const { question, messages } = conversation;
  const first = await checkReply(received, question.format);
  if ('text' in first) return { ...first, messages };

  const repaired = await followUp(
    conversation,
    `Your reply cannot be used: ${first.problem}. Give the whole answer again.`,
  );
  const second = await checkReply(repaired, question.format);
  if ('text' in second) return { ...second, messages };

  const name = nameOf(repaired.target);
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

/** The schema goes last, so that all before it can be shared with conversations that have another. */
function withFormat(text: string, { format }: Question): string {
  if (!format) return text;
  const request =
    'Give your final answer as JSON alone, with no other text. It must follow this JSON Schema:';
  return `${text}\n\n${request}\n${JSON.stringify(format.schema)}`;
}
