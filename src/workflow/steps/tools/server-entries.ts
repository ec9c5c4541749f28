/** Builds the tools of one entry of `ai_mcp_servers` or `mcp_servers`. */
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

interface NamedEntry {
  name: string;
  entry: ServerEntry;
  /** The entry came from JavaScript, so nothing in it is expanded or rendered. */
  isComputed: boolean;
}

const DEFAULT_TIMEOUT_MS = 60_000;
const TRANSPORTS = ['stdio', 'sse', 'http'] as const;

/** Filtered tools are left out entirely, so a model cannot call one by guessing its name. */
export async function resolveServerEntry(
  context: ToolContext,
  named: NamedEntry,
  catalog: ToolCatalog,
  signal: AbortSignal,
): Promise<Tool[]> {
  const { name, isComputed } = named;
  if (named.entry.type === 'http_client') {
    const { computedClientTool, httpClientTool } = await import('../http/client-tool.js');
    const createTool = isComputed ? computedClientTool : httpClientTool;
    const tool = createTool(context, name, { ...named.entry, type: 'http_client' });
    return [withArgumentCheck(tool)].filter(methodFilter(named.entry));
  }
  const entry = isComputed ? named.entry : await renderEntry(context.renderer, named.entry);
  const timeoutMs = toMilliseconds(entry.timeout);
  const source = await openSource(context, entry);
  const tools = source
    ? await listSourceTools(source, signal, timeoutMs ?? DEFAULT_TIMEOUT_MS, context.stepTimeoutMs)
    : (await Promise.all(referencesOf(name, entry).map(catalog)))
        .flat()
        .map((tool) => withTimeout(tool, timeoutMs, context.clock));
  return tools.filter(methodFilter(entry)).map((tool) => {
    if (!source && !entry.description) return tool;
    const description = [entry.description, tool.description].filter(Boolean).join('\n');
    return { ...tool, name: source ? `${name}_${tool.name}` : tool.name, description };
  });
}

function openSource(context: ToolContext, entry: ServerEntry): Promise<ToolSource> | undefined {
  const { type, command, args, env, url, headers } = entry;
  if (type === 'utcp' || entry.manual) return openUtcpSource(context, entry);
  const transport = entry.transport ?? TRANSPORTS.find((known) => known === type);
  const isServer = command !== undefined || url !== undefined;
  return isServer ? openMcpSource(context, { transport, command, args, env, url, headers }) : undefined;
}

/** An entry without `workflow`, `tool` or `tools` refers to the tool that has the entry's name. */
function referencesOf(name: string, { workflow, inputs, tool, tools }: ServerEntry): ToolReference[] {
  if (workflow) return [{ workflow, name, args: inputs }];
  return tools ? (toList(tools) as ToolReference[]) : [tool ?? name];
}

async function listSourceTools(
  source: ToolSource,
  signal: AbortSignal,
  timeoutMs: number,
  stepTimeoutMs = Infinity,
): Promise<Tool[]> {
  const tools = await withSourceDeadline(source, signal, Math.min(timeoutMs, stepTimeoutMs), (limited) =>
    source.tools(limited),
  );
  return tools.map((tool) => {
    const callTool: Tool['call'] = (args, outer) =>
      withSourceDeadline(source, outer, timeoutMs, (limited) => tool.call(args, limited));
    return withArgumentCheck({ ...tool, call: callTool }, { lenient: true });
  });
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
