import { runLocally } from '../app/local-run.js';
import type { RunFlags } from './flags.js';
import { askAtTerminal } from './human.js';
import { showResult } from './output.js';
import { openConfig, runOptionsOf } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor`, with no command. */
export async function runConfig(terminal: Terminal, flags: RunFlags): Promise<number> {
  const { log } = terminal;
  const { config, services } = await openConfig(terminal, flags);
  const result = await runLocally(
    config,
    { ...services, askHuman: askAtTerminal(terminal, services, flags.message) },
    {
      event: flags.event,
      codeContext: flags.disableCodeContext ? false : flags.enableCodeContext,
      branchDiff: flags.analyzeBranchDiff,
      message: flags.message,
      signIn: flags,
    },
    runOptionsOf(terminal, config, flags),
  );

  if (result.steps.length === 0) log.warn('No step runs. `visor plan` with the same flags says why.');
  const keyless = result.steps.find(({ skip }) => skip?.reason === 'no_credentials');
  if (keyless) log.warn(`The ai steps are skipped. ${keyless.skip?.detail}`);
  return showResult(terminal, flags, config, result, false);
}
