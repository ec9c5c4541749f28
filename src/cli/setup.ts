/** What the commands share: the config, the services, and the options that flags stand for. */
import { allowedRemotes } from '../app/configs.js';
import { githubAccess } from '../app/github-access.js';
import { localServices, requestedSteps, type Surroundings } from '../app/local.js';
import type { RunOptions } from '../app/run.js';
import type { Config } from '../config/config.js';
import { toMilliseconds } from '../config/durations.js';
import { diskProject } from '../config/project.js';
import type { WorkspaceSettings } from '../config/sandbox-keys.js';
import type { Repository } from '../core/context.js';
import { messageOf, once } from '../core/values.js';
import type { Client } from '../github/client.js';
import { endpointsFrom, findCredentials, type Credentials } from '../github/credentials.js';
import type { WritePolicy } from '../github/thread.js';
import type { Services } from '../steps/call.js';
import type { ConfigFlags, RunFlags, SelectionFlags } from './flags.js';
import { progress } from './progress.js';
import type { Terminal } from './terminal.js';

const NOT_POSTING = 'nothing is written to GitHub without --pr and --post';
export const READ_ONLY = { noLabels: NOT_POSTING, noComments: NOT_POSTING };

export function surroundings({ cwd, env, log, secrets, signal }: Terminal, flags: ConfigFlags): Surroundings {
  const remotes = flags.remoteExtends === false ? false : allowedRemotes(env, flags.allowedRemotePatterns);
  return { project: diskProject(cwd, flags.config), env, log, secrets, signal, allowedRemotes: remotes };
}

export async function openConfig(
  terminal: Terminal,
  flags: ConfigFlags,
): Promise<{ config: Config; services: ReturnType<typeof localServices> }> {
  const services = localServices(surroundings(terminal, flags));
  return { config: await services.load(flags.config), services };
}

export function selectionOf(config: Config, { check, tags, excludeTags }: SelectionFlags): RunOptions {
  return {
    requested: requestedSteps(config, check),
    tags: tags || excludeTags ? { include: tags, exclude: excludeTags } : undefined,
  };
}

export function runOptionsOf(terminal: Terminal, config: Config, flags: RunFlags): RunOptions {
  return {
    ...selectionOf(config, flags),
    settings: {
      max_parallelism: flags.maxParallelism,
      fail_fast: flags.failFast,
      ai_provider: flags.aiProvider,
      ai_model: flags.aiModel,
      workspace: workspaceOf(config, flags),
    },
    timeoutMs: toMilliseconds(flags.timeout),
    onEvent: progress(terminal),
  };
}

/** Any of these flags asks for isolation. */
function workspaceOf({ settings }: Config, flags: RunFlags): WorkspaceSettings | undefined {
  const given = Object.entries({
    base_path: flags.workspaceHere ? '.visor/workspaces' : flags.workspacePath,
    name: flags.workspaceName,
    main_project_name: flags.workspaceProjectName,
    cleanup_on_exit: flags.keepWorkspace ? false : undefined,
  }).filter(([, value]) => value !== undefined);
  return given.length > 0
    ? { ...settings.workspace, ...Object.fromEntries(given), enabled: true }
    : undefined;
}

export async function credentialsOf(
  { env, cwd, secrets }: Terminal,
  flags: RunFlags,
): Promise<Credentials | undefined> {
  const given = {
    token: flags.githubToken,
    appId: flags.githubAppId,
    privateKey: flags.githubPrivateKey,
    installationId: flags.githubInstallationId,
  };
  const credentials = await findCredentials(given, env, cwd);
  if (credentials) secrets.add(credentials.kind === 'app' ? credentials.privateKey : credentials.token);
  return credentials;
}

export async function clientFor(
  { env, log, secrets }: Terminal,
  credentials: Credentials | undefined,
  repository: Repository,
): Promise<Client> {
  const { createClient } = await import('../github/client.js');
  return createClient({ credentials, endpoints: endpointsFrom(env), repository, log, secrets });
}

/** Credentials are optional here, so ones that do not work only warn. */
export async function withGitHub<S extends Services>(
  services: S,
  terminal: Terminal,
  flags: RunFlags,
  options: { repository?: Repository; policy?: WritePolicy; client?: Client },
): Promise<S> {
  const { env, log } = terminal;
  const { serverUrl } = endpointsFrom(env);
  const { repository = { owner: '', name: '', serverUrl }, policy } = options;
  try {
    const credentials = await credentialsOf(terminal, flags);
    if (!credentials && !policy) return services;
    const client = once(async () => options.client ?? clientFor(terminal, credentials, repository));
    const token = async (): Promise<string | undefined> =>
      credentials?.kind === 'app' ? (await client()).token() : credentials?.token;
    const github = githubAccess({ client, token, serverUrl, env, policy });
    if (credentials) log.debug(`GitHub auth: ${credentials.kind === 'app' ? 'github-app' : 'token'}`);
    return { ...services, github, env: { ...env, ...(await github.childEnv()) } };
  } catch (error) {
    log.warn(`GitHub auth failed: ${messageOf(error)} The run goes on without GitHub.`);
    return services;
  }
}
