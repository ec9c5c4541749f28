/** The forms that an entry of `ai_mcp_servers` or `mcp_servers` can take. */
import { toMilliseconds } from '../../../config/durations.js';
import type { ToolReference, ToolServers } from '../../../config/tool-keys.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import { mapStrings, toList, type Dictionary } from '../../../lib/util/values.js';
import { pathMatcher } from '../../../lib/util/globs.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { renderHeaders, renderUrl, renderValue } from '../../../config/lang/templates.js';
import { waitFor, type ToolSource } from '../../../ai/tools/source.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';
import type { Catalog } from './catalog.js';
import { checkingArguments } from './checks.js';
import { expandUtcp, mcpSource, utcpSource } from './sources.js';

type Entry = ToolServers[string];

export interface NamedEntry {
  name: string;
  entry: Entry;
  /** Nothing in it is expanded or rendered. */
  isData: boolean;
}

const DEFAULT_TIMEOUT_MS = 60_000;
const TRANSPORTS = ['stdio', 'sse', 'http'] as const;

/** A tool that is filtered out is never made, so there is nothing to call by guessing its name. */
export async function entryTools(
  call: StepCall,
  named: NamedEntry,
  catalog: Catalog,
  signal: AbortSignal,
): Promise<Tool[]> {
  const { name, isData } = named;
  if (named.entry.type === 'http_client') {
    const make = isData
      ? (await import('./computed-client.js')).computedClientTool
      : (await import('../http/client-tool.js')).httpClientTool;
    const tool = make(call, name, { ...named.entry, type: 'http_client' });
    return [checkingArguments(tool)].filter(methodFilter(named.entry));
  }
  const entry = isData ? named.entry : await filledIn(call, named.entry);
  const timeoutMs = toMilliseconds(entry.timeout);
  const source = await sourceOf(call, entry);
  const tools = source
    ? await sourceTools(source, signal, timeoutMs ?? DEFAULT_TIMEOUT_MS, call.timeoutMs)
    : (await Promise.all(referencesOf(name, entry).map(catalog)))
        .flat()
        .map((tool) => timed(tool, timeoutMs));
  return tools.filter(methodFilter(entry)).map((tool) => {
    if (!source && !entry.description) return tool;
    const description = [entry.description, tool.description].filter(Boolean).join('\n');
    return { ...tool, name: source ? `${name}_${tool.name}` : tool.name, description };
  });
}

async function filledIn(call: StepCall, written: Entry): Promise<Entry> {
  const entry = mapStrings(written, (text) => expandActionsStyle(text, call.env));
  const { args, env, url, headers = {} } = expanded(call, written);
  const scope = call.scope({}, { withSecrets: true });
  return {
    ...entry,
    ...expandUtcp(written, call.env),
    args,
    env,
    url: url && (await renderUrl(url, scope)),
    headers: await renderHeaders(headers, scope),
    inputs: (await renderValue(entry.inputs, call.scope())) as Dictionary | undefined,
  };
}

function sourceOf(call: StepCall, entry: Entry): Promise<ToolSource> | undefined {
  const { type, command, args, env, url, headers } = entry;
  if (type === 'utcp' || entry.manual) return utcpSource(call, entry);
  const transport = entry.transport ?? TRANSPORTS.find((known) => known === type);
  const isServer = command !== undefined || url !== undefined;
  return isServer ? mcpSource(call, { transport, command, args, env, url, headers }) : undefined;
}

/** An entry that names nothing stands for the tool of its own name. */
function referencesOf(name: string, { workflow, inputs, tool, tools }: Entry): ToolReference[] {
  if (workflow) return [{ workflow, name, args: inputs }];
  return tools ? (toList(tools) as ToolReference[]) : [tool ?? name];
}

async function sourceTools(
  source: ToolSource,
  signal: AbortSignal,
  timeoutMs: number,
  stepMs = Infinity,
): Promise<Tool[]> {
  const tools = await waitFor(source, signal, Math.min(timeoutMs, stepMs), (limited) =>
    source.tools(limited),
  );
  return tools.map((tool) => {
    const call: Tool['call'] = (args, outer) =>
      waitFor(source, outer, timeoutMs, (limited) => tool.call(args, limited));
    return checkingArguments({ ...tool, call }, { lenient: true });
  });
}

const timed = (tool: Tool, timeoutMs: number | undefined): Tool =>
  timeoutMs
    ? { ...tool, call: (args, outer) => withDeadline(outer, timeoutMs, (signal) => tool.call(args, signal)) }
    : tool;

function methodFilter({ allowedMethods = '*', blockedMethods }: Entry): (tool: Tool) => boolean {
  // A name is no path: `*delete*` must also match `files/delete`.
  const flat = (text: string): string => text.replaceAll('/', '\u2215');
  const isAllowed = pathMatcher(toList(allowedMethods).map(flat));
  const isBlocked = pathMatcher(toList(blockedMethods).map(flat));
  return ({ name }) => isAllowed(flat(name)) && !isBlocked(flat(name));
}
