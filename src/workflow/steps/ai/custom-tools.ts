import type { ToolReference, ToolServers } from '../../../config/tool-keys.js';
import { isDictionary, toList } from '../../../lib/util/values.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { computed, flagSetting } from '../key-values.js';
import type { AiCall } from './settings.js';

/** The tools that the config adds to the built-in ones. */
export async function customTools(call: AiCall, signal: AbortSignal): Promise<Tool[]> {
  const { keys, written, config } = call;
  const references = [
    ...((await flagSetting(call, keys.ai?.enable_scheduler)) ? ['schedule'] : []),
    ...(keys.ai_custom_tools ?? []),
    ...toList((await computed(call, 'ai_custom_tools_js')) as ToolReference[]),
  ];
  const servers = { ...config.settings.ai_mcp_servers, ...written.ai_mcp_servers, ...written.ai?.mcpServers };
  const given = await computed(call, 'ai_mcp_servers_js');
  const computedServers = isDictionary(given) ? (given as ToolServers) : {};
  if (references.length === 0 && Object.keys({ ...servers, ...computedServers }).length === 0) return [];
  const { resolveTools } = await import('../tools/toolbox.js');
  return resolveTools(call, { references, servers, computedServers, signal });
}
