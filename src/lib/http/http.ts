/** `fetch` for URLs from a config. It never sends credentials to another origin, and limits the response size. */
import { unescape } from 'node:querystring';
import { isHttpUrl } from '../util/text.js';
import { messageOf } from '../util/values.js';

export const MAX_RESPONSE_BYTES = 32 * 2 ** 20;

const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];
/** The headers that survive a redirect to another origin. Any other header may hold a credential. */
const CROSS_ORIGIN_HEADERS = ['accept', 'accept-language', 'user-agent'];

/** The part of a URL that is safe to show. A query often holds an API key, and a webhook's path is a secret. */
export const hostOf = (url: string | URL): string => new URL(url).host;

export function parseHttpUrl(address: string): URL {
  if (isHttpUrl(address)) return new URL(address);
  throw new Error(`"${address}" is not an http or https URL.`);
}

export const basicAuthorization = (userAndPassword: string): string =>
  `Basic ${Buffer.from(userAndPassword).toString('base64')}`;

/** Never retries. Reading the body fails once it exceeds `maxBytes`. */
export async function guardedFetch(
  input: string | URL | Request,
  init: RequestInit = {},
  maxBytes = MAX_RESPONSE_BYTES,
): Promise<Response> {
  const first = input instanceof Request ? new Request(input, init) : createRequest(String(input), init);
  const signal = init.signal ?? first.signal;
  let { url, method } = first;
  let headers = new Headers(first.headers);
  let body = first.body && (await first.arrayBuffer());

  for (let redirects = 0; ; redirects++) {
    const response = await fetch(url, { method, headers, body, signal, redirect: 'manual' }).catch(
      (error: Error) => {
        signal.throwIfAborted();
        throw new Error(`The request to ${hostOf(url)} failed: ${networkErrorMessage(error)}`, {
          cause: error,
        });
      },
    );
    const location = REDIRECT_STATUSES.includes(response.status) && response.headers.get('location');
    if (!location) return limitBodySize(response, url, maxBytes, signal);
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
      headers = new Headers([...headers].filter(([name]) => CROSS_ORIGIN_HEADERS.includes(name)));
    }
    url = Object.assign(next, { username: '', password: '' }).href;
  }
}

/** Moves a password from the URL to a header: `fetch` rejects such a URL, and quotes it in the error. */
function createRequest(address: string, init: RequestInit): Request {
  const url = parseHttpUrl(address);
  const headers = new Headers(init.headers);
  if ((url.username || url.password) && !headers.has('authorization')) {
    headers.set('authorization', basicAuthorization(unescape(`${url.username}:${url.password}`)));
  }
  return new Request(Object.assign(url, { username: '', password: '' }), { ...init, headers });
}

function networkErrorMessage({ cause, message }: Error): string {
  // When a host has several addresses, Node throws an AggregateError with an empty message.
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : (cause ?? message));
}

async function limitBodySize(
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
        throw new Error(`The response from ${hostOf(url)} broke off: ${networkErrorMessage(error)}`, {
          cause: error,
        });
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
