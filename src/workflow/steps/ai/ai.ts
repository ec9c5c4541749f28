import { toMilliseconds } from '../../../config/durations.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import type { StepOutcome } from '../../../lib/domain/result.js';
import { isDictionary, parseJson } from '../../../lib/util/values.js';
import { schemaOf } from '../../../config/config.js';
import { StepFault } from '../faults.js';
import { textSetting } from '../key-values.js';
import { transformed, withFindings } from '../transforms.js';
import { answer } from './answer.js';
import { keys } from './keys.js';
import { connect, faultOf, findTargets, noSpending } from './model.js';
import { review } from './review.js';
import type { AiCall } from './settings.js';

export { keys };

export async function run(call: AiCall): Promise<StepOutcome> {
  const targets = await findTargets(call);
  if (!Array.isArray(targets)) return targets;

  const spending = noSpending();
  const own = call.keys.timeout === undefined ? await textSetting(call, call.keys.ai?.timeout) : undefined;
  const timeoutMs = toMilliseconds(own, keys.properties?.timeout) ?? call.timeoutMs;
  const outcome = await withDeadline(call.services.signal, timeoutMs, async (signal) => {
    const model = await connect(call, targets, spending, signal);
    await Promise.allSettled(call.shared.scans);
    return (call.step.schema === 'code-review' ? review : answer)(call, model);
  }).catch((error: unknown): StepOutcome => ({ fault: faultOf(error) }));

  const isTransformed = !outcome.fault && (call.keys.transform || call.keys.transform_js);
  return {
    ...outcome,
    ...(isTransformed && (await transformReply(call, outcome).catch(asOutcome))),
    ...spending,
    validated: true,
  };
}

/** The tokens are spent by then, and must still be counted. */
const asOutcome = (error: unknown): StepOutcome =>
  error instanceof StepFault ? error.outcome : { fault: faultOf(error) };

async function transformReply(call: AiCall, { output, findings }: StepOutcome): Promise<StepOutcome> {
  const isPlain =
    isDictionary(output) && typeof output.content === 'string' && output.content === output.text;
  const text = isPlain ? String(output.text) : JSON.stringify(output);
  // With no schema, `JSON.parse(output)` should give what the model wrote, and `output.text` still work.
  const written =
    isPlain && !schemaOf(call.keys) ? parseJson(text.replace(/^```\w*\n|\n```$/g, '')) : undefined;
  const value = Array.isArray(written)
    ? written
    : isDictionary(written) && isPlain
      ? { ...output, ...written }
      : output;
  const result = await transformed(call, value, { text });
  return findings ? withFindings(call, result) : { output: result };
}
