/** Sends one HTTP request, with its bearer token, its rate limit and its timeout. */
import {
  readText,
  statusError,
  type HttpRequest,
  type ResponseBody,
} from '../../../ai/tools/http-responses.js';
import { toMilliseconds } from '../../../config/durations.js';
import type { ValueOf } from '../../../config/keys.js';
import type { TemplateScope } from '../../../config/lang/scope.js';
import { renderHeaders } from '../../../config/lang/templates.js';
import type { httpAuth, rateLimit } from '../../../config/tool-keys.js';
import { basicAuthorization, guardedFetch, hostOf, parseHttpUrl } from '../../../lib/http/http.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { DeadlineError, formatDuration, untilAborted, withDeadline } from '../../../lib/util/deadline.js';
import type { Resources } from '../../../lib/util/resources.js';
import {
  isDictionary,
  messageOf,
  once,
  parseJson,
  toList,
  type Dictionary,
  type Env,
} from '../../../lib/util/values.js';
import type { Services } from '../../services.js';
import { applyTransforms, expandEnv, type TemplateRenderer, type TransformOptions } from '../templates.js';

/** What a step needs to send requests. */
export interface HttpSender extends Pick<Services, 'log' | 'secrets' | 'signal' | 'clock'> {
  /** Names the step in log messages. */
  stepPath: string;
  /** Holds the OAuth tokens and rate limits, which all steps of a run share. */
  resources: Resources;
}

type RateLimit = ValueOf<typeof rateLimit>;

type Auth = ValueOf<typeof httpAuth>;

export interface SendOptions {
  /** Counts from when the rate limit first lets the request start, until the response has been read. */
  timeoutMs: number | undefined;
  auth?: Auth;
  rateLimit?: RateLimit;
  maxBytes?: number;
  signal?: AbortSignal;
}

/** `read` gets only a 2xx response. Only a 429 under a `rate_limit` is retried, as the server did not act on it. */
export async function sendRequest<T>(
  http: HttpSender,
  request: HttpRequest,
  options: SendOptions,
  read: (response: Response, secrets: Secrets) => Promise<T>,
): Promise<T> {
  const { timeoutMs, rateLimit, signal: outer = http.signal } = options;
  const { origin, host } = parseHttpUrl(request.url);
  if (rateLimit) await http.clock.sleep(await reserveSlot(http.resources, rateLimit, origin), outer);
  const sendAndRead = async (signal: AbortSignal) => {
    const response = await fetchWithRetries(http, request, options, signal);
    if (!response.ok) throw await statusError(response, http.secrets);
    return read(response, http.secrets);
  };
  try {
    return await withDeadline({ signal: outer, clock: http.clock }, timeoutMs, sendAndRead);
  } catch (error) {
    if (outer.aborted || !(error instanceof DeadlineError)) throw error;
    throw new DeadlineError(`The request to ${host} timed out after ${formatDuration(timeoutMs ?? 0)}.`);
  }
}

async function fetchWithRetries(
  http: HttpSender,
  request: HttpRequest,
  { timeoutMs, auth, rateLimit, maxBytes }: SendOptions,
  signal: AbortSignal,
): Promise<Response> {
  const { url } = request;
  const endsAt = performance.now() + (timeoutMs || Infinity);
  const init = { ...buildRequestInit(http, request), signal };
  for (let retries = 0; ; retries++) {
    const token = auth && (await untilAborted(getBearerToken(http, auth, timeoutMs), signal));
    if (token) init.headers.set('authorization', `Bearer ${token.value}`);
    const response = await guardedFetch(url, init, maxBytes);
    if (response.status === 401) token?.discard();
    if (response.status !== 429 || !rateLimit) return response;

    const backoff = retryDelay(rateLimit, retries, response.headers);
    const timeLeft = endsAt - performance.now();
    if (backoff >= timeLeft) return response;
    const wait = await reserveSlot(http.resources, rateLimit, new URL(url).origin, backoff);
    if (wait >= timeLeft) return response;
    await response.body?.cancel();
    http.log.warn(`${http.stepPath}: ${hostOf(url)} answered 429. Trying again in ${formatDuration(wait)}.`);
    await http.clock.sleep(wait, signal);
  }
}

function buildRequestInit(
  { stepPath, log }: HttpSender,
  request: HttpRequest,
): RequestInit & { headers: Headers } {
  const method = request.method.toUpperCase();
  const headers = new Headers(request.headers);
  const { body } = request;
  if (method === 'GET' || method === 'HEAD') {
    if (body && body !== '{}') log.warn(`${stepPath}: A ${method} request has no body, so none is sent.`);
    return { method, headers };
  }
  if (typeof body === 'string' && !headers.has('content-type'))
    headers.set('content-type', 'application/json');
  return { method, headers, body };
}

export const renderRequestHeaders = async (
  env: Env,
  raw: Record<string, string> | undefined,
  scope: TemplateScope,
): Promise<Headers> => new Headers(await renderHeaders(expandEnv(env, raw ?? {}), scope));

