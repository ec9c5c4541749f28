/** An ai step's settings, from all the places where they can be written. */
import type { ModelChoice } from '../../ai/types.js';
import { Breakdown } from '../../core/breakdown.js';
import { mapStrings, messageOf } from '../../core/values.js';
import { expandVariables } from '../../lang/expand.js';
import { renderText, renderValue } from '../../lang/templates.js';
import type { StepCall } from '../call.js';
import type { AiKeys } from './keys.js';

export type AiCall = StepCall<AiKeys>;

export const textSetting = async (call: AiCall, source: string | number | undefined): Promise<string> =>
  (await renderText(String(source ?? ''), call.scope())).trim();

export async function flagSetting(
  call: AiCall,
  source: boolean | string | undefined,
): Promise<boolean | undefined> {
  if (typeof source !== 'string') return source;
  const text = await textSetting(call, source);
  return text ? text.toLowerCase() === 'true' : undefined;
}

/** What one of the `_js` keys gives. One that throws is logged and ignored. */
export async function computed(call: AiCall, key: keyof AiKeys & `${string}_js`): Promise<unknown> {
  if (!call.keys[key]) return undefined;
  return call.evaluate(call.written, key).catch((error: unknown) => {
    if (error instanceof Breakdown) throw error;
    call.services.log.warn(`${call.step.id}: \`${key}\` threw: ${messageOf(error)}`);
  });
}

export async function modelChoices(call: AiCall): Promise<{ first: ModelChoice; others: ModelChoice[] }> {
  const { written, config, env, services } = call;
  const { ai = {} } = written;
  const filled = async <T>(value: T): Promise<T> =>
    (await renderValue(
      mapStrings(value, (text) => expandVariables(text, env)),
      call.scope({}, { withSecrets: true }),
    )) as T;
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
