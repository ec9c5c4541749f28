import { Command, CommanderError, Option } from 'commander';
import { abortOnSignals } from '../app/signals.js';
import { version } from '../app/version.js';
import { nearest } from '../core/nearest.js';
import { ProblemsError, UserError } from '../core/problem.js';
import { messageOf } from '../core/values.js';
import {
  list,
  portNumber,
  positiveNumber,
  withConfigFlags,
  withOutputFlags,
  withRunFlags,
  withSelectionFlags,
  withVerbosity,
} from './flags.js';
import type { Terminal, Verbosity } from './terminal.js';

const UNSUPPORTED = {
  commands: ['build', 'config', 'process', 'policy-check', 'schedule', 'tasks', 'serve'],
  flags: ['email', 'whatsapp', 'teams', 'a2a', 'slack', 'telegram', 'mcp', 'watch'],
};
const INERT_FLAGS = ['--tui', '--debug-server', '--debug-port <port>', '--task-tracking'];

type Handler<Flags> = (terminal: Terminal, flags: Flags, args: string[]) => Promise<number>;

/** The `visor` command. Resolves to the exit code. */
export async function main(argv: string[]): Promise<number> {
  const interrupt = abortOnSignals(process);
  let exitCode = 0;
  // A reader such as `head` may close the pipe early.
  process.stdout.on('error', (error: NodeJS.ErrnoException) =>
    process.exit(error.code === 'EPIPE' ? exitCode : 1),
  );

  /** Each command's code loads only when it runs. */
  const action =
    <Flags extends Verbosity>(load: () => Promise<Handler<Flags>>) =>
    async (...given: unknown[]): Promise<void> => {
      const command = given.at(-1) as Command;
      const flags = flagsOf(command) as Flags & Record<string, unknown>;
      const [handler, terminal] = await Promise.all([
        load(),
        import('./terminal.js').then((m) => m.openTerminal(flags, interrupt.signal)),
      ]);
      try {
        checkUsage(command, terminal);
        exitCode = await handler(terminal, flags, command.args);
      } catch (error) {
        exitCode = 1;
        await reportError(error, terminal, flags);
      }
    };

  const program = new Command('visor')
    .description('Reviews changes and runs YAML workflows. With no command, runs the config.')
    .version(version(), '-V, --version')
    .enablePositionalOptions()
    .exitOverride();

  withRunFlags(program.command('review').alias('code-review'))
    .description('review the branch, else the uncommitted changes, else the last commit')
    .option('--base <ref>', 'compare with this branch or commit')
    .addOption(new Option('--diff <file>', 'review this patch; - reads stdin').conflicts(['base', 'pr']))
    .addOption(new Option('--pr <url|number>', 'review this pull request on GitHub').conflicts('base'))
    .option('--post', 'with --pr, publish the review there')
    .action(action(async () => (await import('./review.js')).review));

  withRunFlags(program.command('audit'))
    .description('review every tracked file')
    .option('--shard <i/n>', 'take one part of the files, and give a report for `visor merge`')
    .option('--report-file <path>', 'write the whole run here, as JSON')
    .action(action(async () => (await import('./audit.js')).audit));

  withOutputFlags(withConfigFlags(program.command('merge')))
    .description("join the reports of an audit's shards")
    .argument('<folder>', 'where the reports are')
    .action(action(async () => (await import('./audit.js')).merge));

  withConfigFlags(program.command('validate').alias('lint'))
    .description('report every problem in the config')
    .argument('[path]', 'the config file')
    .option('--strict', 'fail on warnings too')
    .action(action(async () => (await import('./validate.js')).validate));

  withSelectionFlags(program.command('plan'))
    .description('show what would run, and why the rest would not')
    .addOption(
      new Option('-o, --output <format>', 'the format')
        .choices(['table', 'json', 'mermaid'])
        .default('table'),
    )
    .action(action(async () => (await import('./plan.js')).showPlan));

  withConfigFlags(program.command('test'))
    .description("run a workflow's test suites, offline")
    .argument('[paths...]', 'suites, folders or globs (default: the working directory)')
    .option('--only, --case <name>', 'cases whose name contains this; name#stage picks a stage')
    .option('--bail', 'stop at the first failed case')
    .option('--list', 'list the cases and run none')
    .option('--validate', 'check the suites and run none')
    .option('--max-parallel <n>', 'cases at once', positiveNumber)
    .option('--max-suites <n>', 'suites at once', positiveNumber)
    .option('--no-mocks', 'run every step for real')
    .option('--no-mocks-for <types>', 'run steps of these types for real')
    .option('--prompt-max-chars <n>', 'cut captured prompts to this length', positiveNumber)
    .option('--progress', 'show each step as it ends')
    .option('--json <path>', 'write the results as JSON; - prints only that')
    .option('--report <junit:path>', 'write a JUnit report')
    .option('--summary <md:path>', 'write a Markdown summary')
    .action(action(async () => (await import('./test.js')).test));

  withConfigFlags(program.command('mcp-server'))
    .description('offer reviews, diffs and workflows to other agents, as MCP tools')
    .option('--mcp-tool-name <name>', 'another name for the tool that runs workflows')
    .option('--mcp-tool-description <text>', 'another description for it')
    .option('--async', 'run workflows as jobs, with start_job and get_job')
    .option('--allow-writes', 'add the tools that write to pull requests')
    .addOption(
      new Option('--transport <name>', 'how clients connect').choices(['stdio', 'http']).default('stdio'),
    )
    .option('--port <port>', 'http: the port (default: 8080; 0 takes a free one)', portNumber)
    .option('--host <address>', 'http: the address to listen on (default: 127.0.0.1)')
    .option('--allowed-hosts <names>', 'http: more names that Host and Origin may have, with commas', list)
    .option('--auth-token <token>', 'http: the bearer token that clients must send')
    .addOption(
      new Option('--auth-token-env <name>', 'http: the variable that holds it').conflicts('authToken'),
    )
    .option('--tls-cert <path>', 'http: serve HTTPS with this PEM certificate')
    .option('--tls-key <path>', 'http: its private key')
    .action(action(async () => (await import('./mcp-server.js')).mcpServer));

  withVerbosity(program.command('init'))
    .description('write a starter config and a GitHub workflow')
    .action(action(async () => (await import('./init.js')).init));

  withRunFlags(program)
    .option('--enable-code-context', 'put the diff in every prompt')
    .addOption(new Option('--disable-code-context', 'put it in none').conflicts('enableCodeContext'))
    .option('--analyze-branch-diff', 'take the branch against its base, not only the uncommitted changes')
    .addOption(new Option('--mode <mode>').choices(['cli', 'github-actions']).hideHelp())
    .allowExcessArguments()
    .action(action(async () => (await import('./run.js')).runConfig));
  for (const flags of ['--cli', ...INERT_FLAGS, ...UNSUPPORTED.flags.map((name) => `--${name}`)]) {
    program.addOption(new Option(flags).hideHelp());
  }

  try {
    await program.parseAsync(argv, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode;
  }
  return interrupt.exitCode() ?? exitCode;
}

/** A flag counts before the command's name as well as after it. */
function flagsOf(command: Command): Record<string, unknown> {
  const typed = (source: Command | null): [string, unknown][] =>
    Object.entries(source?.opts() ?? {}).filter(([name]) => source?.getOptionValueSource(name) === 'cli');
  return { ...command.opts(), ...Object.fromEntries([...typed(command.parent), ...typed(command)]) };
}

function checkUsage(command: Command, { log }: Terminal): void {
  const [word] = command.parent ? [] : command.args;
  if (word !== undefined) {
    if (UNSUPPORTED.commands.includes(word))
      throw new UserError(`\`visor ${word}\` is not supported by this implementation.`);
    const guess = nearest(
      word,
      command.commands.map((other) => other.name()),
    );
    throw new UserError(
      `Unknown command "${word}". ${guess ? `Did you mean "${guess}"?` : 'See `visor --help`.'}`,
    );
  }
  for (const option of command.options.filter(
    (known) => command.getOptionValueSource(known.attributeName()) === 'cli',
  )) {
    if (UNSUPPORTED.flags.includes(option.name()))
      throw new UserError(`${option.long} is not supported by this implementation.`);
    if (INERT_FLAGS.includes(option.flags)) log.warn(`${option.long} has no effect in this implementation.`);
  }
}

async function reportError(
  error: unknown,
  terminal: Terminal,
  flags: Record<string, unknown>,
): Promise<void> {
  const { log, secrets } = terminal;
  terminal.status('');
  const message = secrets.mask(messageOf(error));
  if (error instanceof ProblemsError) process.stderr.write(`${message}\n`);
  else log.error(error instanceof UserError || !flags.debug ? message : String((error as Error).stack));
  if (flags.output === 'json' && !flags.outputFile) {
    terminal.print(JSON.stringify((await import('../report/json.js')).systemJson(message), null, 2));
  }
}
