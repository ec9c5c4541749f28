/** What an `a2a` step says, and what it makes of the reply. */
import { Message, Task, TaskState, type Part } from '@a2a-js/sdk';
import { randomUUID } from 'node:crypto';
import { jsonOrText, type Dictionary } from '../../../lib/util/values.js';
import { renderJson, renderText, renderUrl, renderValue } from '../../../config/lang/templates.js';
import type { StepCall } from '../call.js';

export interface MessageKeys {
  message?: string;
  data?: Dictionary;
  files?: { url?: string; media_type?: string; filename?: string }[];
}

export interface Answer {
  text: string;
  data: unknown[];
  /** As templates see it. Absent when the agent answered with a plain message. */
  task?: Dictionary;
  /** Set for a task that the step did not wait for. */
  unfinished?: { task_id: string; context_id: string; state: string };
}

export const userMessage = (parts: Dictionary[], task?: Task): Message =>
  Message.fromJSON({
    messageId: randomUUID(),
    role: 'ROLE_USER',
    parts,
    taskId: task?.id,
    contextId: task?.contextId,
  });

export async function openingMessage(call: StepCall<MessageKeys>): Promise<Message> {
  const { message = '', data = {} } = call.keys;
  const scope = call.scope();
  const text = await renderText(message, scope);
  const parts: Dictionary[] = text.trim() ? [{ text }] : [];
  for (const [name, source] of Object.entries(data)) {
    const value =
      typeof source === 'string'
        ? jsonOrText(await renderJson(source, scope))
        : await renderValue(source, scope);
    if (value !== null) parts.push({ data: value, mediaType: 'application/json', metadata: { name } });
  }
  for (const { url = '', media_type: mediaType, filename } of call.keys.files ?? []) {
    parts.push({ url: (await renderUrl(url, scope)).trim(), mediaType, filename });
  }
  if (parts.length === 0) throw new Error('There is nothing to send. Give a `message`, `data` or `files`.');
  return userMessage(parts);
}

/** Such as `completed` or `input_required`. */
export const stateOf = ({ status }: Task): string =>
  TaskState[status?.state ?? TaskState.TASK_STATE_UNSPECIFIED].replace('TASK_STATE_', '').toLowerCase();

export const joinTextParts = (parts: Part[] = []): string =>
  parts.flatMap(({ content }) => (content?.$case === 'text' ? [content.value] : [])).join('\n');

/** The protocol's JSON, with the state and the status message's text close at hand. */
export const taskVariable = (task: Task): Dictionary => ({
  ...(Task.toJSON(task) as Dictionary),
  state: stateOf(task),
  text: joinTextParts(task.status?.message?.parts),
});

export const isTask = (reply: Task | Message): reply is Task => !('messageId' in reply);

export function answerOf(reply: Task | Message): Answer {
  const holders = isTask(reply) ? [...reply.artifacts, reply.status?.message] : [reply];
  const parts = holders.flatMap((holder) => holder?.parts ?? []);
  return {
    text: joinTextParts(parts),
    data: parts.flatMap(({ content }) => (content?.$case === 'data' ? [content.value] : [])),
    task: isTask(reply) ? taskVariable(reply) : undefined,
  };
}
