/** Which models an ai step names, in all the places where that can be written. */
import type { ModelChoice } from '../../../ai/client/types.js';
import { renderValue } from '../../../config/lang/templates.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';
import type { AiKeys } from './keys.js';

export type AiCall = StepCall<AiKeys>;

export async function modelChoices(call: AiCall): Promise<{ first: ModelChoice; others: ModelChoice[] }> {
  const { written, config, services } = call;
  const { ai = {} } = written;
  const filled = async <T>(value: T): Promise<T> =>
    (await renderValue(expanded(call, value), call.scope({}, { withSecrets: true }))) as T;
  const firstOf = async (...values: (string | undefined)[]): Promise<string | undefined> =>
    (await filled(values)).find((value) => value?.trim());
  const first = {
    provider: await firstOf(written.ai_provider, ai.provider, config.settings.ai_provider),
    model: await firstOf(written.ai_model, ai.model, config.settings.ai_model),
    apiKey: await firstOf(ai.apiKey),
  };
  const others: ModelChoice[] = await filled(ai.fallback?.providers ?? []);
  for (const key of [first.apiKey, ...others.flatMap((other) => [other.apiKey, other.secretAccessKey])]) {
    if (key) services.secrets.add(key);
  }
  return { first, others };
}
