/** The flags that several commands share, and the types of their parsed values. */
import type { Command } from 'commander';
import { InvalidArgumentError, Option } from 'commander';
import { EVENTS, type EventName } from '../../lib/domain/context.js';
import type { Severity } from '../../lib/domain/issue.js';
import { splitCommaList } from '../../lib/util/text.js';
import type { GitHubFlags } from '../shared/github-auth.js';
import type { Verbosity } from './terminal.js';

const OUTPUT_FORMATS = ['table', 'json', 'markdown', 'sarif'] as const;

export interface ConfigFlags extends Verbosity {
  config?: string;
  remoteExtends?: boolean;
  allowedRemotePatterns?: string;
}

export interface SelectionFlags extends ConfigFlags {
  check?: string[];
  event?: EventName | 'all';
  tags?: string[];
  excludeTags?: string[];
}

export interface EngineFlags extends SelectionFlags, GitHubFlags {
  taskTracking?: boolean;
  timeout?: string;
  maxParallelism?: number;
  failFast?: boolean;
  aiProvider?: string;
  aiModel?: string;
  keepWorkspace?: boolean;
  workspaceHere?: boolean;
  workspacePath?: string;
  workspaceName?: string;
  workspaceProjectName?: string;
}

export interface RunFlags extends EngineFlags {
  output: (typeof OUTPUT_FORMATS)[number];
  outputFile?: string;
  sarifFile?: string;
  message?: string;
  enableCodeContext?: boolean;
  disableCodeContext?: boolean;
  analyzeBranchDiff?: boolean;
}

export interface ServeFlags extends EngineFlags {
  port?: number;
  host?: string;
  watch?: boolean;
  slack?: boolean;
  telegram?: boolean;
  mcp?: boolean;
  mcpPort?: number;
  mcpAuthToken?: string;
  mcpAsync?: boolean;
}

export interface ReviewFlags extends RunFlags {
  base?: string;
  diff?: string;
  pr?: string;
  post?: boolean;
  fix?: boolean;
  staged?: boolean;
  failOn?: Severity | 'never';
}

export interface EvalFlags
  extends Omit<ConfigFlags, 'config'>, Pick<EngineFlags, 'check' | 'aiProvider' | 'aiModel'> {
  /** It is one path if the flag stands before the command's name. */
  config?: string | string[];
  list?: boolean;
  limit?: number;
  cases?: string;
  judgeProvider?: string;
  judgeModel?: string;
  jobs: number;
  fresh?: boolean;
  output: string;
  outputFile?: string;
}

export interface McpServerFlags extends ConfigFlags {
  mcpToolName?: string;
  mcpToolDescription?: string;
  allowWrites?: boolean;
  exposeTools?: boolean;
  exposePrefix?: string;
  exposeTags?: string[];
  async?: boolean;
  transport: 'stdio' | 'http';
  port?: number;
  host?: string;
  allowedHosts?: string[];
  authToken?: string;
  authTokenEnv?: string;
  tlsCert?: string;
  tlsKey?: string;
}

export function parsePort(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError('Give a port from 0 to 65535.');
  return Number(text);
}

export function parsePositiveInteger(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Give a whole number of at least 1.');
  return Number(text);
}

function parseDurationFlag(text: string): string {
  if (!/^\d+(\.\d+)?(ms|s|m|h)?$/.test(text))
    throw new InvalidArgumentError('Give milliseconds, or a duration such as 30s or 5m.');
  return text;
}

export const appendCommaList = (text: string, previous: string[] = []): string[] => [
  ...previous,
  ...splitCommaList(text),
];

export const withVerbosity = (command: Command): Command =>
  command
    .option('-v, --verbose', 'log more')
    .option('-q, --quiet', 'log only warnings and errors')
    .option('--debug', 'log more, with stack traces');

export const withConfigFlags = (command: Command): Command =>
  withRemoteFlags(
    withVerbosity(command).option(
      '--config <path>',
      'the config file (default: .visor.yaml, else the bundled one)',
    ),
  );

