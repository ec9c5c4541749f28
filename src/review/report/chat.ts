/** What a run says in a chat thread. */
import type { Config, Step } from '../../config/config.js';
import type { Execution, RunResult } from '../../lib/domain/result.js';
import { joinParts } from '../../lib/domain/text-parts.js';
import { codeBlock } from '../../lib/markdown/escape.js';
import { isDictionary, toList } from '../../lib/util/values.js';

const REPLYING_TYPES = ['ai', 'claude-code', 'workflow'];

const repliesInChat = ({ type, definition }: Step): boolean =>
  definition.criticality !== 'internal' &&
  (REPLYING_TYPES.includes(type) || (type === 'log' && definition.group === 'chat'));

/** An output's text, or an empty string when it has none. */
export function outputText(output: unknown): string {
  const text = isDictionary(output) ? output.text : output;
  return typeof text === 'string' ? text.trim() : '';
}

/** What one execution says, in Markdown, or an empty string. `isRaw` shows an output that has no text as JSON. */
export function chatReply(config: Config, execution: Execution, isRaw = false): string {
  const { step: id, output, fault, skip, isReplayed } = execution;
  const step = config.steps.get(id);
  if (!step || !repliesInChat(step) || fault || skip || isReplayed) return '';
  return outputText(output) || (isRaw ? asJson(output) : '');
}

export const chatReplies = (config: Config, { history }: RunResult): string[] =>
  history.flatMap((execution) => chatReply(config, execution) || []);

/** One notice for each failed step. The cause stays in the log, unless it is the person's own answer. */
export function failureNotices({ steps, history }: RunResult): string[] {
  const latest = new Map(history.map((execution) => [execution.step, execution]));
  return steps
    .filter(({ status, issues }) => status === 'failed' && issues.some(({ kind }) => kind === 'error'))
    .filter(({ step }) => !latest.get(step)?.isReplayed)
    .map(({ step, type, fault }) =>
      type === 'human-input' && fault ? fault.message : `The step \`${step}\` failed. The log says why.`,
    );
}

/** One answer for a whole run: its replies, else its steps' content, else its last output. */
export function answerOf(config: Config, result: RunResult): string {
  const isShown = ({ step, status, isReplayed }: Execution): boolean => {
    const { type, definition } = config.steps.get(step) ?? {};
    return (
      Boolean(definition) &&
      definition?.criticality !== 'internal' &&
      type !== 'human-input' &&
      status === 'success' &&
      !isReplayed
    );
  };
  const shown = result.history.filter(isShown);
  const contents = shown.map(({ content = [] }) => joinParts(content).trim()).filter(Boolean);
  return (
    chatReplies(config, result).join('\n\n') ||
    contents.join('\n\n') ||
    asJson(result.outputs ?? shown.at(-1)?.output)
  );
}

function asJson(output: unknown): string {
  const { ts, issues, ...members } = isDictionary(output) ? output : {};
  if (
    (output ?? '') === '' ||
    (isDictionary(output) && Object.keys(members).length + toList(issues).length === 0)
  )
    return '';
  return codeBlock(JSON.stringify(isDictionary(output) ? { ...members, issues } : output, null, 2), 'json');
}
