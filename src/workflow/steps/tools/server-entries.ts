/** Builds the tools of one entry of `ai_mcp_servers` or `mcp_servers`. */
import type { McpServer } from '../../../ai/tools/mcp/server.js';
import { withSourceDeadline, type Tool, type ToolSource } from '../../../ai/tools/tool.js';
import { toMilliseconds } from '../../../config/durations.js';
import { expandActionsStyle } from '../../../config/lang/expand.js';
import { renderHeaders, renderUrl, renderValue } from '../../../config/lang/templates.js';
import type { ToolReference, ToolServers } from '../../../config/tool-keys.js';
import type { Clock } from '../../../lib/util/clock.js';
import { withDeadline } from '../../../lib/util/deadline.js';
import { pathMatcher } from '../../../lib/util/globs.js';
import { mapStrings, toList, type Dictionary } from '../../../lib/util/values.js';
import { expandEnv, type TemplateRenderer } from '../templates.js';
import { withArgumentCheck, type ToolContext } from './context.js';
import { expandUtcp, openMcpSource, openUtcpSource } from './sources.js';

/** Returns the same object for a tool under any of its names, so that duplicates can be removed. */
export type ToolCatalog = (reference: ToolReference) => Promise<Tool[]>;

type ServerEntry = ToolServers[string];

export interface NamedEntry {
  name: string;
  entry: ServerEntry;
  /** The entry came from JavaScript, so nothing in it is expanded or rendered. */
  isComputed: boolean;
}

interface EntryTools {
  tools: Tool[];
  /** The tools that Visor adds for the resources of an MCP server. */
  resourceTools?: Tool[];
}

const DEFAULT_TIMEOUT_MS = 60_000;
const TRANSPORTS = ['stdio', 'sse', 'http'] as const;

/** Filtered tools are left out entirely, so a model cannot call one by guessing its name. */
export async function resolveServerEntry(
  context: ToolContext,
  named: NamedEntry,
  catalog: ToolCatalog,
  signal: AbortSignal,
): Promise<EntryTools> {
  const { name, isComputed } = named;
  if (named.entry.type === 'http_client') {
    const { computedClientTool, httpClientTool } = await import('../http/client-tool.js');
    const createTool = isComputed ? computedClientTool : httpClientTool;
    const tool = createTool(context, name, { ...named.entry, type: 'http_client' });
    return { tools: [withArgumentCheck(tool)].filter(methodFilter(named.entry)) };
  }
  const entry = isComputed ? named.entry : await renderEntry(context.renderer, named.entry);
  const timeoutMs = toMilliseconds(entry.timeout);
  const server = await openServer(context, entry);
  const source = isUtcp(entry) ? await openUtcpSource(context, entry) : server;
  const offer = (tools: Tool[]): Tool[] =>
    tools.filter(methodFilter(entry)).map((tool) => {
      if (!source && !entry.description) return tool;
      const description = [entry.description, tool.description].filter(Boolean).join('\n');
      return { ...tool, name: source ? `${name}_${tool.name}` : tool.name, description };
    });
  if (!source) {
    const tools = (await Promise.all(referencesOf(name, entry).map(catalog))).flat();
    return { tools: offer(tools.map((tool) => withTimeout(tool, timeoutMs, context.clock))) };
  }
  const [tools, resourceTools = []] = await withSourceDeadline(
    source,
    signal,
    startTimeoutOf(context, entry),
    (limited) => Promise.all([source.tools(limited), server?.resourceTools(limited)]),
  );
  const checked = (tool: Tool): Tool => withSourceChecks(tool, source, timeoutMs ?? DEFAULT_TIMEOUT_MS);
  return { tools: offer(tools.map(checked)), resourceTools: offer(resourceTools.map(checked)) };
}

/** The MCP server of an entry, which is the one that the entry's tools use, and the time that it has to answer. */
export async function openEntryServer(
  context: ToolContext,
  named: NamedEntry,
): Promise<{ server: McpServer; timeoutMs: number }> {
  const entry = named.isComputed ? named.entry : await renderEntry(context.renderer, named.entry);
  const server = await openServer(context, entry);
  if (!server) throw new Error('Only an MCP server has prompts. Give the entry `command` or `url`.');
  return { server, timeoutMs: startTimeoutOf(context, entry) };
}

const isUtcp = ({ type, manual }: ServerEntry): boolean => type === 'utcp' || Boolean(manual);

const startTimeoutOf = ({ stepTimeoutMs = Infinity }: ToolContext, { timeout }: ServerEntry): number =>
  Math.min(toMilliseconds(timeout) ?? DEFAULT_TIMEOUT_MS, stepTimeoutMs);

function openServer(context: ToolContext, entry: ServerEntry): Promise<McpServer> | undefined {
  const { type, command, args, env, url, headers } = entry;
  const transport = entry.transport ?? TRANSPORTS.find((known) => known === type);
  const isServer = !isUtcp(entry) && (command !== undefined || url !== undefined);
  return isServer ? openMcpSource(context, { transport, command, args, env, url, headers }) : undefined;
}

/** An entry without `workflow`, `tool` or `tools` refers to the tool that has the entry's name. */
function referencesOf(name: string, { workflow, inputs, tool, tools }: ServerEntry): ToolReference[] {
  if (workflow) return [{ workflow, name, args: inputs }];
  return tools ? (toList(tools) as ToolReference[]) : [tool ?? name];
}

function withSourceChecks(tool: Tool, source: ToolSource, timeoutMs: number): Tool {
  const call: Tool['call'] = (args, outer) =>
    withSourceDeadline(source, outer, timeoutMs, (limited) => tool.call(args, limited));
  return withArgumentCheck({ ...tool, call }, { lenient: true });
}

const withTimeout = (tool: Tool, timeoutMs: number | undefined, clock: Clock): Tool =>
  timeoutMs
    ? {
        ...tool,
        call: (args, signal) =>
          withDeadline({ signal, clock }, timeoutMs, (limited) => tool.call(args, limited)),
      }
    : tool;

function methodFilter({ allowedMethods = '*', blockedMethods }: ServerEntry): (tool: Tool) => boolean {
  // Globs must not treat `/` as a separator here: `*delete*` must also match `files/delete`.
  const hideSlashes = (text: string): string => text.replaceAll('/', '\u2215');
  const isAllowed = pathMatcher(toList(allowedMethods).map(hideSlashes));
  const isBlocked = pathMatcher(toList(blockedMethods).map(hideSlashes));
  return ({ name }) => isAllowed(hideSlashes(name)) && !isBlocked(hideSlashes(name));
}

async function renderEntry(renderer: TemplateRenderer, raw: ServerEntry): Promise<ServerEntry> {
  const entry = mapStrings(raw, (text) => expandActionsStyle(text, renderer.env));
  const { args, env, url, headers = {} } = expandEnv(renderer.env, raw);
  const scope = renderer.scope({}, { withSecrets: true });
  return {
    ...entry,
    ...expandUtcp(raw, renderer.env),
    args,
    env,
    url: url && (await renderUrl(url, scope)),
    headers: await renderHeaders(headers, scope),
    inputs: (await renderValue(entry.inputs, renderer.scope())) as Dictionary | undefined,
  };
}
