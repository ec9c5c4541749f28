import { readBody } from '../../ai/tools/http-responses.js';
import * as k from '../../config/keys.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import { renderJson, renderUrl, renderValue } from '../../config/lang/templates.js';
import { headers, transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, type Dictionary } from '../../lib/util/values.js';
import { hasMessage, toFinding } from '../../review/findings/raw-findings.js';
import { createHttpSender, type StepCall } from './call.js';
import { withFaultRule } from './faults.js';
import { renderRequestHeaders, sendRequest, transformResponse } from './http/send.js';
import { expandEnv } from './templates.js';

export const keys = k.object(
  {
    url: k.liquid("The webhook's URL."),
    body: k.either(k.liquid('JSON. Other text is sent as `{"message": text}`.'), k.dictionary()),
    method: k.text('The HTTP method.', { default: 'POST' }),
    headers,
    metadata: k.dictionary('Data that the templates see as `metadata`.'),
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Sends JSON to a webhook.', required: ['url'] },
);

export async function run(call: StepCall<k.ValueOf<typeof keys>>): Promise<StepOutcome> {
  const { body, method = 'POST', metadata = {} } = call.keys;
  const response = await withFaultRule('webhook/error', async () => {
    const scope = call.scope({ metadata }, { withSecrets: true });
    const request = {
      method,
      url: (await renderUrl(expandEnv(call.env, call.rawKeys.url), scope)).trim(),
      headers: await renderRequestHeaders(call.env, call.rawKeys.headers, scope),
      body: body === undefined ? undefined : await renderPayload(body, scope),
    };
    return sendRequest(createHttpSender(call), request, { timeoutMs: call.timeoutMs }, readBody);
  });
  const output = await transformResponse(call, response, { extra: { metadata } });
  const comments = isDictionary(response.value) && response.value.comments;
  if (!Array.isArray(comments)) return { output };
  const findings = comments
    .filter(hasMessage)
    .map((comment) =>
      toFinding(comment, { severity: 'info', ruleId: `webhook/${toFinding(comment, {}).category}` }),
    );
  return { output, findings };
}

async function renderPayload(body: string | Dictionary, scope: TemplateScope): Promise<string> {
  if (typeof body !== 'string') return JSON.stringify(await renderValue(body, scope));
  const text = await renderJson(body, scope);
  return parseJson(text) === undefined ? JSON.stringify({ message: text }) : text;
}
