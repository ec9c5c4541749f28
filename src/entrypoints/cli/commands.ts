/** Every command and flag of `visor`. */
import { Command, Option } from 'commander';
import { SEVERITIES } from '../../lib/domain/issue.js';
import { RUN_STATES } from '../../lib/domain/run-record.js';
import { version } from '../../lib/os/assets.js';
import type { Host } from '../shared/process.js';
import {
  appendCommaList,
  parsePort,
  parsePositiveInteger,
  tableOrJson,
  withAccessFlags,
  withGitHubFlags,
  withModelFlags,
  withRemoteFlags,
  withConfigFlags,
  withOutputFlags,
  withRunFlags,
  withSelectionFlags,
  withServeFlags,
  withSourceFlags,
  withVerbosity,
} from './flags.js';
import { addHelp, commandsFirst } from './help.js';
import type { Terminal, Verbosity } from './terminal.js';

export const UNSUPPORTED = {
  commands: ['build', 'config', 'process', 'policy-check'],
  flags: ['email', 'whatsapp', 'teams', 'a2a'],
};
export const NO_EFFECT_FLAGS = ['--tui', '--debug-server', '--debug-port <port>'];

type CommandHandler<Flags> = (terminal: Terminal, flags: Flags, args: string[]) => Promise<number>;

/** Builds a commander callback that imports the command's code only when the command runs. */
export type LazyAction = <Flags extends Verbosity>(
  load: () => Promise<CommandHandler<Flags>>,
) => (...given: unknown[]) => Promise<void>;

export function declareCommands(action: LazyAction, { stdout, stderr }: Host['process']): Command {
  const program = new Command('visor')
    .description('Reviews changes and runs YAML workflows. With no command, runs the config.')
    .version(version(), '-V, --version')
    .enablePositionalOptions()
    .configureHelp({ formatHelp: commandsFirst })
    .configureOutput({ writeOut: (text) => stdout.write(text), writeErr: (text) => stderr.write(text) })
    .exitOverride();

  const review = program
    .command('review')
    .alias('code-review')
    .description('review the branch, else the uncommitted changes, else the last commit')
    .argument('[paths...]', 'review only the changes in these files, folders or git pathspecs')
    .addOption(
      new Option('--staged', 'review what `git commit` would commit').conflicts(['base', 'diff', 'pr']),
    )
    .option('--base <ref>', 'compare with this branch or commit')
    .addOption(new Option('--diff <file>', 'review this patch; - reads stdin').conflicts(['base', 'pr']))
    .addOption(new Option('--pr <url|number>', 'review this pull request on GitHub').conflicts('base'))
    .option('--post', 'with --pr, publish the review there')
    .option('--fix', "apply the findings' replacements to the working tree")
    .addOption(
      new Option(
        '--fail-on <severity>',
        'exit 1 for a finding this severe or worse, or an incomplete review',
      ).choices([...SEVERITIES, 'never']),
    );
  withRunFlags(review).action(action(async () => (await import('./review.js')).review));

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

  withAccessFlags(withConfigFlags(program.command('doctor')))
    .description('check the models, git and the GitHub token, with a few small requests')
    .action(action(async () => (await import('./doctor/doctor.js')).doctor));

  declareEval(program.command('eval'), action);

  const stats = program
    .command('stats')
    .description('show what became of the findings in recently closed pull requests')
    .option('--repo <owner/name>', 'the repository (default: that of `origin`)')
    .option('--limit <n>', 'how many pull requests to read', parsePositiveInteger, 50)
    .addOption(tableOrJson());
  withGitHubFlags(withVerbosity(stats)).action(action(async () => (await import('./stats.js')).stats));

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
    .option('--max-parallel <n>', 'cases at once', parsePositiveInteger)
    .option('--max-suites <n>', 'suites at once', parsePositiveInteger)
    .option('--no-mocks', 'run every step for real')
    .option('--no-mocks-for <types>', 'run steps of these types for real')
    .option('--prompt-max-chars <n>', 'cut captured prompts to this length', parsePositiveInteger)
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
    .option('--expose-tools', "add the config's own tools, and those of its ai_mcp_servers")
    .addOption(
      new Option('--expose-tags <tags>', 'add only those with one of these tags, with commas')
        .argParser(appendCommaList)
        .implies({ exposeTools: true }),
    )
    .option('--expose-prefix <text>', 'what their names start with (default: config_)')
    .addOption(
      new Option('--transport <name>', 'how clients connect').choices(['stdio', 'http']).default('stdio'),
    )
    .option('--port <port>', 'http: the port (default: 8080; 0 takes a free one)', parsePort)
    .option('--host <address>', 'http: the address to listen on (default: 127.0.0.1)')
    .option(
      '--allowed-hosts <names>',
      'http: more names that Host and Origin may have, with commas',
      appendCommaList,
    )
    .option('--auth-token <token>', 'http: the bearer token that clients must send')
    .addOption(
      new Option('--auth-token-env <name>', 'http: the variable that holds it').conflicts('authToken'),
    )
    .option('--tls-cert <path>', 'http: serve HTTPS with this PEM certificate')
    .option('--tls-key <path>', 'http: its private key')
    .action(action(async () => (await import('./mcp-server.js')).mcpServer));

  withServeFlags(program.command('serve'))
    .description('keep running, for webhooks, schedules and chats')
    .option('--setup', 'create a GitHub App for this folder, on a local page')
    .action(action(async () => (await import('./serve.js')).serve));
  declareSchedule(program.command('schedule'), action);
  declareTasks(program.command('tasks'), action);

  withVerbosity(program.command('init'))
    .description("write a GitHub workflow, and a config with the repository's linters")
    .option('--uses <owner/repo@ref>', "the Action's address, in place of the placeholder org/visor@v1")
    .action(action(async () => (await import('./init.js')).init));

  withSourceFlags(withRunFlags(program))
    .option('--enable-code-context', 'put the diff in every prompt')
    .addOption(new Option('--disable-code-context', 'put it in none').conflicts('enableCodeContext'))
    .option('--analyze-branch-diff', 'take the branch against its base, not only the uncommitted changes')
    .addOption(new Option('--mode <mode>').choices(['cli', 'github-actions']).hideHelp())
    .allowExcessArguments()
    .action(action(async () => (await import('./run-config.js')).runConfig));
  for (const flags of ['--cli', ...NO_EFFECT_FLAGS, ...UNSUPPORTED.flags.map((name) => `--${name}`)]) {
    program.addOption(new Option(flags).hideHelp());
  }

  addHelp(program);
  return program;
}

