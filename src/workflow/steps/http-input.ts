import * as k from '../../config/keys.js';
import { renderJson } from '../../config/lang/templates.js';
import { transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { parseJson } from '../../lib/util/values.js';
import type { StepCall } from './call.js';
import { withFaultRule } from './faults.js';
import { applyTransforms } from './templates.js';

export const keys = k.object(
  { endpoint: k.text('The path that the webhook arrives at.'), ...transformKeys },
  { description: 'Outputs the payload of the webhook that started the run, if any.', required: ['endpoint'] },
);

/** Normalizes a path to one leading slash and no trailing slash. */
export const normalizeEndpointPath = (path: string): string =>
  `/${path.split('/').filter(Boolean).join('/')}`;

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { transform, transform_js } = call.keys;
  const { webhook, endpoint } = call.context;
  if (webhook === undefined || (endpoint && endpoint !== normalizeEndpointPath(call.keys.endpoint)))
    return {};
  const payload = await withFaultRule('webhook_input/transform_error', async () => {
    const value = transform ? parseJson(await renderJson(transform, call.scope())) : webhook;
    if (value === undefined) throw new Error('`transform` must give JSON.');
    return value;
  });
  return { output: await applyTransforms(call, payload, { transforms: { transform_js } }) };
}
