/** The `fetch()` function of a script step. */
import { readText, statusError } from '../../../ai/tools/http-responses.js';
import { guardedFetch } from '../../../lib/http/http.js';
import { fieldText } from '../../../lib/http/urls.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import { isDictionary, jsonOrText } from '../../../lib/util/values.js';
import type { Services } from '../../services.js';

export interface FetchArguments {
  url?: string;
  method?: string;
  headers?: Record<string, string>;
  body?: unknown;
}

export async function scriptFetch(
  { url, method = 'GET', headers: givenHeaders, body }: FetchArguments,
  timeoutMs: number,
  services: Pick<Services, 'secrets' | 'signal' | 'clock'>,
): Promise<unknown> {
  if (!url) throw new Error('fetch() needs `url`.');
  const headers = new Headers(givenHeaders);
  const isJson = isDictionary(body) || Array.isArray(body);
  if (isJson && !headers.has('content-type')) headers.set('content-type', 'application/json');
  const hasBody = body !== undefined && body !== null && !/^(GET|HEAD)$/i.test(method);
  return withDeadline(services, timeoutMs, async (signal) => {
    const init = {
      method: method.toUpperCase(),
      headers,
      signal,
      body: hasBody ? fieldText(body) : undefined,
    };
    const response = await guardedFetch(url, init);
    if (!response.ok) throw await statusError(response, services.secrets);
    const text = await readText(response);
    return response.headers.get('content-type')?.includes('json') ? jsonOrText(text) : text;
  });
}