function declareEval(command: Command, action: LazyAction): void {
  command
    .description('review past changes that had to be fixed, and count the defects that are caught')
    .option('--list', 'show the cases and the estimated cost, and ask no model')
    .option('--limit <n>', 'how many cases (default: 30, or all of --cases)', parsePositiveInteger)
    .option('--cases <file>', 'take the cases from this YAML or JSON file, and not from the history')
    .option(
      '--config <path>',
      'a config to measure; give several to compare them',
      (path, previous: string[] = []) => [...previous, path],
    )
    .option(
      '-c, --check <step>',
      'run this step, and not the usual review steps (repeatable)',
      appendCommaList,
    )
    .option('--judge-provider <name>', "the judge's provider (default: that of the first config)")
    .option('--judge-model <id>', "the judge's model (default: that of the first config)")
    .option('--jobs <n>', 'how many reviews run at once', parsePositiveInteger, 1)
    .option('--fresh', 'review and judge again what an earlier run has saved')
    .addOption(tableOrJson())
    .option('--output-file <path>', 'write the result here instead of stdout');
  withRemoteFlags(withVerbosity(withModelFlags(command))).action(
    action(async () => (await import('./eval/eval.js')).evaluate),
  );
}

function declareSchedule(schedule: Command, action: LazyAction): void {
  const load = (): Promise<typeof import('./schedule.js')> => import('./schedule.js');
  schedule.description('make and manage schedules, also beside a running server');
  withServeFlags(schedule.command('start'))
    .description('serve, with a port only if a source needs one')
    .action(action(async () => (await import('./serve.js')).serveSources));
  withConfigFlags(schedule.command('list'))
    .description('show the schedules')
    .option('--user <owner>', 'only those of this owner')
    .addOption(
      new Option('--status <status>', 'only those in this state').choices(['active', 'paused', 'completed']),
    )
    .option('--json', 'print JSON')
    .action(action(async () => (await load()).listSchedules));
  withConfigFlags(schedule.command('create'))
    .description('schedule a step, an imported workflow, or `default` for all steps')
    .argument('<workflow>')
    .requiredOption(
      '--at <when>',
      'cron, an ISO time, or words such as "in 2 hours" or "every weekday at 9am"',
    )
    .option('--timezone <zone>', 'instead of `scheduler.default_timezone`')
    .option('--inputs <name=value...>', "the run's inputs")
    .option('--output-type <type>', 'where the result goes: slack, telegram, github, webhook or none')
    .option('--output-target <target>', 'the channel, the chat, owner/name#number, or the URL')
    .option('--json', 'print JSON')
    .action(action(async () => (await load()).createSchedule));
  for (const [name, description] of [
    ['cancel', 'remove a schedule'],
    ['pause', 'keep a schedule from firing'],
    ['resume', 'let it fire again'],
  ] as const) {
    withConfigFlags(schedule.command(name))
      .description(description)
      .argument('<id>')
      .action(action(async () => (await load())[`${name}Schedule`]));
  }
}

function declareTasks(tasks: Command, action: LazyAction): void {
  const subcommand = (name: string, isDefault = false): Command =>
    withConfigFlags(tasks.command(name, { isDefault })).option('--json', 'print JSON');
  tasks.description('show recorded runs, also beside a running server');
  subcommand('list', true)
    .description('the latest runs')
    .addOption(new Option('--state <state>', 'only those in this state').choices(RUN_STATES))
    .option('--source <source>', 'only those from this source, such as github or slack')
    .option('--limit <n>', 'how many', parsePositiveInteger, 20)
    .action(action(async () => (await import('./tasks.js')).listTasks));
  subcommand('show')
    .description('one run, with its findings and steps')
    .argument('<id>')
    .action(action(async () => (await import('./tasks.js')).showTask));
  subcommand('stats')
    .description('totals')
    .action(action(async () => (await import('./tasks.js')).taskStats));
}
