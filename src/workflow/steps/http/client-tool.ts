/** A tool of type `http_client`. It takes its definition as written, and expands it itself. */
import { isDictionary } from '../../../lib/util/values.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { addressUnder, fieldText, queryPairs, withQuery } from '../../../lib/http/urls.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';
import { callEndpoint } from './tool-call.js';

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

export function httpClientTool(call: StepCall, name: string, definition: ToolDefinition): Tool {
  const { description = `Sends an HTTP request to the ${name} API.`, inputSchema = REQUEST_SCHEMA } =
    definition;
  return {
    name,
    description: expandActionsStyle(description, call.env),
    inputSchema,
    async call(args, signal) {
      const base = expanded(call, definition.base_url)?.trim();
      if (!base) throw new Error(`The tool "${name}" needs a \`base_url\`.`);
      const { path = '', method = 'GET', query, body } = args;
      const request = {
        method: String(method),
        url: withQuery(addressUnder(base, String(path)), isDictionary(query) ? queryPairs(query) : []),
        body: body === undefined || body === null ? undefined : fieldText(body),
      };
      return callEndpoint(call, definition, request, args, signal);
    },
  };
}
