/** `fetch` for addresses that a config names: it keeps credentials at their origin, and bounds what it reads. */
import { unescape } from 'node:querystring';
import { isHttpUrl } from '../util/text.js';
import { messageOf } from '../util/values.js';

export const MAX_RESPONSE_BYTES = 32 * 2 ** 20;

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
/** Any other header may be a credential, whatever its name. */
const HARMLESS_HEADERS = ['accept', 'accept-language', 'user-agent'];

/** A query often holds a key, and a webhook's path is one. */
export const hostOf = (url: string | URL): string => new URL(url).host;

export function httpUrl(address: string): URL {
  if (isHttpUrl(address)) return new URL(address);
  throw new Error(`"${address}" is not an http or https URL.`);
}

export const basicAuthorization = (userAndPassword: string): string =>
  `Basic ${Buffer.from(userAndPassword).toString('base64')}`;

/** Never repeats a request. The body's stream fails once it passes `maxBytes`. */
export async function guardedFetch(
  input: string | URL | Request,
  init: RequestInit = {},
  maxBytes = MAX_RESPONSE_BYTES,
): Promise<Response> {
  const first = input instanceof Request ? new Request(input, init) : requestTo(String(input), init);
  const signal = init.signal ?? first.signal;
  let { url, method } = first;
  let headers = new Headers(first.headers);
  let body = first.body && (await first.arrayBuffer());

  for (let redirects = 0; ; redirects++) {
    const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' }).catch(
      (error: Error) => {
        signal.throwIfAborted();
        throw new Error(`The request to ${hostOf(url)} failed: ${reasonOf(error)}`, { cause: error });
      },
    );
    const location = REDIRECTS.includes(response.status) && response.headers.get('location');
    if (!location) return bounded(response, url, maxBytes, signal);
    await response.body?.cancel();

    const next = new URL(location, url);
    if (redirects === MAX_REDIRECTS)
      throw new Error(`${hostOf(url)} redirects more than ${MAX_REDIRECTS} times.`);
    if (!/^https?:$/.test(next.protocol))
      throw new Error(`${hostOf(url)} redirects to a ${next.protocol} address.`);
    if (response.status === 303 || (response.status < 303 && method === 'POST')) {
      [method, body] = [method === 'HEAD' ? method : 'GET', null];
      headers.delete('content-type');
    }
    if (next.origin !== new URL(url).origin) {
      if (body)
        throw new Error(`${hostOf(url)} redirects to ${next.host}, which is not given the request's body.`);
      headers = new Headers([...headers].filter(([name]) => HARMLESS_HEADERS.includes(name)));
    }
    url = Object.assign(next, { username: '', password: '' }).href;
  }
}

/** `fetch` refuses a URL with a password, and quotes it in the error. */
function requestTo(address: string, init: RequestInit): Request {
  const url = httpUrl(address);
  const headers = new Headers(init.headers);
  if ((url.username || url.password) && !headers.has('authorization')) {
    headers.set('authorization', basicAuthorization(unescape(`${url.username}:${url.password}`)));
  }
  return new Request(Object.assign(url, { username: '', password: '' }), { ...init, headers });
}

function reasonOf({ cause, message }: Error): string {
  // With several addresses to try, Node gives one error for each and no message of its own.
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : (cause ?? message));
}

async function bounded(
  response: Response,
  url: string,
  maxBytes: number,
  signal: AbortSignal,
): Promise<Response> {
  const tooLarge = (): Error =>
    new Error(`The response from ${hostOf(url)} is larger than ${maxBytes / 2 ** 20} MiB.`);
  if (!response.body) return response;
  if (Number(response.headers.get('content-length')) > maxBytes) {
    await response.body.cancel();
    throw tooLarge();
  }
  const reader = response.body.getReader();
  let bytes = 0;
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await reader.read().catch((error: Error) => {
        signal.throwIfAborted();
        throw new Error(`The response from ${hostOf(url)} broke off: ${reasonOf(error)}`, { cause: error });
      });
      if (done) return controller.close();
      bytes += value.length;
      if (bytes <= maxBytes) return controller.enqueue(value);
      await reader.cancel();
      throw tooLarge();
    },
    cancel: (reason) => reader.cancel(reason),
  });
  return Object.defineProperty(new Response(body, response), 'url', { value: url });
}
