/** Gets a step's prompt from an MCP server. */
import { withSourceDeadline } from '../../../ai/tools/tool.js';
import { renderValue } from '../../../config/lang/templates.js';
import { chooseFrom } from '../../../config/problems.js';
import type { ServerPrompt, ToolServers } from '../../../config/tool-keys.js';
import { withSpan, type Span } from '../../../lib/domain/trace.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { isDictionary, messageOf } from '../../../lib/util/values.js';
import { evaluateToolKey, renderSetting, type TemplateRenderer } from '../templates.js';
import type { ToolContext } from './context.js';
import { openEntryServer, type NamedEntry } from './server-entries.js';

/** The keys of the step that name servers. */
interface ServerKeys {
  ai_mcp_servers?: ToolServers;
  ai_mcp_servers_js?: string;
  ai?: { mcpServers?: ToolServers };
}

type PromptContext = ToolContext & { renderer: TemplateRenderer<ServerKeys> };

/** `server` comes from the step's raw keys, and `name` and `arguments` from its expanded ones. */
export async function fetchServerPrompt(
  context: PromptContext,
  prompt: ServerPrompt,
  parent: Span | undefined,
): Promise<string> {
  const { name, args } = await renderRequest(context.renderer, prompt);
  const serverName = typeof prompt.server === 'string' ? prompt.server : undefined;
  const attributes = { 'gen_ai.prompt.name': name, 'visor.prompt.server': serverName };
  async function fetchText(): Promise<string> {
    const { server, timeoutMs } = await openEntryServer(context, await findEntry(context, prompt));
    return withSourceDeadline(server, context.signal, timeoutMs, (signal) =>
      server.prompt(name, args, signal),
    );
  }
  return withSpan(
    parent?.child(`prompts/get ${name}`, attributes, { isRemote: true }),
    fetchText,
    (text) => ({
      attributes: { 'visor.prompt.sha256': sha256(text).toString('hex') },
    }),
  ).catch((error: unknown) => {
    const of = serverName === undefined ? '' : ` of "${serverName}"`;
    throw new Error(`The prompt "${name}"${of} is not available. ${messageOf(error)}`, { cause: error });
  });
}

/** Stands for the text in a step that `visor test` mocks, because such a step starts no server. */
export async function describeServerPrompt(
  renderer: TemplateRenderer,
  prompt: ServerPrompt,
): Promise<string> {
  const { name, args } = await renderRequest(renderer, prompt);
  const lines = Object.entries(args).map((argument) => argument.join(': '));
  return [`[MCP prompt: ${name}]`, ...lines].join('\n');
}

async function renderRequest(
  renderer: TemplateRenderer,
  prompt: ServerPrompt,
): Promise<{ name: string; args: Record<string, string> }> {
  const args = (await renderValue(prompt.arguments ?? {}, renderer.scope())) as Record<string, string>;
  return { name: await renderSetting(renderer, prompt.name), args };
}

/** A name means the same entry as it does for the step's tools. */
async function findEntry(
  { renderer, config, log }: PromptContext,
  { server }: ServerPrompt,
): Promise<NamedEntry> {
  if (typeof server !== 'string') return { name: 'server', entry: server, isComputed: false };
  const { ai_mcp_servers: own, ai } = renderer.rawKeys;
  const returned = await evaluateToolKey<ServerKeys>(renderer, 'ai_mcp_servers_js', log);
  const computed = isDictionary(returned) ? (returned as ToolServers) : {};
  const all = { ...config.settings.ai_mcp_servers, ...own, ...ai?.mcpServers, ...computed };
  const entries = new Map(Object.entries(all).filter(([, entry]) => isDictionary(entry)));
  const entry = entries.get(server);
  if (entry) return { name: server, entry, isComputed: Object.hasOwn(computed, server) };
  const hint = entries.size > 0 ? chooseFrom(server, [...entries.keys()]) : 'Define it there.';
  throw new Error(`\`ai_mcp_servers\` has no server of that name. ${hint}`);
}
