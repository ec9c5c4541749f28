/** Offers the HTTP tools of a UTCP manual. */
import {
  HttpCallTemplateSchema,
  HttpCommunicationProtocol,
  OpenApiConverter,
  type HttpCallTemplate,
} from '@utcp/http';
import { UtcpClient } from '@utcp/sdk';
import { basicAuthorization, guardedFetch } from '../../lib/http/http.js';
import { queryPairs } from '../../lib/http/urls.js';
import type { Secrets } from '../../lib/os/secrets.js';
import { untilAborted } from '../../lib/util/deadline.js';
import type { Log } from '../../lib/util/log.js';
import {
  isDictionary,
  mapStrings,
  messageOf,
  once,
  parseJson,
  valueAt,
  type Dictionary,
  type Env,
} from '../../lib/util/values.js';
import { readBody, statusError } from './http-responses.js';
import type { Tool, ToolSource } from './tool.js';

export interface ManualSettings {
  /** For messages. */
  name: string;
  /** The manual itself, or the call template that fetches it. */
  source: { document: unknown } | { template: Dictionary };
  /** The only variables that the manual can read. A manual is untrusted, so it gets no access to the environment. */
  variables: Env;
  plugins: string[];
}

/** Reads a UTCP manual, or an OpenAPI document as one, on first use. */
export function utcpManual(
  { name, source, variables, plugins }: ManualSettings,
  { log, secrets, signal: runSignal }: { log: Log; secrets: Secrets; signal: AbortSignal },
): ToolSource {
  const label = `The UTCP service "${name}"`;
  const callTemplate = createTemplateCaller(log, secrets);
  let listing: Promise<Tool[]> | undefined;

  async function list(): Promise<Tool[]> {
    const template = 'template' in source ? httpTemplate(source.template) : undefined;
    const document = template ? await callTemplate(template, {}, runSignal) : valueAt(source, 'document');
    return entriesOf(document, template).flatMap((entry) => {
      const protocol = valueAt(entry, 'tool_call_template.call_template_type');
      if (protocol === 'http' && plugins.includes(protocol)) return [toolOf(entry)];
      log.warn(`${label}: "${entry.name}" is left out, as the protocol ${protocol} is not available.`);
      return [];
    });
  }

  function toolOf({ name: tool, description, inputs, tool_call_template: written }: Dictionary): Tool {
    return {
      name: String(tool),
      description: String(description || tool),
      inputSchema: { type: 'object', ...(isDictionary(inputs) && inputs) },
      async call(args, signal) {
        const template = httpTemplate(mapStrings(written, (text) => substituteVariables(text, variables)));
        return callTemplate({ ...template, name: String(tool) }, args, signal);
      },
    };
  }

  return {
    label,
    tools(signal) {
      listing ??= list().catch((error: unknown) => {
        listing = undefined;
        throw new Error(`The UTCP manual "${name}" could not be read: ${messageOf(error)}`, { cause: error });
      });
      return untilAborted(listing, signal);
    },
  };
}

function entriesOf(document: unknown, from: HttpCallTemplate | undefined): Dictionary[] {
  if (isDictionary(document) && Array.isArray(document.tools)) return document.tools.filter(isDictionary);
  if (!isDictionary(document) || !(document.openapi || document.swagger)) {
    throw new Error('It is neither a manual with `tools` nor an OpenAPI document.');
  }
  const options = { specUrl: from?.url, authTools: from?.auth_tools ?? undefined, headers: from?.headers };
  return new OpenApiConverter(document, options).convert().tools.map((tool) => ({ ...tool }));
}

function httpTemplate(written: unknown): HttpCallTemplate {
  const parsed = HttpCallTemplateSchema.safeParse(written);
  if (parsed.success) return parsed.data;
  const reasons = parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`);
  throw new Error(`The call template is wrong: ${reasons.join('; ')}.`);
}

/** An unknown `$name` stays, as in OData's `$filter`. */
const substituteVariables = (text: string, variables: Env): string =>
  text.replace(/\$\{(\w+)\}|\$(\w+)/g, (written: string, braced?: string, bare = '') => {
    const name = braced ?? bare;
    if (Object.hasOwn(variables, name)) return variables[name] ?? '';
    if (braced) throw new Error(`The manual needs the variable ${name}. Add it to \`variables\`.`);
    return written;
  });

/** What the SDK would hand to axios. */
interface SdkRequest {
  method: string;
  url: string;
  headers?: Record<string, string>;
  params?: Dictionary;
  data?: unknown;
  auth?: { username: string; password: string };
}

type CallTemplate = (template: HttpCallTemplate, args: Dictionary, signal: AbortSignal) => Promise<unknown>;

/** `callTool` requires a client but never uses it. The client's own methods print to stdout. */
const unusedClient = once(() => UtcpClient.create('.'));

/** Runs HTTP call templates through the UTCP SDK, with `guardedFetch` as its transport. */
function createTemplateCaller(log: Log, secrets: Secrets): CallTemplate {
  const tokens = new Map<string, unknown>();
  return async (template, args, signal) => {
    const protocol = new HttpCommunicationProtocol();
    // The SDK has no option for a logger, a signal or a transport. We set private members, so its version is pinned.
    Object.assign(protocol, {
      _axiosInstance: { request: (request: SdkRequest) => send(request, secrets, signal) },
      _oauthTokens: tokens,
      _logInfo: log.debug,
      _logError: log.debug,
    });
    return protocol.callTool(await unusedClient(), template.name ?? '', args, withCookieAsHeader(template));
  };
}

/** For an API key in a cookie, the SDK computes the cookie but does not send it. */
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
  return { status: response.status, headers: { 'content-type': type }, data: isYaml ? text : value };
}

function addressOf({ url, params = {} }: SdkRequest): URL {
  // `.` and `..` segments change the path even when they are percent-encoded.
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
