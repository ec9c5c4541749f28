import * as k from '../../config/keys.js';
import { headers, httpAuth, rateLimit, transformKeys } from '../../config/tool-keys.js';
import { DeadlineError } from '../../lib/util/deadline.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { messageOf, type Dictionary } from '../../lib/util/values.js';
import { readBody } from '../../ai/tools/responses.js';
import { addressUnder, fillPath, queryPairs, withQuery } from '../../lib/http/urls.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import { renderJson, renderText, renderUrl, renderValue } from '../../config/lang/templates.js';
import type { StepCall } from './call.js';
import { faultAs, StepFault } from './faults.js';
import {
  downloadPath,
  existingDownload,
  MAX_DOWNLOAD_BYTES,
  saveTo,
  type Download,
} from './http/download.js';
import { send, type HttpRequest, type SendOptions } from './http/send.js';
import { headersOf, transformedBody } from './http/templates.js';
import { expanded } from './key-values.js';
import { transformed } from './transforms.js';

export const keys = k.shape(
  {
    url: k.liquid('What to fetch.'),
    base_url: k.liquid('Instead of `url`, with `path`.'),
    path: k.liquid('Added to `base_url`.'),
    params: k.mapOf(k.liquid(), 'Values for each `{name}` in the path.'),
    query: k.dictionary('Query parameters. Strings are Liquid.'),
    method: k.text('The HTTP method.', { default: 'GET' }),
    headers,
    body: k.anything('Text, or data to send as JSON. Strings are Liquid.'),
    output_file: k.liquid('Saves the response here.'),
    skip_if_exists: k.flag('Reuses an `output_file` that is there.', { default: true }),
    auth: httpAuth,
    rate_limit: rateLimit,
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Fetches from an HTTP API.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  if (call.written.output_file) {
    const saved = await download(call, call.written.output_file).catch((error: unknown) => {
      const kind = error instanceof DeadlineError ? 'timeout' : 'error';
      throw new StepFault({ ruleId: `http_client/download_${kind}`, message: messageOf(error) });
    });
    return { output: await transformed(call, saved, { extra: { response: saved } }) };
  }
  const body = await faultAs('http_client/fetch_error', async () =>
    send(call, await requestOf(call), optionsOf(call), readBody),
  );
  return { output: await transformedBody(call, body) };
}

async function download(call: Call, file: string): Promise<Download> {
  const path = await downloadPath(call, file);
  const existing = call.keys.skip_if_exists !== false && (await existingDownload(path));
  if (existing) return existing;
  const options = { ...optionsOf(call), maxBytes: MAX_DOWNLOAD_BYTES };
  return send(call, await requestOf(call), options, (response) => saveTo(path, response));
}

const optionsOf = (call: Call): SendOptions => ({
  timeoutMs: call.timeoutMs,
  auth: expanded(call, call.written.auth),
  rateLimit: call.keys.rate_limit,
});

async function requestOf(call: Call): Promise<HttpRequest> {
  const scope = call.scope({}, { withSecrets: true });
  return {
    method: call.keys.method ?? 'GET',
    url: await urlOf(call, scope),
    headers: await headersOf(call, call.written.headers, scope),
    body: await bodyOf(expanded(call, call.written.body), scope),
  };
}

async function urlOf(call: Call, scope: TemplateScope): Promise<string> {
  const { url, base_url: base = '', path = '', params = {}, query = {} } = expanded(call, call.written);
  const values = new Map<string, string[]>();
  for (const [name, source] of Object.entries(params)) values.set(name, [await renderText(source, scope)]);
  // Filling comes first, so that a `{name}` in rendered data is left alone.
  const render = async (source: string): Promise<string> =>
    (await renderUrl(fillPath(source, values), scope)).trim();
  const address = addressUnder(await render(url || base), await render(path));
  return withQuery(address, queryPairs((await renderValue(query, scope)) as Dictionary));
}

async function bodyOf(body: unknown, scope: TemplateScope): Promise<string | undefined> {
  if (body === undefined || body === null) return undefined;
  return typeof body === 'string' ? renderJson(body, scope) : JSON.stringify(await renderValue(body, scope));
}
