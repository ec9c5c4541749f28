/** One request, with its token, its rate limit and its deadline. */
import { DeadlineError, formatDuration, untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import { guardedFetch, hostOf, httpUrl } from '../../../lib/http/http.js';
import { statusError } from '../../../ai/tools/responses.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import type { StepCall } from '../call.js';
import { reserveSlot, retryDelay, type RateLimit } from './rate-limit.js';
import { bearerToken, type Auth } from './tokens.js';

export interface HttpRequest {
  method: string;
  url: string;
  headers?: Headers;
  /** Text goes as JSON, unless the headers name another type. */
  body?: string | URLSearchParams | FormData;
}

export interface SendOptions {
  /** From the request's first turn under the rate limit until its response has been read. */
  timeoutMs: number | undefined;
  auth?: Auth;
  rateLimit?: RateLimit;
  maxBytes?: number;
  signal?: AbortSignal;
}

/** `read` gets a 2xx response. Only a 429 under a rate limit, which the server did not act on, is repeated. */
export async function send<T>(
  call: StepCall,
  request: HttpRequest,
  options: SendOptions,
  read: (response: Response, secrets: Secrets) => Promise<T>,
): Promise<T> {
  const { timeoutMs, rateLimit, signal: outer = call.services.signal } = options;
  const { origin, host } = httpUrl(request.url);
  if (rateLimit) await call.services.clock.sleep(await reserveSlot(call, rateLimit, origin), outer);
  try {
    return await withDeadline(outer, timeoutMs, async (signal) => {
      const response = await exchange(call, request, options, signal);
      if (!response.ok) throw await statusError(response, call.services.secrets);
      return read(response, call.services.secrets);
    });
  } catch (error) {
    if (outer.aborted || !(error instanceof DeadlineError)) throw error;
    throw new DeadlineError(`The request to ${host} timed out after ${formatDuration(timeoutMs ?? 0)}.`);
  }
}

async function exchange(
  call: StepCall,
  request: HttpRequest,
  { timeoutMs, auth, rateLimit, maxBytes }: SendOptions,
  signal: AbortSignal,
): Promise<Response> {
  const { url } = request;
  const endsAt = performance.now() + (timeoutMs || Infinity);
  const init = { ...initOf(call, request), signal };
  for (let retries = 0; ; retries++) {
    const token = auth && (await untilAborted(bearerToken(call, auth, timeoutMs), signal));
    if (token) init.headers.set('authorization', `Bearer ${token.value}`);
    const response = await guardedFetch(url, init, maxBytes);
    if (response.status === 401) token?.discard();
    if (response.status !== 429 || !rateLimit) return response;

    const backoff = retryDelay(rateLimit, retries, response.headers);
    const timeLeft = endsAt - performance.now();
    if (backoff >= timeLeft) return response;
    const wait = await reserveSlot(call, rateLimit, new URL(url).origin, backoff);
    if (wait >= timeLeft) return response;
    await response.body?.cancel();
    call.services.log.warn(
      `${call.path}: ${hostOf(url)} answered 429. Trying again in ${formatDuration(wait)}.`,
    );
    await call.services.clock.sleep(wait, signal);
  }
}

function initOf({ path, services }: StepCall, request: HttpRequest): RequestInit & { headers: Headers } {
  const method = request.method.toUpperCase();
  const headers = new Headers(request.headers);
  const { body } = request;
  if (method === 'GET' || method === 'HEAD') {
    if (body && body !== '{}')
      services.log.warn(`${path}: A ${method} request has no body, so none is sent.`);
    return { method, headers };
  }
  if (typeof body === 'string' && !headers.has('content-type'))
    headers.set('content-type', 'application/json');
  return { method, headers, body };
}
