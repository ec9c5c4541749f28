import { UserError } from '../../lib/domain/problem.js';
import { serve as startServer } from '../server/server.js';
import type { ServeFlags } from './flags.js';
import { createLocalEnvironment, toRunOptions } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor serve` */
export async function serve(terminal: Terminal, flags: ServeFlags & { setup?: boolean }): Promise<number> {
  if (!flags.setup) return serveSources(terminal, { ...flags, alwaysListens: true });
  const { runSetup } = await import('../server/setup/setup.js');
  return runSetup({ ...terminal, port: flags.port, host: flags.host });
}

/** `visor schedule start`, `visor --slack` and similar. These open a port only if an event source needs a port. */
export async function serveSources(
  terminal: Terminal,
  flags: ServeFlags & { alwaysListens?: boolean },
): Promise<number> {
  const { port = flags.mcpPort, host, alwaysListens = false, watch = false } = flags;
  await startServer({
    ...createLocalEnvironment(terminal, flags),
    configPath: flags.config,
    port,
    host,
    alwaysListens,
    watch,
    requiredChats: (['slack', 'telegram'] as const).filter((name) => flags[name]),
    mcp: readMcpOptions(terminal, flags),
    signIn: flags,
    runOptions: (config) => ({ ...toRunOptions(terminal, config, flags), onEvent: undefined }),
    stopping: terminal.enableGracefulShutdown(),
  });
  return 0;
}

function readMcpOptions(
  { env, secrets }: Terminal,
  flags: ServeFlags,
): { token: string; usesJobs: boolean } | undefined {
  const token = (flags.mcpAuthToken ?? env.VISOR_MCP_TOKEN)?.trim();
  if (!token && flags.mcp)
    throw new UserError(
      'Whoever reaches /mcp can run the config, so it requires a bearer token. Give --mcp-auth-token, or set VISOR_MCP_TOKEN.',
    );
  if (!token) return undefined;
  secrets.add(token);
  return { token, usesJobs: flags.mcpAsync === true };
}
