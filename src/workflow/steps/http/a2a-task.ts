/** Sees one task through: sends it, polls it, and answers its questions. */
import { SendMessageRequest, type Message, type Task } from '@a2a-js/sdk';
import type { Client } from '@a2a-js/sdk/client';
import { toMilliseconds } from '../../../config/durations.js';
import { DeadlineError, formatDuration, withDeadline } from '../../../lib/util/deadline.js';
import { messageOf } from '../../../lib/util/values.js';
import { renderText } from '../../../config/lang/templates.js';
import type { StepCall } from '../call.js';
import { clientsFor, NotUnderstood, type AgentKeys } from './a2a-clients.js';
import {
  answerOf,
  isTask,
  openingMessage,
  stateOf,
  taskVariable,
  joinTextParts,
  userMessage,
  type Answer,
  type MessageKeys,
} from './a2a-messages.js';

interface TaskKeys {
  blocking?: boolean;
  poll_interval?: number | string;
  max_turns?: number;
  on_input_required?: string;
  accepted_output_modes?: string[];
}

type Call = StepCall<AgentKeys & MessageKeys & TaskKeys>;

interface Exchange {
  client: Client;
  reply: Task | Message;
}

const DEFAULT_POLL_MS = 2000;
const CANCEL_TIMEOUT_MS = 2000;
const UNDER_WAY = ['submitted', 'working'];
const FINAL = ['completed', 'failed', 'canceled', 'rejected'];

export async function askAgent(call: Call): Promise<Answer> {
  const message = await openingMessage(call);
  let exchange: Exchange | undefined;
  try {
    return await withDeadline(call.services.signal, call.timeoutMs, async (signal) => {
      exchange = await begin(call, message, signal);
      return follow(call, exchange, signal);
    });
  } catch (error) {
    if (exchange) abandon(call, exchange);
    if (!(error instanceof DeadlineError)) throw error;
    const state = exchange && isTask(exchange.reply) ? ` Its state was ${stateOf(exchange.reply)}.` : '';
    throw new Error(`The agent's task timed out after ${formatDuration(call.timeoutMs ?? 0)}.${state}`, {
      cause: error,
    });
  }
}

function requestOf({ keys }: Call, message: Message, returnImmediately: boolean): SendMessageRequest {
  const configuration = { acceptedOutputModes: keys.accepted_output_modes, returnImmediately };
  return { ...SendMessageRequest.fromJSON({ configuration }), message };
}

/** The agent is asked to return at once, since a task cannot be cancelled until its id is known. */
async function begin(call: Call, message: Message, signal: AbortSignal): Promise<Exchange> {
  let refusal: unknown;
  for (const client of await clientsFor(call, signal)) {
    try {
      return { client, reply: await client.sendMessage(requestOf(call, message, true), { signal }) };
    } catch (error) {
      if (!(error instanceof NotUnderstood)) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

async function follow(call: Call, exchange: Exchange, signal: AbortSignal): Promise<Answer> {
  const { client } = exchange;
  const interval = toMilliseconds(call.keys.poll_interval) ?? DEFAULT_POLL_MS;
  let turns = 1;
  while (isTask(exchange.reply) && stateOf(exchange.reply) !== 'completed') {
    const task = exchange.reply;
    const state = stateOf(task);
    if (state === 'input_required') {
      const message = await replyTo(call, task, turns++);
      // Returning at once, the agent might still show the question that this answers.
      exchange.reply = await client.sendMessage(requestOf(call, message, false), { signal });
    } else if (!UNDER_WAY.includes(state)) {
      throw new Error(withReason(`The agent's task is in the state ${state}.`, task));
    } else if (call.keys.blocking === false) {
      return { ...answerOf(task), unfinished: { task_id: task.id, context_id: task.contextId, state } };
    } else {
      await call.services.clock.sleep(interval, signal);
      exchange.reply = await client.getTask({ tenant: '', id: task.id }, { signal });
    }
  }
  return answerOf(exchange.reply);
}

async function replyTo(call: Call, task: Task, turns: number): Promise<Message> {
  const { on_input_required: reply, max_turns: maxTurns = 1 } = call.keys;
  if (reply && turns < maxTurns) {
    return userMessage([{ text: await renderText(reply, call.scope({ task: taskVariable(task) })) }], task);
  }
  const lack = reply ? `\`max_turns\` is ${maxTurns}` : 'the step has no `on_input_required`';
  throw new Error(withReason(`The agent needs more input, but ${lack}.`, task));
}

function withReason(sentence: string, { status }: Task): string {
  const said = joinTextParts(status?.message?.parts);
  return said ? `${sentence} It says: ${said}` : sentence;
}

/** Nobody will read the result, so the agent may stop. The run waits for this, but the step does not. */
function abandon({ path, services, shared }: Call, { client, reply }: Exchange): void {
  if (!isTask(reply) || FINAL.includes(stateOf(reply))) return;
  const cancelling = client
    .cancelTask(
      { tenant: '', id: reply.id, metadata: undefined },
      { signal: AbortSignal.timeout(CANCEL_TIMEOUT_MS) },
    )
    .catch((error: unknown) => services.log.warn(`${path}: Could not cancel the task: ${messageOf(error)}`));
  shared.resources.onClose(() => cancelling);
}
