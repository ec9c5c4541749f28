import type { ToolDefinition } from '../../../config/tool-keys.js';
import { mapStrings, type Env } from '../../../lib/util/values.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { httpClientTool } from '../http/client-tool.js';

/**
 * An `http_client` tool whose definition is data. The tool expands and renders what it is given, so it is
 * given only references, and the values arrive as what those stand for.
 */
export function computedClientTool(call: StepCall, name: string, data: ToolDefinition): Tool {
  const { description, base_url, auth, rate_limit, timeout, headers = {} } = data;
  const env: Env = {};
  const settings = mapStrings({ description, base_url, auth, rate_limit, timeout }, (value) => {
    const variable = `VALUE_${Object.keys(env).length}`;
    env[variable] = value;
    return `\${{ env.${variable} }}`;
  });
  const references = Object.keys(headers).map((header, index) => [header, `{{ values[${index}] }}`]);
  const scope: StepCall['scope'] = () => call.scope({ values: Object.values(headers) });
  return httpClientTool({ ...call, env, scope }, name, {
    ...settings,
    headers: Object.fromEntries(references),
  });
}
