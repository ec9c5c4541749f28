/** Tools of type `api`: one tool for each allowed operation of an OpenAPI document. */
import { readText, StatusError } from '../../../ai/tools/http-responses.js';
import { readApi, type Api } from '../../../ai/tools/openapi/api.js';
import { parseDocument, type DocumentSource } from '../../../ai/tools/openapi/documents.js';
import {
  argumentsSchema,
  buildApiRequest,
  credentialsByScheme,
  credentialsFor,
} from '../../../ai/tools/openapi/request.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { valuePosition } from '../../../config/positions.js';
import { isUrl, resolveLocation } from '../../../config/sources.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { mapStrings, messageOf, toList, type Dictionary } from '../../../lib/util/values.js';
import { expandEnv } from '../templates.js';
import type { ToolContext } from '../tools/context.js';
import { callEndpoint, toolTimeout } from './client-tool.js';
import { sendRequest } from './send.js';

export async function apiTools(context: ToolContext, name: string, tool: ToolDefinition): Promise<Tool[]> {
  try {
    return operationTools(context, tool, await loadApi(context, tool));
  } catch (error) {
    throw new Error(`The API tool "${name}" could not be set up: ${messageOf(error)}`, { cause: error });
  }
}

function operationTools(context: ToolContext, tool: ToolDefinition, { operations, schemes }: Api): Tool[] {
  const { target, prefix, ...credentialKeys } = expandEnv(context.renderer.env, {
    target: tool.targetUrl ?? tool.target_url,
    prefix: tool.namePrefix ?? tool.name_prefix ?? '',
    key: tool.apiKey ?? tool.api_key,
    keyScheme: tool.securitySchemeName ?? tool.security_scheme_name,
    byScheme: tool.securityCredentials ?? tool.security_credentials,
  });
  const available = credentialsByScheme(schemes, credentialKeys);
  for (const secret of available.values()) context.secrets.add(secret);

  return operations.map((operation) => {
    const server = target?.trim() || operation.server;
    const credentials = credentialsFor(operation, schemes, available);
    const presetHeaders = Object.keys(tool.headers ?? {}).map((name) => ({ name, place: 'header' }));
    return {
      name: prefix + operation.name,
      description: operation.description,
      inputSchema: argumentsSchema(operation, [...credentials, ...presetHeaders]),
      async call(args, signal) {
        if (!server) throw new Error('The spec does not say which host serves the API. Set `targetUrl`.');
        const request = buildApiRequest(operation, server, args, credentials);
        if (!(tool.disableXMcp ?? tool.disable_x_mcp)) request.headers.set('x-mcp', '1');
        return callEndpoint(context, tool, request, args, signal).catch((error: unknown) => {
          throw error instanceof StatusError
            ? new Error(`API Error ${error.status}: ${error.excerpt}`)
            : error;
        });
      },
    };
  });
}

async function loadApi(context: ToolContext, tool: ToolDefinition): Promise<Api> {
  if (!tool.spec) throw new Error('It needs a `spec`.');
  const sourceOf = (key: string, raw: string | Dictionary): DocumentSource => {
    const from = valuePosition(tool, key)?.source.location ?? context.config.location;
    if (typeof raw === 'string')
      return { location: resolveLocation(expandEnv(context.renderer.env, raw), from) };
    return {
      location: from,
      data: mapStrings(raw, (text) => expandActionsStyle(text, context.renderer.env)),
    };
  };
  const settings = {
    spec: sourceOf('spec', tool.spec),
    overlays: toList<string | Dictionary>(tool.overlays).map((overlay) => sourceOf('overlays', overlay)),
    whitelist: toList(expandEnv(context.renderer.env, tool.whitelist)),
    blacklist: toList(expandEnv(context.renderer.env, tool.blacklist)),
  };
  const { resources } = context;
  const read = (location: string): Promise<unknown> =>
    resources.get(`openapi-document:${location}`, async () =>
      parseDocument(await readDocument(context, location, toolTimeout(context.renderer.env, tool)), location),
    );
  return resources.get(`openapi:${JSON.stringify(settings)}`, () => readApi(settings, read, context.log));
}

async function readDocument(context: ToolContext, location: string, timeoutMs: number): Promise<string> {
  const text = isUrl(location)
    ? await sendRequest(context, { method: 'GET', url: location }, { timeoutMs }, readText)
    : await context.files.project.read(location);
  if (text === undefined) throw new Error(`There is no file ${location}. Check the path.`);
  return text;
}
