/** The run's MCP servers and UTCP manuals. Steps that describe one alike share it. */
import { basename, resolve } from 'node:path';
import { parse } from 'yaml';
import { isUrl } from '../../../config/sources.js';
import { mapStrings, type Dictionary, type Env } from '../../../lib/util/values.js';
import { expandVariables } from '../../../config/lang/expand.js';
import type { McpAddress } from '../../../ai/tools/mcp/server.js';
import type { ToolSource } from '../../../ai/tools/source.js';
import type { ManualSettings } from '../../../ai/tools/utcp/manual.js';
import type { StepCall } from '../call.js';
import { readStepFile } from '../step-files.js';

/** With nothing left to expand or render. */
export interface ServerSettings {
  transport?: 'stdio' | 'sse' | 'http';
  command?: string;
  args?: string[];
  cwd?: string;
  env?: Env;
  url?: string;
  headers?: Record<string, string>;
  sessionId?: string;
}

export function mcpSource(call: StepCall, settings: ServerSettings): Promise<ToolSource> {
  const { log, secrets } = call.services;
  const { resources } = call.shared;
  const address = addressOf(call, settings);
  const { env, headers } = settings;
  secrets.addFrom({ ...env, ...headers });
  secrets.addFrom({
    headers: Object.entries(headers ?? {})
      .map((header) => header.join(': '))
      .join('\n'),
  });
  const environment = address.transport === 'stdio' && { ...call.env, ...env };
  const sandbox = address.transport === 'stdio' && (call.keys.sandbox || call.config.settings.sandbox);
  const ownNames = Object.keys({ ...call.keys.env, ...env });
  // Inner workflows may each mean another sandbox by one name.
  const { sandboxes, sandbox_defaults: defaults } = call.config.settings;
  const confinement = sandbox && [sandbox, sandboxes?.[sandbox], defaults, ownNames];
  return resources.get(`mcp ${JSON.stringify([address, environment, confinement])}`, async () => {
    const { McpServer } = await import('../../../ai/tools/mcp/server.js');
    if (sandbox) {
      const { serverStarter } = await import('../sandboxed.js');
      address.startConfined = await serverStarter(call, sandbox, { ...address, ownNames });
    }
    const server = new McpServer(address, { log, secrets });
    resources.onClose(() => server.close());
    return server;
  });
}

function addressOf(call: StepCall, settings: ServerSettings): McpAddress {
  const { command, args = [], cwd = '', env, url, headers = {}, sessionId } = settings;
  const { transport = command || url === undefined ? 'stdio' : /\/sse\/?(\?|$)/.test(url) ? 'sse' : 'http' } =
    settings;
  if (transport !== 'stdio') {
    if (!url || !isUrl(url) || !URL.canParse(url))
      throw new Error(`An MCP server over ${transport} needs an http or https \`url\`.`);
    return { transport, url, headers, sessionId };
  }
  if (!command) throw new Error('An MCP server needs `command` or `url`.');
  const childEnv = async (): Promise<Env> => ({ ...(await call.childEnv()), ...env });
  return { transport, command, args, cwd: resolve(call.services.cwd, cwd), env: childEnv };
}

export interface UtcpSettings {
  manual?: string | Dictionary;
  variables?: Record<string, string>;
  plugins?: string[];
}

/** `${NAME}` in the manual's address or call template is one of `variables`, else of the environment. */
export function expandUtcp({ manual, variables: written, plugins }: UtcpSettings, env: Env): UtcpSettings {
  const variables = mapStrings(written, (text) => expandVariables(text, env));
  const all = { ...env, ...variables };
  return { manual: mapStrings(manual, (text) => expandVariables(text, all)), variables, plugins };
}

export async function utcpSource(call: StepCall, given: UtcpSettings): Promise<ToolSource> {
  const { manual, variables = {}, plugins = ['http'] } = given;
  if (!manual) throw new Error('UTCP needs `manual`: a URL, a file or a call template.');
  call.services.secrets.addFrom(variables);
  const settings = { ...(await locateManual(call, manual)), variables, plugins };
  return call.shared.resources.get(`utcp ${JSON.stringify(settings)}`, async () => {
    const { utcpManual } = await import('../../../ai/tools/utcp/manual.js');
    // A step that has timed out no longer waits for the manual, whose request would keep the process alive.
    const running = new AbortController();
    call.shared.resources.onClose(() => running.abort());
    return utcpManual(settings, { ...call.services, signal: running.signal });
  });
}

async function locateManual(
  call: StepCall,
  manual: string | Dictionary,
): Promise<Pick<ManualSettings, 'name' | 'source'>> {
  if (typeof manual !== 'string') {
    if (manual.call_template_type === 'file') return locateManual(call, String(manual.file_path));
    const { url } = manual;
    const name = String(
      manual.name ?? (typeof url === 'string' && URL.canParse(url) ? new URL(url).host : 'manual'),
    );
    return { name, source: { template: manual } };
  }
  if (isUrl(manual)) return locateManual(call, { call_template_type: 'http', url: manual });
  const text = await readStepFile(call, 'manual', manual);
  if (text === undefined) throw new Error(`There is no manual ${manual}. Check the path.`);
  return { name: basename(manual), source: { document: parse(text) } };
}
