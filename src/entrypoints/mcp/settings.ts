import type { Machine } from '../shared/github-sign-in.js';
import { localServices, type Surroundings } from '../shared/local.js';
import { diskProject } from '../../config/project.js';

export interface ServerSettings extends Machine, Pick<Surroundings, 'allowedRemotes'> {
  /** The absolute path of the one config that may run. */
  config?: string;
  toolName?: string;
  toolDescription?: string;
  allowsWrites: boolean;
  usesJobs: boolean;
  /** Keeps clients inside `cwd`. One that started the server itself gains nothing by leaving it. */
  isConfined: boolean;
}

/** Each call gets its own, so that it reads the config as it is now and can be cancelled alone. */
export function servicesIn(
  directory: string,
  { env, log, secrets, clock, allowedRemotes, config }: ServerSettings,
  signal: AbortSignal,
): ReturnType<typeof localServices> {
  return localServices({
    project: diskProject(directory, config),
    env,
    log,
    secrets,
    signal,
    clock,
    allowedRemotes,
  });
}
