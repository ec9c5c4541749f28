/** Opens MCP servers and UTCP manuals. Steps with the same settings share one for the whole run. */
import { basename, resolve } from 'node:path';
import { parse } from 'yaml';
import type { McpAddress, McpServer } from '../../../ai/tools/mcp/server.js';
import type { ToolSource } from '../../../ai/tools/tool.js';
import type { ManualSettings } from '../../../ai/tools/utcp.js';
import { isUrl } from '../../../config/sources.js';
import type { ToolServers } from '../../../config/tool-keys.js';
import type { Dictionary, Env } from '../../../lib/util/values.js';
import type { ShellRunner } from '../shell.js';
import { expandEnv, type StepFiles } from '../templates.js';
import type { ToolContext } from './context.js';

/** All values are already expanded and rendered. */
export interface McpServerSettings {
  transport?: 'stdio' | 'sse' | 'http';
  command?: string;
  args?: string[];
  cwd?: string;
  env?: Env;
  url?: string;
  headers?: Record<string, string>;
  sessionId?: string;
}

export async function openMcpSource(context: ToolContext, settings: McpServerSettings): Promise<McpServer> {
  const { log, secrets, resources, shell } = context;
  const address = addressOf(shell, settings);
  if (address.transport === 'stdio') await shell.admit?.(resolve(shell.cwd, settings.cwd ?? ''));
  const { env, headers } = settings;
  secrets.addFrom({ ...env, ...headers });
  secrets.addFrom({
    headers: Object.entries(headers ?? {})
      .map((header) => header.join(': '))
      .join('\n'),
  });
  const environment = address.transport === 'stdio' && { ...context.renderer.env, ...env };
  const sandbox = address.transport === 'stdio' && shell.sandbox;
  const declaredNames = Object.keys({ ...shell.sandbox?.declaredEnv, ...env });
  // The name is not enough for the key: nested workflows may each define another sandbox under it.
  const sandboxKey = sandbox && [sandbox.name, sandbox.settings, sandbox.defaults, declaredNames];
  return resources.get(`mcp ${JSON.stringify([address, environment, sandboxKey])}`, async () => {
    const mcp = await import('../../../ai/tools/mcp/server.js');
    if (sandbox) {
      const { createServerStarter } = await import('../sandbox.js');
      address.startInSandbox = await createServerStarter(sandbox, address, declaredNames);
    }
    const server = new mcp.McpServer(address, { log, secrets });
    resources.onClose(() => server.close());
    return server;
  });
}

function addressOf(shell: ShellRunner, settings: McpServerSettings): McpAddress {
  const { command, args = [], cwd = '', env, url, headers = {}, sessionId } = settings;
  const { transport = command || url === undefined ? 'stdio' : /\/sse\/?(\?|$)/.test(url) ? 'sse' : 'http' } =
    settings;
  if (transport !== 'stdio') {
    if (!url || !isUrl(url) || !URL.canParse(url))
      throw new Error(`An MCP server over ${transport} needs an http or https \`url\`.`);
    return { transport, url, headers, sessionId };
  }
  if (!command) throw new Error('An MCP server needs `command` or `url`.');
  const childEnv = async (): Promise<Env> => ({ ...(await shell.childEnv()), ...env });
  return { transport, command, args, cwd: resolve(shell.cwd, cwd), env: childEnv };
}

type UtcpSettings = Pick<ToolServers[string], 'manual' | 'variables' | 'plugins'>;

/** `${NAME}` in the manual's address or call template is looked up in `variables`, then in the environment. */
export function expandUtcp({ manual, variables: raw, plugins }: UtcpSettings, env: Env): UtcpSettings {
  const variables = expandEnv(env, raw);

  return { manual: expandEnv({ ...env, ...variables }, manual), variables, plugins };
}

export async function openUtcpSource(context: ToolContext, utcp: UtcpSettings): Promise<ToolSource> {
  const { manual, variables = {}, plugins = ['http'] } = utcp;
  if (!manual) throw new Error('UTCP needs `manual`: a URL, a file or a call template.');
  context.secrets.addFrom(variables);
  const settings = { ...(await locateManual(context.files, manual)), variables, plugins };
  return context.resources.get(`utcp ${JSON.stringify(settings)}`, async () => {
    const { utcpManual } = await import('../../../ai/tools/utcp.js');
    // Abort the manual's request at the end of the run. After a step's timeout, it would keep the process alive.
    const runEnded = new AbortController();
    context.resources.onClose(() => runEnded.abort());
    return utcpManual(settings, { log: context.log, secrets: context.secrets, signal: runEnded.signal });
  });
}

async function locateManual(
  files: StepFiles,
  manual: string | Dictionary,
): Promise<Pick<ManualSettings, 'name' | 'source'>> {
  if (typeof manual !== 'string') {
    if (manual.call_template_type === 'file') return locateManual(files, String(manual.file_path));
    const { url } = manual;
    const name = String(
      manual.name ?? (typeof url === 'string' && URL.canParse(url) ? new URL(url).host : 'manual'),
    );
    return { name, source: { template: manual } };
  }
  if (isUrl(manual)) return locateManual(files, { call_template_type: 'http', url: manual });
  const text = await files.read('manual', manual);
  if (text === undefined) throw new Error(`There is no manual ${manual}. Check the path.`);
  return { name: basename(manual), source: { document: parse(text) } };
}
