/** Calls an HTTP call template through the SDK, on our own `fetch`. */
import { HttpCommunicationProtocol, type HttpCallTemplate } from '@utcp/http';
import { UtcpClient } from '@utcp/sdk';
import type { Log } from '../../../lib/util/log.js';
import { once, parseJson, type Dictionary } from '../../../lib/util/values.js';
import { basicAuthorization, guardedFetch } from '../../../lib/http/http.js';
import { readBody, statusError } from '../responses.js';
import type { Secrets } from '../../../lib/os/secrets.js';
import { queryPairs } from '../../../lib/http/urls.js';

/** What the SDK would hand to axios. */
interface SdkRequest {
  method: string;
  url: string;
  headers?: Record<string, string>;
  params?: Dictionary;
  data?: unknown;
  auth?: { username: string; password: string };
}

export type CallTemplate = (
  template: HttpCallTemplate,
  args: Dictionary,
  signal: AbortSignal,
) => Promise<unknown>;

/** The protocol asks for a client, and never uses it. The client's own methods print to stdout. */
const idleClient = once(() => UtcpClient.create('.'));

export function templateCaller(log: Log, secrets: Secrets): CallTemplate {
  const tokens = new Map<string, unknown>();
  return async (template, args, signal) => {
    const protocol = new HttpCommunicationProtocol();
    // It has no option for a logger, a signal or a transport. These are its private members, so its version is pinned.
    Object.assign(protocol, {
      _axiosInstance: { request: (request: SdkRequest) => send(request, secrets, signal) },
      _oauthTokens: tokens,
      _logInfo: log.debug,
      _logError: log.debug,
    });
    return protocol.callTool(await idleClient(), template.name ?? '', args, withCookieAsHeader(template));
  };
}

/** The SDK works out the cookie for such a key, and then does not send it. */
function withCookieAsHeader(template: HttpCallTemplate): HttpCallTemplate {
  const auth: Dictionary = { ...template.auth };
  if (auth.location !== 'cookie') return template;
  return { ...template, headers: { ...template.headers, Cookie: `${auth.var_name}=${auth.api_key}` } };
}

async function send(request: SdkRequest, secrets: Secrets, signal: AbortSignal): Promise<unknown> {
  const { method, data, auth } = request;
  const headers = new Headers(request.headers);
  if (auth) headers.set('authorization', basicAuthorization(`${auth.username}:${auth.password}`));
  secrets.addFrom({ header: `authorization: ${headers.get('authorization') ?? ''}` });
  const body = data === undefined ? undefined : encode(data, headers.get('content-type') ?? '');
  const response = await guardedFetch(addressOf(request), { method, headers, body, signal });
  if (!response.ok) throw await statusError(response, secrets);

  const type = response.headers.get('content-type') ?? '';
  const { value, text } = await readBody(response, secrets);
  // The SDK parses YAML itself.
  const isYaml = type.includes('yaml') || /\.ya?ml$/.test(request.url);
  return {
    status: response.status,
    headers: { 'content-type': type },
    data: isYaml ? text : value,
  };
}

function addressOf({ url, params = {} }: SdkRequest): URL {
  // No encoding protects these: they would lead to another path.
  if (/^[^?#]*\/\.\.?([/?#]|$)/.test(url)) throw new Error('A path parameter cannot be "." or "..".');
  const address = new URL(url);
  for (const [name, value] of queryPairs(params)) address.searchParams.append(name, value);
  return address;
}

function encode(data: unknown, type: string): string {
  if (typeof data === 'string')
    return type.includes('json') && parseJson(data) === undefined ? JSON.stringify(data) : data;
  return type.includes('x-www-form-urlencoded')
    ? String(new URLSearchParams(queryPairs(Object(data))))
    : JSON.stringify(data);
}
