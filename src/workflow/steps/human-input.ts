import * as k from '../../config/keys.js';
import { withTextForm } from '../../config/lang/scope.js';
import { renderText } from '../../config/lang/templates.js';
import { RunPaused } from '../../lib/domain/errors.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { DeadlineError, untilAborted, withDeadline } from '../../lib/util/deadline.js';
import type { HumanQuestion } from '../services.js';
import type { StepCall } from './call.js';
import { withFaultRule } from './faults.js';

const MAX_ANSWER_BYTES = 100 * 1024;

export const keys = k.object(
  {
    prompt: k.liquid('The question.'),
    placeholder: k.liquid('An example answer to show.'),
    allow_empty: k.boolean('Accepts an empty answer.', { default: false }),
    multiline: k.boolean('Reads lines until Ctrl+D.', { default: false }),
    default: k.text('The answer to use when none is given.'),
    timeout: k.duration('s', 'How long to wait for the answer.'),
  },
  { description: 'Asks a person. The output is `{text, ts}`.' },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { services, keys: settings } = call;
  const scope = call.scope();
  return withFaultRule('human-input-error', async () => {
    const question: HumanQuestion = {
      checkId: call.step.id,
      prompt: (await renderText(settings.prompt ?? 'Your answer:', scope)).trim(),
      placeholder: settings.placeholder && (await renderText(settings.placeholder, scope)).trim(),
      allowEmpty: settings.allow_empty ?? false,
      multiline: settings.multiline ?? false,
      timeout: call.timeoutMs,
      default: settings.default,
    };
    const answer = await withDeadline(services, call.timeoutMs, (signal) =>
      // A read from a pipe and a library caller's hook cannot be cancelled, so only the wait is.
      untilAborted(Promise.resolve(services.askHuman?.(question, signal, call.journalKey)), signal),
    ).catch((error: unknown) => {
      if (error instanceof DeadlineError && settings.default !== undefined) return undefined;
      if (error instanceof RunPaused) return error;
      throw error;
    });
    if (answer instanceof RunPaused) return { skipped: { reason: 'run_stopped', detail: answer.message } };
    const text = sanitizeAnswer(answer ?? '') || (settings.default ?? '');
    if (!text && answer !== undefined && !question.allowEmpty) {
      throw new Error('The answer is empty. Give one, or set `allow_empty` or `default`.');
    }
    return { output: withTextForm({ text }) };
  });
}

function sanitizeAnswer(answer: string): string {
  const text = answer.replace(/(?![\n\t])\p{Cc}/gu, '').trim();
  // `stream: true` drops a last character that the byte limit cuts in two.
  return new TextDecoder().decode(Buffer.from(text).subarray(0, MAX_ANSWER_BYTES), { stream: true });
}
