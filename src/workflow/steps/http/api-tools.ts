/** Makes tools of the operations that an `api` definition lets through. */
import { valuePosition } from '../../../config/positions.js';
import { isUrl, locate } from '../../../config/sources.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { mapStrings, messageOf, toList, type Dictionary } from '../../../lib/util/values.js';
import { readText, StatusError } from '../../../ai/tools/responses.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { argumentsSchema } from '../../../ai/tools/openapi/arguments.js';
import { readApi } from '../../../ai/tools/openapi/api.js';
import { parseDocument, type Source } from '../../../ai/tools/openapi/documents.js';
import { requestFor } from '../../../ai/tools/openapi/request.js';
import { credentialsByScheme, credentialsFor } from '../../../ai/tools/openapi/security.js';
import type { Api } from '../../../ai/tools/openapi/types.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';
import { send } from './send.js';
import { callEndpoint, toolTimeout } from './tool-call.js';

export async function apiTools(call: StepCall, name: string, tool: ToolDefinition): Promise<Tool[]> {
  try {
    return toolsOf(call, tool, await loadApi(call, tool));
  } catch (error) {
    throw new Error(`The API tool "${name}" could not be set up: ${messageOf(error)}`, { cause: error });
  }
}

function toolsOf(call: StepCall, tool: ToolDefinition, { operations, schemes }: Api): Tool[] {
  const { target, prefix, ...given } = expanded(call, {
    target: tool.targetUrl ?? tool.target_url,
    prefix: tool.namePrefix ?? tool.name_prefix ?? '',
    key: tool.apiKey ?? tool.api_key,
    keyScheme: tool.securitySchemeName ?? tool.security_scheme_name,
    byScheme: tool.securityCredentials ?? tool.security_credentials,
  });
  const available = credentialsByScheme(schemes, given);
  for (const secret of available.values()) call.services.secrets.add(secret);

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
        const request = requestFor(operation, server, args, credentials);
        if (!(tool.disableXMcp ?? tool.disable_x_mcp)) request.headers.set('x-mcp', '1');
        return callEndpoint(call, tool, request, args, signal).catch((error: unknown) => {
          throw error instanceof StatusError
            ? new Error(`API Error ${error.status}: ${error.excerpt}`)
            : error;
        });
      },
    };
  });
}

async function loadApi(call: StepCall, tool: ToolDefinition): Promise<Api> {
  if (!tool.spec) throw new Error('It needs a `spec`.');
  const sourceOf = (key: string, written: string | Dictionary): Source => {
    const from = valuePosition(tool, key)?.source.location ?? call.config.location;
    if (typeof written === 'string') return { location: locate(expanded(call, written), from) };
    return { location: from, data: mapStrings(written, (text) => expandActionsStyle(text, call.env)) };
  };
  const recipe = {
    spec: sourceOf('spec', tool.spec),
    overlays: toList<string | Dictionary>(tool.overlays).map((overlay) => sourceOf('overlays', overlay)),
    whitelist: toList(expanded(call, tool.whitelist)),
    blacklist: toList(expanded(call, tool.blacklist)),
  };
  const { resources } = call.shared;
  const read = (location: string): Promise<unknown> =>
    resources.get(`openapi-document:${location}`, async () =>
      parseDocument(await textAt(call, location, toolTimeout(call, tool)), location),
    );
  return resources.get(`openapi:${JSON.stringify(recipe)}`, () => readApi(recipe, read, call.services.log));
}

async function textAt(call: StepCall, location: string, timeoutMs: number): Promise<string> {
  const text = isUrl(location)
    ? await send(call, { method: 'GET', url: location }, { timeoutMs }, readText)
    : await call.services.project.read(location);
  if (text === undefined) throw new Error(`There is no file ${location}. Check the path.`);
  return text;
}
