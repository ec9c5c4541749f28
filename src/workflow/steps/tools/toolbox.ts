/** Turns what a config says about tools into tools. */
import type { ToolReference, ToolServers } from '../../../config/tool-keys.js';
import { isDictionary, messageOf, unique } from '../../../lib/util/values.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { openCatalog } from './catalog.js';
import { identifier } from './names.js';

export interface ToolRequest {
  references: ToolReference[];
  /** As written. */
  servers?: ToolServers;
  /** Made by JavaScript, and so data. They replace those of the same name, or remove them with `null`. */
  computedServers?: ToolServers;
  signal?: AbortSignal;
}

export async function resolveTools(call: StepCall, request: ToolRequest): Promise<Tool[]> {
  const { references, servers, computedServers = {}, signal = call.services.signal } = request;
  const catalog = openCatalog(call);
  const served = Object.entries({ ...servers, ...computedServers })
    .filter(([, entry]) => isDictionary(entry))
    .map(async ([name, entry]) => {
      const { entryTools } = await import('./entries.js');
      const isData = Object.hasOwn(computedServers, name);
      return entryTools(call, { name, entry, isData }, catalog, signal).catch((error: unknown) => {
        throw new Error(`The tools of "${name}" are not available. ${messageOf(error)}`, { cause: error });
      });
    });
  const lists = await Promise.all([...references.map(catalog), ...served]);
  return withDistinctNames(call, unique(lists.flat()));
}

export async function resolveTool(call: StepCall, name: string): Promise<Tool> {
  const tools = await openCatalog(call)(name);
  const tool = tools.length === 1 ? tools[0] : tools.find((candidate) => candidate.name === name);
  if (tool) return tool;
  const names = tools.map((operation) => operation.name).join(', ') || 'none';
  throw new Error(`"${name}" is an API. Name one of its operations: ${names}`);
}

function withDistinctNames({ step, services }: StepCall, tools: Tool[]): Tool[] {
  const given = new Set(tools.map(({ name }) => identifier(name)));
  const taken = new Set<string>();
  return tools.map((tool) => {
    let { name } = tool;
    for (
      let copy = 2;
      taken.has(identifier(name)) || (name !== tool.name && given.has(identifier(name)));
      copy++
    ) {
      name = `${tool.name}_${copy}`;
    }
    taken.add(identifier(name));
    if (name === tool.name) return tool;
    services.log.warn(`${step.id}: two tools are named "${tool.name}", so the later one is "${name}".`);
    return { ...tool, name };
  });
}
