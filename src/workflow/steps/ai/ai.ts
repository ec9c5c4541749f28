/** The `ai` step: picks the models, then runs a code review or answers a prompt. */
import { schemaOf } from '../../../config/config.js';
import { toMilliseconds } from '../../../config/durations.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import type { StepUsage } from '../../../lib/domain/step-notes.js';
import { NO_USAGE } from '../../../lib/domain/usage.js';
import { untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import { StepFault } from '../faults.js';
import { applyTransforms, renderSetting, withFindings } from '../templates.js';
import { answerPrompt } from './answer.js';
import { createToolsetInput, toolShareOf, type AiCall } from './call.js';
import { keys } from './keys.js';
import { checkSignIn, createStepModel, findTargets, toFault } from './model.js';
import type { AiRenderer } from './prompt.js';
import { runReview } from './review.js';
import { createToolset } from './tools.js';

export { keys };

export async function run(call: AiCall): Promise<StepOutcome> {
  const { config, context, runState, span } = call;
  const { secrets } = call.services;
  const isFork = Boolean(context.pr?.fork);
  const targets = await findTargets(call, { defaults: config.settings, secrets, isFork });
  if (!Array.isArray(targets)) return targets;

  const total: StepUsage = { usage: NO_USAGE, models: [] };
  const ask = async (signal: AbortSignal): Promise<StepOutcome> => {
    const input = createToolsetInput(call);
    const [models, toolset] = await Promise.all([runState.models(), createToolset(input, signal)]);
    const withoutSignIn = await untilAborted(checkSignIn(models, targets, isFork), signal);
    if (withoutSignIn) return withoutSignIn;
    const settings = { defaults: config.settings, toolShare: toolShareOf(call) };
    const model = await createStepModel(call, { models, targets, toolset, total, signal, span, ...settings });
    await Promise.allSettled(runState.pendingScans);
    return (call.step.schema === 'code-review' ? runReview : answerPrompt)(call, model);
  };
  const aiTimeout =
    call.keys.timeout === undefined ? await renderSetting(call, call.keys.ai?.timeout) : undefined;
  const timeoutMs = toMilliseconds(aiTimeout, keys.properties?.timeout) ?? call.timeoutMs;
  const outcome = await withDeadline(call.services, timeoutMs, ask).catch((error: unknown): StepOutcome => ({
    fault: toFault(error),
  }));

  const isTransformed = !outcome.fault && !outcome.skipped && (call.keys.transform || call.keys.transform_js);
  return {
    ...outcome,
    ...(isTransformed && (await transformReply(call, outcome).catch(toFailedOutcome))),
    ...total,
    validated: true,
  };
}

/** A failed transform must not throw: the tokens have been spent, and must still be counted. */
const toFailedOutcome = (error: unknown): StepOutcome =>
  error instanceof StepFault ? error.outcome : { fault: toFault(error) };

async function transformReply(renderer: AiRenderer, { output, findings }: StepOutcome): Promise<StepOutcome> {
  const isPlain =
    isDictionary(output) && typeof output.content === 'string' && output.content === output.text;
  const text = isPlain ? String(output.text) : JSON.stringify(output);
  // With no schema, `JSON.parse(output)` should give what the model wrote, and `output.text` still work.
  const parsed =
    isPlain && !schemaOf(renderer.keys) ? parseJson(text.replace(/^```\w*\n|\n```$/g, '')) : undefined;
  const value = Array.isArray(parsed)
    ? parsed
    : isDictionary(parsed) && isPlain
      ? { ...output, ...parsed }
      : output;
  const result = await applyTransforms(renderer, value, { text });
  return findings ? withFindings(renderer, result) : { output: result };
}
