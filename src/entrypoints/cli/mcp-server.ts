import { Console } from 'node:console';
import { resolve } from 'node:path';
import { readText } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import type { McpHttpOptions } from '../mcp/http.js';
import { createMcpService, serveStdio, type McpService } from '../mcp/service.js';
import type { McpSettings } from '../mcp/settings.js';
import type { ExposedTools } from '../mcp/tools/exposed.js';
import type { McpServerFlags } from './flags.js';
import { createLocalEnvironment, openConfig } from './setup.js';
import type { Terminal } from './terminal.js';

const HTTP_FLAGS = [
  'port',
  'host',
  'allowedHosts',
  'authToken',
  'authTokenEnv',
  'tlsCert',
  'tlsKey',
] as const;

/** `visor mcp-server` */
export async function mcpServer(terminal: Terminal, flags: McpServerFlags): Promise<number> {
  const { cwd, env, log, secrets, signal, clock, process } = terminal;
  // Stdout carries the protocol, so anything that a library prints must go to stderr.
  globalThis.console = new Console(process.stderr);
  const http = flags.transport === 'http' ? await readHttpOptions(terminal, flags) : undefined;
  if (!http && HTTP_FLAGS.some((name) => flags[name] !== undefined))
    log.warn('The flags for HTTP have no effect without --transport http.');
  if (flags.exposePrefix !== undefined && !flags.exposeTools)
    log.warn('--expose-prefix has no effect without --expose-tools.');
  // Report an invalid config at startup, not on each call.
  const opened =
    flags.config !== undefined || flags.exposeTools ? await openConfig(terminal, flags) : undefined;

  const settings: McpSettings = {
    cwd,
    env: Object.fromEntries(Object.entries(env).filter(([name]) => name !== flags.authTokenEnv)),
    log,
    secrets,
    clock,
    allowedRemotes: createLocalEnvironment(terminal, flags).allowedRemotes,
    config: flags.config === undefined ? undefined : resolve(cwd, flags.config),
    toolName: flags.mcpToolName,
    toolDescription: flags.mcpToolDescription,
    allowsWrites: flags.allowWrites === true,
    usesJobs: flags.async === true,
    isRestrictedToCwd: http !== undefined,
  };
  let exposed: ExposedTools | undefined;
  let service: McpService | undefined;
  try {
    if (opened && flags.exposeTools) {
      const { openExposedTools } = await import('../mcp/tools/exposed.js');
      const options = { prefix: flags.exposePrefix ?? 'config_', tags: flags.exposeTags };
      exposed = await openExposedTools(settings, opened.config, options, signal);
    }
    service = createMcpService(settings, exposed?.tools);
    if (http) await (await import('../mcp/http.js')).serveHttp(service, http, signal);
    else await serveStdio(service, process, signal);
  } finally {
    await service?.close();
    await exposed?.close();
  }
  return 0;
}

async function readHttpOptions(
  { cwd, env, log, secrets }: Terminal,
  flags: McpServerFlags,
): Promise<McpHttpOptions> {
  const { host = '127.0.0.1', port = 8080, allowedHosts = [], authTokenEnv, tlsCert, tlsKey } = flags;
  const token = (authTokenEnv === undefined ? flags.authToken : env[authTokenEnv])?.trim();
  if (!token) {
    throw new UserError(
      authTokenEnv === undefined
        ? 'Whoever reaches the server can run workflows, so HTTP requires a bearer token. Give --auth-token or --auth-token-env.'
        : `--auth-token-env names ${authTokenEnv}, which holds no token.`,
    );
  }
  secrets.add(token);
  if (!host.trim()) throw new UserError('--host is empty. For every interface, give 0.0.0.0.');

  const readPem = async (path: string | undefined): Promise<string> => {
    if (!path) throw new UserError('--tls-cert and --tls-key go together. Give both.');
    const text = await readText(resolve(cwd, path));
    if (!text) throw new UserError(`The TLS file ${path} is missing or empty.`);
    return text;
  };
  const wantsTls = tlsCert !== undefined || tlsKey !== undefined;
  const tls = wantsTls ? { cert: await readPem(tlsCert), key: await readPem(tlsKey) } : undefined;
  if (tls) secrets.add(tls.key);
  return { host, port, allowedHosts, token, tls, log, secrets };
}
