import { runLocally } from '../shared/local-run.js';
import { askAtTerminal } from './ask-human.js';
import type { RunFlags, ServeFlags } from './flags.js';
import { printResult } from './print-result.js';
import { openConfig, toRunOptions } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor`, with no command. */
export async function runConfig(terminal: Terminal, flags: RunFlags & ServeFlags): Promise<number> {
  const { log } = terminal;
  const serve = async (): Promise<number> => (await import('./serve.js')).serveSources(terminal, flags);
  if (flags.slack || flags.telegram || flags.mcp) return serve();
  const { config, services } = await openConfig(terminal, flags);
  const { http_server: webhooks } = config.settings;
  if (flags.event === 'webhook_received' && webhooks && webhooks.enabled !== false) return serve();
  if (flags.watch || flags.port !== undefined || flags.host)
    log.warn('--watch, --port and --host have no effect on a single run. They are for `visor serve`.');

  const result = await runLocally(
    config,
    { ...services, askHuman: askAtTerminal(terminal, services, flags.message) },
    {
      event: flags.event,
      codeContext: flags.disableCodeContext ? false : flags.enableCodeContext,
      branchDiff: flags.analyzeBranchDiff,
      message: flags.message,
      githubFlags: flags,
    },
    toRunOptions(terminal, config, flags),
  );

  if (result.steps.length === 0) log.warn('No step runs. `visor plan` with the same flags says why.');
  const stepWithoutKey = result.steps.find(({ skip }) => skip?.reason === 'no_credentials');
  if (stepWithoutKey) log.warn(`The ai steps are skipped. ${stepWithoutKey.skip?.detail}`);
  return printResult(terminal, flags, config, result, false);
}
