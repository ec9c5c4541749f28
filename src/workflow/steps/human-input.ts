import * as k from '../../config/keys.js';
import { DeadlineError, untilAborted, withDeadline } from '../../lib/util/deadline.js';
import { Paused } from '../../lib/domain/paused.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { renderText } from '../../config/lang/templates.js';
import type { HumanQuestion, StepCall } from './call.js';
import { faultAs } from './faults.js';

const MAX_ANSWER_BYTES = 100 * 1024;

export const keys = k.shape(
  {
    prompt: k.liquid('The question.'),
    placeholder: k.liquid('A hint at the answer.'),
    allow_empty: k.flag('Takes an empty answer.', { default: false }),
    multiline: k.flag('Reads lines until Ctrl+D.', { default: false }),
    default: k.text('The answer when there is no other.'),
    timeout: k.duration('s', 'How long to wait.'),
  },
  { description: 'Asks a person. The output is `{text, ts}`.' },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { services, keys: own } = call;
  const scope = call.scope();
  return faultAs('human-input-error', async () => {
    const question: HumanQuestion = {
      checkId: call.step.id,
      prompt: (await renderText(own.prompt ?? 'Your answer:', scope)).trim(),
      placeholder: own.placeholder && (await renderText(own.placeholder, scope)).trim(),
      allowEmpty: own.allow_empty ?? false,
      multiline: own.multiline ?? false,
      timeout: call.timeoutMs,
      default: own.default,
    };
    const answer = await withDeadline(services.signal, call.timeoutMs, (signal) =>
      // Neither a pipe nor a caller's hook can be made to stop.
      untilAborted(Promise.resolve(services.askHuman?.(question, signal, call.trail)), signal),
    ).catch((error: unknown) => {
      if (error instanceof DeadlineError && own.default !== undefined) return undefined;
      if (error instanceof Paused) return error;
      throw error;
    });
    if (answer instanceof Paused) return { skipped: { reason: 'run_stopped', detail: answer.message } };
    const text = clean(answer ?? '') || (own.default ?? '');
    if (!text && answer !== undefined && !question.allowEmpty) {
      throw new Error('The answer is empty. Give one, or set `allow_empty` or `default`.');
    }
    return { output: { text } };
  });
}

function clean(answer: string): string {
  const text = answer.replace(/(?![\n\t])\p{Cc}/gu, '').trim();
  // Streaming holds back a character that the limit cuts in two.
  return new TextDecoder().decode(Buffer.from(text).subarray(0, MAX_ANSWER_BYTES), { stream: true });
}
