/** Turns command-line flags into a config, services and run options. */
import type { Config } from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import { parseAllowedRemotes } from '../../config/load.js';
import { diskProject } from '../../config/project.js';
import type { WorkspaceSettings } from '../../config/settings-keys.js';
import type { RunOptions } from '../../workflow/runner/run.js';
import type { Store } from '../../workflow/store/store.js';
import {
  createLocalServices,
  resolveRequestedSteps,
  type LocalEnvironment,
} from '../shared/local-services.js';
import type { ConfigFlags, EngineFlags, SelectionFlags } from './flags.js';
import { createProgressListener } from './progress.js';
import type { Terminal } from './terminal.js';

export function createLocalEnvironment(terminal: Terminal, flags: ConfigFlags): LocalEnvironment {
  const { cwd, env, log, secrets, signal, clock, pendingWork: deferred } = terminal;
  const remotes =
    flags.remoteExtends === false ? false : parseAllowedRemotes(env, flags.allowedRemotePatterns);
  return {
    project: diskProject(cwd, flags.config),
    env,
    log,
    secrets,
    signal,
    clock,
    allowedRemotes: remotes,
    defer: (work) => void deferred.push(work),
  };
}

export async function openConfig(
  terminal: Terminal,
  flags: ConfigFlags,
): Promise<{ config: Config; services: ReturnType<typeof createLocalServices> }> {
  const services = createLocalServices(createLocalEnvironment(terminal, flags));
  return { config: await services.load(flags.config), services };
}

/** Opens the config's store for the duration of `work`. */
export async function withStore<T>(
  terminal: Terminal,
  flags: ConfigFlags,
  work: (store: Store, config: Config) => Promise<T>,
): Promise<T> {
  const { config } = await openConfig(terminal, flags);
  const { openStore } = await import('../../workflow/store/open.js');
  const store = await openStore(config.settings, terminal);
  try {
    return await work(store, config);
  } finally {
    await store.close();
  }
}

export function toSelectionOptions(config: Config, { check, tags, excludeTags }: SelectionFlags): RunOptions {
  return {
    requested: resolveRequestedSteps(config, check),
    tags: tags || excludeTags ? { include: tags, exclude: excludeTags } : undefined,
  };
}

export function toRunOptions(terminal: Terminal, config: Config, flags: EngineFlags): RunOptions {
  return {
    ...toSelectionOptions(config, flags),
    settings: {
      max_parallelism: flags.maxParallelism,
      fail_fast: flags.failFast,
      ai_provider: flags.aiProvider,
      ai_model: flags.aiModel,
      task_tracking: flags.taskTracking,
      workspace: toWorkspaceSettings(config, flags),
    },
    timeoutMs: toMilliseconds(flags.timeout),
    onEvent: createProgressListener(terminal),
  };
}

/** Each workspace flag also turns workspace isolation on. */
function toWorkspaceSettings({ settings }: Config, flags: EngineFlags): WorkspaceSettings | undefined {
  const overrides = Object.entries({
    base_path: flags.workspaceHere ? '.visor/workspaces' : flags.workspacePath,
    name: flags.workspaceName,
    main_project_name: flags.workspaceProjectName,
    cleanup_on_exit: flags.keepWorkspace ? false : undefined,
  }).filter(([, value]) => value !== undefined);
  return overrides.length > 0
    ? { ...settings.workspace, ...Object.fromEntries(overrides), enabled: true }
    : undefined;
}
