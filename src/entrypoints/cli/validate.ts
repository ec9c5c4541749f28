import { relative } from 'node:path';
import { readConfig } from '../../config/load.js';
import { DEFAULT_CONFIG } from '../../config/sources.js';
import { formatProblem, ProblemsError, type Problem } from '../../lib/domain/problem.js';
import { plural } from '../../lib/util/text.js';
import { printable } from '../../review/report/terminal-text.js';
import type { ConfigFlags } from './flags.js';
import { createLocalEnvironment } from './setup.js';
import type { Terminal } from './terminal.js';

/** `visor validate`. The problems are the command's result, so they go to stdout. */
export async function validate(
  terminal: Terminal,
  flags: ConfigFlags & { strict?: boolean },
  [path = flags.config]: string[],
): Promise<number> {
  const { print, paint, cwd } = terminal;
  const show = (problems: Problem[]): void =>
    problems.forEach((problem) => print(`${printable(formatProblem(problem))}\n`));
  try {
    const { config, warnings } = await readConfig(
      path,
      createLocalEnvironment(terminal, { ...flags, config: path }),
    );
    show(warnings);
    const name =
      config.location === DEFAULT_CONFIG
        ? 'There is no config file here. The bundled default'
        : relative(cwd, config.location);
    const counts = [
      plural(config.steps.size, 'step'),
      ...(warnings.length > 0 ? [plural(warnings.length, 'warning')] : []),
    ];
    print(`${paint('green', '✓')} ${name} is valid: ${counts.join(', ')}.`);
    return Number(flags.strict === true && warnings.length > 0);
  } catch (error) {
    if (!(error instanceof ProblemsError)) throw error;
    show(error.problems);
    const errors = error.problems.filter(({ severity }) => severity === 'error').length;
    print(
      `${paint('red', '✗')} The config is invalid: ${plural(errors, 'error')}, ${plural(error.problems.length - errors, 'warning')}.`,
    );
    return 1;
  }
}
