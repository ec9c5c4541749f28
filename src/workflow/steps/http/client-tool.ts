/** Tools of type `http_client`, and the request code that they share with tools of type `api`. */
import { readBody, type HttpRequest } from '../../../ai/tools/http-responses.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { toMilliseconds } from '../../../config/durations.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { fieldText, queryPairs, resolveUnderBase, withQuery } from '../../../lib/http/urls.js';
import { isDictionary, mapStrings, type Dictionary, type Env } from '../../../lib/util/values.js';
import { expandEnv, type TemplateRenderer } from '../templates.js';
import type { ToolContext } from '../tools/context.js';
import { renderRequestHeaders, sendRequest, transformResponse } from './send.js';

const DEFAULT_TIMEOUT_MS = 30_000;

const REQUEST_SCHEMA = {
  type: 'object',
  required: ['path'],
  properties: {
    path: { type: 'string', description: "Added to the API's base URL, such as /users/42." },
    method: { type: 'string', description: 'The HTTP method. The default is GET.' },
    query: { type: 'object', description: 'Query parameters, by name.' },
    body: { description: 'Text is sent as it is, and anything else as JSON.' },
  },
};

/** `definition` must have nothing expanded yet. */
export function httpClientTool(context: ToolContext, name: string, definition: ToolDefinition): Tool {
  const { description = `Sends an HTTP request to the ${name} API.`, inputSchema = REQUEST_SCHEMA } =
    definition;
  return {
    name,
    description: expandActionsStyle(description, context.renderer.env),
    inputSchema,
    async call(args, signal) {
      const base = expandEnv(context.renderer.env, definition.base_url)?.trim();
      if (!base) throw new Error(`The tool "${name}" needs a \`base_url\`.`);
      const { path = '', method = 'GET', query, body } = args;
      const request = {
        method: String(method),
        url: withQuery(resolveUnderBase(base, String(path)), isDictionary(query) ? queryPairs(query) : []),
        body: body === undefined || body === null ? undefined : fieldText(body),
      };
      return callEndpoint(context, definition, request, args, signal);
    },
  };
}

/**
 * An `http_client` tool whose definition came from JavaScript, so its values must not be expanded or rendered.
 * `httpClientTool` does both, so it gets placeholders that resolve to the values.
 */
export function computedClientTool(context: ToolContext, name: string, data: ToolDefinition): Tool {
  const { renderer } = context;
  const { description, base_url, auth, rate_limit, timeout, headers = {} } = data;
  const env: Env = {};
  const settings = mapStrings({ description, base_url, auth, rate_limit, timeout }, (value) => {
    const variable = `VALUE_${Object.keys(env).length}`;
    env[variable] = value;
    return `\${{ env.${variable} }}`;
  });
  const placeholders = Object.keys(headers).map((header, index) => [header, `{{ values[${index}] }}`]);
  const scope: TemplateRenderer['scope'] = () => renderer.scope({ values: Object.values(headers) });
  return httpClientTool({ ...context, renderer: { ...renderer, env, scope } }, name, {
    ...settings,
    headers: Object.fromEntries(placeholders),
  });
}

export function toolTimeout(env: Env, tool: ToolDefinition): number {
  const raw = tool.requestTimeoutMs ?? tool.request_timeout_ms ?? tool.timeout;
  return toMilliseconds(expandEnv(env, raw)) ?? DEFAULT_TIMEOUT_MS;
}

/** Sends a tool's request, with the headers, limits and transforms of the tool's definition. */
export async function callEndpoint(
  context: ToolContext,
  tool: ToolDefinition,
  request: HttpRequest,
  args: Dictionary,
  signal: AbortSignal,
): Promise<unknown> {
  const { renderer } = context;
  const headers = new Headers(request.headers);
  const toolHeaders = await renderRequestHeaders(
    renderer.env,
    tool.headers,
    renderer.scope({ args }, { withSecrets: true }),
  );
  toolHeaders.forEach((value, name) => headers.set(name, value));
  const options = {
    timeoutMs: toolTimeout(renderer.env, tool),
    auth: expandEnv(renderer.env, tool.auth),
    rateLimit: expandEnv(renderer.env, tool.rate_limit),
    signal,
  };
  const body = await sendRequest(context, { ...request, headers }, options, readBody);
  // `transform_js` is expanded as it is evaluated.
  const transform = mapStrings(tool.transform, (text) => expandActionsStyle(text, renderer.env));
  const transforms = transform === tool.transform ? tool : { ...tool, transform };
  return transformResponse(renderer, body, { transforms, extra: { args } });
}
