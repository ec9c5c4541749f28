/** A script's `fetch()`. */
import { withDeadline } from '../../lib/util/deadline.js';
import { isDictionary, jsonOrText } from '../../lib/util/values.js';
import { guardedFetch } from '../../lib/http/http.js';
import { readText, statusError } from '../../ai/tools/responses.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { fieldText } from '../../lib/http/urls.js';

export interface FetchArguments {
  url?: string;
  method?: string;
  headers?: Record<string, string>;
  body?: unknown;
}

export async function scriptFetch(
  { url, method = 'GET', headers: given, body }: FetchArguments,
  { timeoutMs, signal: outer, secrets }: { timeoutMs: number; signal: AbortSignal; secrets: Secrets },
): Promise<unknown> {
  if (!url) throw new Error('fetch() needs `url`.');
  const headers = new Headers(given);
  const isData = isDictionary(body) || Array.isArray(body);
  if (isData && !headers.has('content-type')) headers.set('content-type', 'application/json');
  const hasBody = body !== undefined && body !== null && !/^(GET|HEAD)$/i.test(method);
  return withDeadline(outer, timeoutMs, async (signal) => {
    const init = {
      method: method.toUpperCase(),
      headers,
      signal,
      body: hasBody ? fieldText(body) : undefined,
    };
    const response = await guardedFetch(url, init);
    if (!response.ok) throw await statusError(response, secrets);
    const text = await readText(response);
    return response.headers.get('content-type')?.includes('json') ? jsonOrText(text) : text;
  });
}
