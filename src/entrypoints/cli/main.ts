/** The entry point of `visor`: parses the arguments, runs the command and reports errors. */
import { CommanderError, type Command } from 'commander';
import { ProblemsError, UserError } from '../../lib/domain/problem.js';
import { messageOf } from '../../lib/util/values.js';
import { abortOnSignals, type Host } from '../shared/process.js';
import { guardStderr } from '../shared/workflow-commands.js';
import { declareCommands, NO_EFFECT_FLAGS, UNSUPPORTED, type LazyAction } from './commands.js';
import { unknownCommand } from './help.js';
import type { Terminal } from './terminal.js';

/** The `visor` command. Resolves to the exit code. */
export async function main(argv: string[], host: Host): Promise<number> {
  const { process } = host;
  const interrupt = abortOnSignals(process);
  guardStderr(process);
  let exitCode = 0;
  // A reader such as `head` may close the pipe early.
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? exitCode : 1),
  );
  // A server must keep running when the reader of its log closes the pipe.
  process.stderr.on('error', () => undefined);

  const action: LazyAction =
    (load) =>
    async (...given) => {
      const command = given.at(-1) as Command;
      const flags = collectFlags(command) as Parameters<Awaited<ReturnType<typeof load>>>[1] &
        Record<string, unknown>;
      const [handler, terminal] = await Promise.all([
        load(),
        import('./terminal.js').then((m) => m.openTerminal(flags, host, interrupt)),
      ]);
      try {
        checkUsage(command, terminal);
        exitCode = await handler(terminal, flags, command.args);
      } catch (error) {
        exitCode = 1;
        await reportError(error, terminal, flags);
      }
      await Promise.all(terminal.pendingWork);
    };

  try {
    await declareCommands(action, process).parseAsync(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode;
  }
  return interrupt.exitCode() ?? exitCode;
}

/** Merges the flags given before the command's name with the flags given after the name. */
function collectFlags(command: Command): Record<string, unknown> {
  const explicitFlags = (source: Command | null): [string, unknown][] =>
    Object.entries(source?.opts() ?? {}).filter(([name]) => source?.getOptionValueSource(name) === 'cli');
  return {
    ...command.opts(),
    ...Object.fromEntries([command.parent?.parent ?? null, command.parent, command].flatMap(explicitFlags)),
  };
}

function checkUsage(command: Command, { log }: Terminal): void {
  const [word] = command.parent ? [] : command.args;
  if (word !== undefined) {
    if (UNSUPPORTED.commands.includes(word))
      throw new UserError(`\`visor ${word}\` is not supported by this implementation.`);
    throw new UserError(unknownCommand(command, word));
  }
  for (const option of command.options.filter(
    (known) => command.getOptionValueSource(known.attributeName()) === 'cli',
  )) {
    if (UNSUPPORTED.flags.includes(option.name()))
      throw new UserError(`${option.long} is not supported by this implementation.`);
    if (NO_EFFECT_FLAGS.includes(option.flags))
      log.warn(`${option.long} has no effect in this implementation.`);
  }
}

async function reportError(
  error: unknown,
  terminal: Terminal,
  flags: Record<string, unknown>,
): Promise<void> {
  const { log, secrets } = terminal;
  terminal.setStatusLine('');
  const message = secrets.mask(messageOf(error));
  if (error instanceof ProblemsError) terminal.process.stderr.write(`${message}\n`);
  else log.error(error instanceof UserError || !flags.debug ? message : String((error as Error).stack));
  if (flags.output === 'json' && !flags.outputFile) {
    terminal.print(
      JSON.stringify((await import('../../review/report/json.js')).systemJson(message), null, 2),
    );
  }
}
