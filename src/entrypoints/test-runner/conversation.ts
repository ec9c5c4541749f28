import type { ChatMessage } from '../../lib/domain/context.js';
import { toList } from '../../lib/util/values.js';
import { chatReplies, spokenText } from '../../review/report/chat.js';
import type { Stage, ConversationTurn } from './cases.js';
import { PLACEHOLDER } from './mocks.js';
import type { CaseRun, Observed } from './run-stage.js';
import { runsForReal } from './stand-in.js';

export interface ConversationState {
  messages: ChatMessage[];
  /** The reply of the previous turn's run. */
  reply?: string;
}

export function messagesForTurn(
  { replies, message }: ConversationTurn,
  { messages, reply }: ConversationState,
): ChatMessage[] {
  const answered = replies.length === 0 && reply ? [{ role: 'assistant', text: reply }] : replies;
  return [...messages, ...answered, message];
}

export function withConversation(stage: Stage, turn: ConversationTurn, messages: ChatMessage[]): Stage {
  const { transport, threadId, message: current } = turn;
  const conversation = { transport, thread: { id: threadId }, messages, current, attributes: {} };
  const execution_context = { ...stage.setup.execution_context, conversation };
  return { ...stage, setup: { ...stage.setup, execution_context } };
}

/** The reply to a turn: the first text among the turn's mocks, else the last message that the run would have posted. */
export function findReply(
  turn: ConversationTurn,
  { result }: Observed,
  { config, options }: CaseRun,
): string | undefined {
  const mocked = Object.entries(turn.mocks).flatMap(([name, mock]) => {
    const type = config.steps.get(name.replace(/\[\]$/, ''))?.type ?? 'ai';
    const isReply = !['human-input', 'command'].includes(type) && !runsForReal(options, type);
    return isReply ? toList(mock).map(spokenText) : [];
  });
  return mocked.find(Boolean) ?? chatReplies(config, result).findLast((text) => text !== PLACEHOLDER);
}
