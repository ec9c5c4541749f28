import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { readBody, type HttpRequest } from '../../ai/tools/http-responses.js';
import * as k from '../../config/keys.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import { renderJson, renderParts, renderText, renderUrl, renderValue } from '../../config/lang/templates.js';
import { headers, httpAuth, rateLimit, transformKeys } from '../../config/tool-keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { joinParts } from '../../lib/domain/text-parts.js';
import { fillPathParameters, queryPairs, resolveUnderBase, withQuery } from '../../lib/http/urls.js';
import { DeadlineError } from '../../lib/util/deadline.js';
import { messageOf, type Dictionary } from '../../lib/util/values.js';
import { createHttpSender, type StepCall } from './call.js';
import { StepFault, withFaultRule } from './faults.js';
import { renderRequestHeaders, sendRequest, transformResponse, type SendOptions } from './http/send.js';
import { applyTransforms, expandEnv, type TemplateRenderer } from './templates.js';

export const keys = k.object(
  {
    url: k.liquid('The URL to fetch.'),
    base_url: k.liquid('The start of the URL. Use it with `path`, instead of `url`.'),
    path: k.liquid('Added to `base_url`.'),
    params: k.mapOf(k.liquid(), 'Values for each `{name}` in the path.'),
    query: k.dictionary('Query parameters. Strings are Liquid.'),
    method: k.text('The HTTP method.', { default: 'GET' }),
    headers,
    body: k.anything('Text, or data to send as JSON. Strings are Liquid.'),
    output_file: k.liquid('The file to save the response to.'),
    skip_if_exists: k.boolean('Skips the request if `output_file` exists.', { default: true }),
    auth: httpAuth,
    rate_limit: rateLimit,
    timeout: k.duration('ms', 'How long the request may take.', { default: 30_000 }),
    ...transformKeys,
  },
  { description: 'Fetches from an HTTP API.' },
);

type Keys = k.ValueOf<typeof keys>;
type Call = StepCall<Keys>;

export async function run(call: Call): Promise<StepOutcome> {
  if (call.rawKeys.output_file) {
    const saved = await download(call, call.rawKeys.output_file).catch((error: unknown) => {
      const kind = error instanceof DeadlineError ? 'timeout' : 'error';
      throw new StepFault({ ruleId: `http_client/download_${kind}`, message: messageOf(error) });
    });
    return { output: await applyTransforms(call, saved, { extra: { response: saved } }) };
  }
  const body = await withFaultRule('http_client/fetch_error', async () =>
    sendRequest(createHttpSender(call), await renderRequest(call), sendOptions(call), readBody),
  );
  return { output: await transformResponse(call, body) };
}

async function download(call: Call, file: string): Promise<Download> {
  const path = await downloadPath(call, file, call.services.cwd);
  const existing = call.keys.skip_if_exists !== false && (await existingDownload(path));
  if (existing) return existing;
  const options = { ...sendOptions(call), maxBytes: MAX_DOWNLOAD_BYTES };
  return sendRequest(createHttpSender(call), await renderRequest(call), options, (response) =>
    saveTo(path, response),
  );
}

const sendOptions = (call: Call): SendOptions => ({
  timeoutMs: call.timeoutMs,
  auth: expandEnv(call.env, call.rawKeys.auth),
  rateLimit: call.keys.rate_limit,
});

async function renderBody(body: unknown, scope: TemplateScope): Promise<string | undefined> {
  if (body === undefined || body === null) return undefined;
  return typeof body === 'string' ? renderJson(body, scope) : JSON.stringify(await renderValue(body, scope));
}

async function renderRequest(renderer: TemplateRenderer<Keys>): Promise<HttpRequest> {
  const scope = renderer.scope({}, { withSecrets: true });
  return {
    method: renderer.keys.method ?? 'GET',
    url: await renderRequestUrl(renderer, scope),
    headers: await renderRequestHeaders(renderer.env, renderer.rawKeys.headers, scope),
    body: await renderBody(expandEnv(renderer.env, renderer.rawKeys.body), scope),
  };
}

async function renderRequestUrl(renderer: TemplateRenderer<Keys>, scope: TemplateScope): Promise<string> {
  const {
    url,
    base_url: base = '',
    path = '',
    params = {},
    query = {},
  } = expandEnv(renderer.env, renderer.rawKeys);
  const values = new Map<string, string[]>();
  for (const [name, source] of Object.entries(params)) values.set(name, [await renderText(source, scope)]);
  // Fill in `params` before rendering, so that a `{name}` in rendered data is left alone.
  const render = async (source: string): Promise<string> =>
    (await renderUrl(fillPathParameters(source, values), scope)).trim();
  const address = resolveUnderBase(await render(url || base), await render(path));
  return withQuery(address, queryPairs((await renderValue(query, scope)) as Dictionary));
}

const MAX_DOWNLOAD_BYTES = 2 * 2 ** 30;

const UNKNOWN_TYPE = 'application/octet-stream';

interface Download {
  file_path: string;
  size: number;
  content_type: string;
  cached: boolean;
}

const countParentSegments = (path: string): number =>
  path.split(/[\\/]/).filter((name) => name === '..').length;

/** The config may contain `..`, but a template value must not add one. */
async function downloadPath(renderer: TemplateRenderer, template: string, cwd: string): Promise<string> {
  const parts = await renderParts(expandEnv(renderer.env, template), renderer.scope());
  const path = joinParts(parts).trim();
  if (!path) throw new Error('`output_file` is empty.');
  const authored = parts.map(({ text, authored }) => (authored ? text : 'value')).join('');
  if (countParentSegments(path) > countParentSegments(authored.trim())) {
    throw new Error(`A value in \`output_file\` climbs out of its folder: ${path}`);
  }
  return resolve(cwd, path);
}

async function existingDownload(path: string): Promise<Download | undefined> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isFile()) return undefined;
  return { file_path: path, size: stats.size, content_type: UNKNOWN_TYPE, cached: true };
}

/** Writes atomically, since a later run would mistake a partial file for a finished download. */
async function saveTo(path: string, response: Response): Promise<Download> {
  const partial = join(dirname(path), `.visor-${randomUUID()}.part`);
  await mkdir(dirname(path), { recursive: true });
  try {
    await writeFile(partial, response.body ?? '');
    const { size } = await stat(partial);
    await rename(partial, path);
    const type = response.headers.get('content-type') ?? UNKNOWN_TYPE;
    return { file_path: path, size, content_type: type, cached: false };
  } finally {
    await rm(partial, { force: true });
  }
}
