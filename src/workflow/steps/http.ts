import * as k from '../../config/keys.js';
import { headers, transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import { readBody } from '../../ai/tools/responses.js';
import { renderJson, renderUrl, renderValue } from '../../config/lang/templates.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import { hasMessage, toFinding } from '../../review/findings/raw-findings.js';
import type { StepCall } from './call.js';
import { faultAs } from './faults.js';
import { send } from './http/send.js';
import { headersOf, transformedBody } from './http/templates.js';
import { expanded } from './key-values.js';

export const keys = k.shape(
  {
    url: k.liquid('Where to send it.'),
    body: k.either(k.liquid('JSON. Other text is sent as `{"message": text}`.'), k.dictionary()),
    method: k.text('The HTTP method.', { default: 'POST' }),
    headers,
    metadata: k.dictionary('A variable for the templates.'),
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Sends JSON to a webhook.', required: ['url', 'body'] },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { body, method = 'POST', metadata = {} } = call.keys;
  const response = await faultAs('webhook/error', async () => {
    const scope = call.scope({ metadata }, { withSecrets: true });
    const request = {
      method,
      url: (await renderUrl(expanded(call, call.written.url), scope)).trim(),
      headers: await headersOf(call, call.written.headers, scope),
      body: await payloadOf(body, scope),
    };
    return send(call, request, { timeoutMs: call.timeoutMs }, readBody);
  });
  const output = await transformedBody(call, response, { extra: { metadata } });
  const comments = isDictionary(response.value) && response.value.comments;
  if (!Array.isArray(comments)) return { output };
  const findings = comments
    .filter(hasMessage)
    .map((comment) =>
      toFinding(comment, { severity: 'info', ruleId: `webhook/${toFinding(comment, {}).category}` }),
    );
  return { output, findings };
}

async function payloadOf(body: string | Dictionary, scope: TemplateScope): Promise<string> {
  if (typeof body !== 'string') return JSON.stringify(await renderValue(body, scope));
  const text = await renderJson(body, scope);
  return parseJson(text) === undefined ? JSON.stringify({ message: text }) : text;
}
