/** The messages of a conversation, as they build up from turn to turn. */
import type { ChatMessage } from '../../lib/domain/context.js';
import { toList } from '../../lib/util/values.js';
import { chatReplies, spokenText } from '../../review/report/chat.js';
import type { Stage, Turn } from './cases.js';
import { PLACEHOLDER } from './mocks.js';
import type { CaseRun, Observed } from './run-stage.js';
import { runsForReal } from './stand-in.js';

export interface Thread {
  messages: ChatMessage[];
  /** What the last turn's run answered. */
  reply?: string;
}

export function messagesAt({ replies, message }: Turn, { messages, reply }: Thread): ChatMessage[] {
  const answered = replies.length === 0 && reply ? [{ role: 'assistant', text: reply }] : replies;
  return [...messages, ...answered, message];
}

export function inConversation(stage: Stage, turn: Turn, messages: ChatMessage[]): Stage {
  const { transport, threadId, message: current } = turn;
  const conversation = { transport, thread: { id: threadId }, messages, current, attributes: {} };
  const execution_context = { ...stage.setup.execution_context, conversation };
  return { ...stage, setup: { ...stage.setup, execution_context } };
}

/** The first text among the turn's mocks, else the last thing that the run would have posted. */
export function replyTo(turn: Turn, { result }: Observed, { config, options }: CaseRun): string | undefined {
  const mocked = Object.entries(turn.mocks).flatMap(([name, mock]) => {
    const type = config.steps.get(name.replace(/\[\]$/, ''))?.type ?? 'ai';
    const isReply = !['human-input', 'command'].includes(type) && !runsForReal(options, type);
    return isReply ? toList(mock).map(spokenText) : [];
  });
  return mocked.find(Boolean) ?? chatReplies(config, result).findLast((text) => text !== PLACEHOLDER);
}