export const withRemoteFlags = (command: Command): Command =>
  command
    .option(
      '--allowed-remote-patterns <urls>',
      'URL prefixes that `extends` and `imports` may load, with commas',
    )
    .option('--no-remote-extends', 'load no config from a URL');

const withStepFlags = (command: Command): Command =>
  command
    .option('-c, --check <step>', 'this step and those it depends on (repeatable)', appendCommaList)
    .option('--tags <tags>', 'also run steps with one of these tags', appendCommaList)
    .option('--exclude-tags <tags>', 'leave out steps with one of these tags', appendCommaList);

export const withSelectionFlags = (command: Command): Command =>
  withStepFlags(withConfigFlags(command)).addOption(
    new Option('--event <event>', 'the event to run for; `all` ignores `on`').choices([...EVENTS, 'all']),
  );

export const withOutputFlags = (command: Command): Command =>
  command
    .addOption(
      new Option('-o, --output <format>', 'the format of the result')
        .choices(OUTPUT_FORMATS)
        .default('table'),
    )
    .option('--output-file <path>', 'write the result here instead of stdout')
    .option('--sarif-file <path>', 'also write the findings here, as SARIF');

export const tableOrJson = (): Option =>
  new Option('-o, --output <format>', 'the format').choices(['table', 'json']).default('table');

export const withAccessFlags = (command: Command): Command => withGitHubFlags(withModelFlags(command));

export const withModelFlags = (command: Command): Command =>
  command
    .option('--ai-provider <name>', "replace the config's `ai_provider`")
    .option('--ai-model <id>', "replace the config's `ai_model`");

export const withGitHubFlags = (command: Command): Command =>
  command
    .option('--github-token <token>', 'instead of GITHUB_TOKEN')
    .option('--github-app-id <id>', 'instead of GITHUB_APP_ID')
    .option('--github-private-key <key>', "instead of GITHUB_APP_PRIVATE_KEY: the key's text or path")
    .option('--github-installation-id <id>', 'instead of GITHUB_APP_INSTALLATION_ID')
    .option('--github-app-repositories <names>', "limit the App's token to these repositories, with commas");

const withEngineFlags = (command: Command): Command =>
  withAccessFlags(command)
    .option('--task-tracking', 'record the run for `visor tasks`')
    .option(
      '--timeout <duration>',
      'the limit for steps that set none, such as 5m (a bare number is ms)',
      parseDurationFlag,
    )
    .option('--max-parallelism <n>', 'how many steps run at once', parsePositiveInteger)
    .option('--fail-fast', 'start no more steps after a failure')
    .option('--keep-workspace', 'run in a copy of HEAD, and keep it afterwards')
    .option('--workspace-path <path>', 'run in a copy of HEAD, in a workspace under this folder')
    .addOption(new Option('--workspace-here', 'the same, under .visor/workspaces').conflicts('workspacePath'))
    .option('--workspace-name <name>', 'run in a copy of HEAD, in a workspace of this name')
    .option('--workspace-project-name <name>', 'run in a copy of HEAD that has this name');

export const withRunFlags = (command: Command): Command =>
  withEngineFlags(withOutputFlags(withSelectionFlags(command))).option(
    '--message <text>',
    'the answer to human-input steps',
  );

export const withSourceFlags = (command: Command): Command =>
  command
    .option('--port <port>', 'serving: the port (default: 8080; 0 takes a free one)', parsePort)
    .option('--host <address>', 'serving: the address to listen on')
    .option('--watch', 'serving: reload the config when it changes')
    .option('--slack', 'serve, and fail if Slack cannot be reached')
    .option('--telegram', 'serve, and fail if Telegram cannot be reached')
    .option('--mcp', 'serve, with the config as a chat at /mcp')
    .option('--mcp-auth-token <token>', 'instead of VISOR_MCP_TOKEN')
    .option('--mcp-async', 'offer start_job and get_job instead of send_message')
    .addOption(new Option('--mcp-port <port>').argParser(parsePort).hideHelp());

export const withServeFlags = (command: Command): Command =>
  withEngineFlags(withStepFlags(withConfigFlags(withSourceFlags(command))));
