import { localStart } from '../app/local.js';
import { run } from '../app/run.js';
import { conversationOf, type Context } from '../core/context.js';
import { endpointsFrom } from '../github/credentials.js';
import { parseRepository } from '../github/payloads.js';
import { maskResult } from '../report/masking.js';
import type { RunFlags } from './flags.js';
import { askAtTerminal } from './human.js';
import { showResult } from './output.js';
import { openConfig, runOptionsOf, withGitHub } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor`, with no command. */
export async function runConfig(terminal: Terminal, flags: RunFlags): Promise<number> {
  const { env, log, secrets } = terminal;
  const { config, services: local } = await openConfig(terminal, flags);
  const options = runOptionsOf(terminal, config, flags);
  const { event, change, ...start } = await localStart(config, local, {
    requested: options.requested,
    event: flags.event,
    codeContext: flags.disableCodeContext ? false : flags.enableCodeContext,
    branchDiff: flags.analyzeBranchDiff,
  });
  if (change && start.codeContext === 'diff') log.info(`The change is ${change.description}.`);

  const repository = parseRepository(env.GITHUB_REPOSITORY, endpointsFrom(env).serverUrl);
  const context: Context = { event, repository, pr: change?.pr, conversation: conversationOf(flags.message) };
  const askHuman = askAtTerminal(terminal, local, flags.message);
  const services = await withGitHub(
    { ...local, base: change?.base ?? local.base, askHuman },
    terminal,
    flags,
    { repository },
  );
  const result = await run(config, context, services, { ...options, ...start });

  if (result.steps.length === 0) log.warn('No step runs. `visor plan` with the same flags says why.');
  const keyless = result.steps.find(({ skip }) => skip?.reason === 'no_credentials');
  if (keyless) log.warn(`The ai steps are skipped. ${keyless.skip?.detail}`);
  return showResult(terminal, flags, config, maskResult(result, secrets.mask), false);
}