export const transformResponse = (
  renderer: TemplateRenderer,
  { value, text }: ResponseBody,
  { extra, transforms }: TransformOptions = {},
): Promise<unknown> =>
  applyTransforms(renderer, value, { text, transforms, extra: { ...extra, response: value } });

const PERIODS_MS = { second: 1000, minute: 60_000, hour: 3_600_000 };
const RETRY_DEFAULTS = { retries: 3, delayMs: 1000 };

/** Reserves the first free start time that is at least `afterMs` away. Returns the milliseconds until then. */
async function reserveSlot(
  resources: Resources,
  { requests, per = 'second', key }: RateLimit,
  origin: string,
  afterMs = 0,
): Promise<number> {
  if (!requests) return afterMs;
  const starts = await resources.get(`rate-limit:${key ?? origin}`, async (): Promise<number[]> => []);
  const now = performance.now();
  const windowOpens = (starts.at(-requests) ?? -Infinity) + PERIODS_MS[per];
  const start = Math.max(now + afterMs, windowOpens, starts.at(-1) ?? 0);
  starts.push(start);
  return start - now;
}

/** How long to wait after a 429. Infinity once the retries are used up. */
function retryDelay(limit: RateLimit, retries: number, headers: Headers): number {
  if (retries >= (limit.max_retries ?? RETRY_DEFAULTS.retries)) return Infinity;
  const retryAfter = headers.get('retry-after') || 'absent';
  const initialDelay = toMilliseconds(limit.initial_delay_ms) ?? RETRY_DEFAULTS.delayMs;
  const backoff = limit.backoff === 'fixed' ? initialDelay : initialDelay * 2 ** retries;
  return [Number(retryAfter) * 1000, Date.parse(retryAfter) - Date.now()].find((ms) => ms >= 0) ?? backoff;
}

interface BearerToken {
  value: string;
  renewAt: number;
  /** Makes the next request fetch a new token. */
  discard(): void;
}

/** The fraction of a token's lifetime after which it is replaced, so that it cannot expire during a request. */
const RENEW_AFTER = 0.9;

/** The configured token, or one from OAuth 2's client credentials grant. */
async function getBearerToken(http: HttpSender, auth: Auth, timeoutMs?: number): Promise<BearerToken> {
  const { secrets, resources } = http;
  if (auth.type === 'bearer' || (!auth.type && auth.token !== undefined)) {
    const value = requireAuthKey(auth, 'token');
    secrets.add(value);
    return { value, renewAt: Infinity, discard: () => undefined };
  }
  const key = `oauth:${JSON.stringify([auth.token_url, auth.client_id, auth.client_secret, auth.scopes])}`;
  let isFresh = false;
  const fetchToken = async (): Promise<BearerToken> => {
    isFresh = true;
    const grant = await withDeadline(http, timeoutMs, (signal) => requestGrant(auth, secrets, signal)).catch(
      (error: unknown) => {
        throw new Error(`Could not get an OAuth token: ${messageOf(error)}`, { cause: error });
      },
    );
    const value = String(grant.access_token);
    secrets.add(value);
    const renewAt = Date.now() + Number(grant.expires_in ?? Infinity) * 1000 * RENEW_AFTER;
    return { value, renewAt, discard: once(() => resources.forget(key)) };
  };
  const token = await resources.get(key, fetchToken);
  const isStale = !isFresh && Date.now() >= token.renewAt;
  if (!isStale) return token;
  token.discard();
  return resources.get(key, fetchToken);
}

function requireAuthKey(auth: Auth, key: 'token' | 'token_url' | 'client_id' | 'client_secret'): string {
  const value = auth[key]?.trim();
  if (!value) throw new Error(`\`auth.${key}\` is empty. Set it, or the variable that it names.`);
  return value;
}

async function requestGrant(auth: Auth, secrets: Secrets, signal: AbortSignal): Promise<Dictionary> {
  const url = requireAuthKey(auth, 'token_url');
  const client = {
    client_id: requireAuthKey(auth, 'client_id'),
    client_secret: requireAuthKey(auth, 'client_secret'),
  };
  secrets.add(client.client_secret);
  const scope = toList(auth.scopes).join(' ');
  const post = (headers: Record<string, string>, fields: Record<string, string>): Promise<Response> =>
    guardedFetch(url, {
      method: 'POST',
      headers: { accept: 'application/json', ...headers },
      body: new URLSearchParams({ grant_type: 'client_credentials', ...(scope && { scope }), ...fields }),
      signal,
    });

  const authorization = basicAuthorization(Object.values(client).map(encodeURIComponent).join(':'));
  let response = await post({ authorization }, {});
  // RFC 6749 requires every server to accept the header, but many read only the form.
  if (response.status === 400 || response.status === 401) {
    await response.body?.cancel();
    response = await post({}, client);
  }
  if (!response.ok) throw await statusError(response, secrets);
  // A malformed response may still contain a token, so the error does not quote it.
  const grant = parseJson(await readText(response));
  if (isDictionary(grant) && typeof grant.access_token === 'string' && grant.access_token) return grant;
  throw new Error('The answer is not JSON with an `access_token`.');
}
