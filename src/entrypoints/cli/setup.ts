/** What the commands share: the config, the services, and the options that flags stand for. */
import { allowedRemotes } from '../../config/configs.js';
import { localServices, requestedSteps, type Surroundings } from '../shared/local.js';
import type { RunOptions } from '../../workflow/runner/run.js';
import type { Config } from '../../config/config.js';
import { toMilliseconds } from '../../config/durations.js';
import { diskProject } from '../../config/project.js';
import type { WorkspaceSettings } from '../../config/sandbox-keys.js';
import type { ConfigFlags, EngineFlags, SelectionFlags } from './flags.js';
import { progress } from './progress.js';
import type { Terminal } from './terminal.js';

export function surroundings(terminal: Terminal, flags: ConfigFlags): Surroundings {
  const { cwd, env, log, secrets, signal, clock, deferred } = terminal;
  const remotes = flags.remoteExtends === false ? false : allowedRemotes(env, flags.allowedRemotePatterns);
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

export function runOptionsOf(terminal: Terminal, config: Config, flags: EngineFlags): RunOptions {
  return {
    ...selectionOf(config, flags),
    settings: {
      max_parallelism: flags.maxParallelism,
      fail_fast: flags.failFast,
      ai_provider: flags.aiProvider,
      ai_model: flags.aiModel,
      task_tracking: flags.taskTracking,
      workspace: workspaceOf(config, flags),
    },
    timeoutMs: toMilliseconds(flags.timeout),
    onEvent: progress(terminal),
  };
}

/** Any of these flags asks for isolation. */
function workspaceOf({ settings }: Config, flags: EngineFlags): WorkspaceSettings | undefined {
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
