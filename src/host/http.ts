/** `fetch` for addresses that a config names: it keeps credentials at their origin, and bounds what it reads. */
import { messageOf } from '../core/values.js';

export const MAX_RESPONSE_BYTES = 32 * 2 ** 20;

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
/** Any other header may be a credential, whatever its name. */
const HARMLESS_HEADERS = ['accept', 'accept-language', 'user-agent'];

/** A query often holds a key, and a webhook's path is one. */
const hostOf = (url: string): string => new URL(url).host;

/** Never repeats a request. The body's stream fails once it passes `maxBytes`. */
export async function guardedFetch(
  input: string | URL | Request,
  init: RequestInit = {},
  maxBytes = MAX_RESPONSE_BYTES,
): Promise<Response> {
  const address = input instanceof Request ? input.url : String(input);
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) {
    throw new Error(`"${address}" is not an http or https URL.`);
  }
  const first = new Request(input, init);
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
    if (!location) return bounded(response, url, maxBytes);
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
    url = next.href;
  }
}

function reasonOf({ cause, message }: Error): string {
  // With several addresses to try, Node gives one error for each and no message of its own.
  return messageOf(cause instanceof AggregateError ? cause.errors[0] : (cause ?? message));
}

async function bounded(response: Response, url: string, maxBytes: number): Promise<Response> {
  const tooLarge = (): Error =>
    new Error(`The response from ${hostOf(url)} is larger than ${maxBytes / 2 ** 20} MiB.`);
  if (!response.body) return response;
  if (Number(response.headers.get('content-length')) > maxBytes) {
    await response.body.cancel();
    throw tooLarge();
  }
  let bytes = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      bytes += chunk.length;
      if (bytes > maxBytes) throw tooLarge();
      controller.enqueue(chunk);
    },
  });
  return Object.defineProperty(new Response(response.body.pipeThrough(counter), response), 'url', {
    value: url,
  });
}
