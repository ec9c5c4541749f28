/** What a run says in a chat thread. */
import type { Config, Step } from '../config/config.js';
import type { RunResult } from '../core/result.js';
import { isDictionary } from '../core/values.js';

const SPEAKING_TYPES = ['ai', 'claude-code', 'workflow'];

const speaks = ({ type, definition }: Step): boolean =>
  definition.criticality !== 'internal' &&
  (SPEAKING_TYPES.includes(type) || (type === 'log' && definition.group === 'chat'));

/** An output's words, or an empty string when it has none. */
export function textOf(output: unknown): string {
  const text = isDictionary(output) ? output.text : output;
  return typeof text === 'string' ? text.trim() : '';
}

/** In Markdown: a reply for each execution that has one, and a notice for each step that ended broken. */
export function chatPosts(config: Config, result: RunResult): { replies: string[]; notices: string[] } {
  const replies = result.history.flatMap(({ step: id, output, fault }) => {
    const step = config.steps.get(id);
    return (step && speaks(step) && !fault && textOf(output)) || [];
  });
  const notices = result.steps
    .filter(({ status, issues }) => status === 'failed' && issues.some(({ kind }) => kind === 'error'))
    .map(({ step }) => `The step \`${step}\` failed. The log says why.`);
  return { replies, notices };
}
