/** How what is written under a key becomes its value. */
import { Breakdown } from '../../lib/domain/breakdown.js';
import { mapStrings, messageOf } from '../../lib/util/values.js';
import { expandVariables } from '../../config/lang/expand.js';
import { renderText } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';

/** With `${NAME}` and `${{ env.NAME }}` expanded, at any depth. It takes what is in `call.written`. */
export const expanded = <T>({ env }: StepCall, written: T): T =>
  mapStrings(written, (text) => expandVariables(text, env));

/** Rendered and trimmed. Empty if it is not given. */
export const textSetting = async (call: StepCall, source: string | number | undefined): Promise<string> =>
  (await renderText(String(source ?? ''), call.scope())).trim();

export async function flagSetting(
  call: StepCall,
  source: boolean | string | undefined,
): Promise<boolean | undefined> {
  if (typeof source !== 'string') return source;
  const text = await textSetting(call, source);
  return text ? text.toLowerCase() === 'true' : undefined;
}

/** What a `_js` key that adds to a step's tools gives. One that throws is logged and ignored. */
export async function computed<Keys>(
  call: StepCall<Keys>,
  key: keyof Keys & `${string}_js`,
): Promise<unknown> {
  if (!call.keys[key]) return undefined;
  return call.evaluate(call.written, key).catch((error: unknown) => {
    if (error instanceof Breakdown) throw error;
    call.services.log.warn(`${call.step.id}: \`${key}\` threw: ${messageOf(error)}`);
  });
}
