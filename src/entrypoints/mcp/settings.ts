import type { Machine } from '../shared/github-sign-in.js';
import { localServices, type Surroundings } from '../shared/local.js';
import { diskProject } from '../../config/project.js';

export interface McpSettings extends Machine, Pick<Surroundings, 'allowedRemotes'> {
  /** The absolute path of the only config that clients may run. */
  config?: string;
  toolName?: string;
  toolDescription?: string;
  allowsWrites: boolean;
  usesJobs: boolean;
  /** Ignores client roots outside `cwd`. Not needed over stdio, where the client has the server's rights. */
  isRestrictedToCwd: boolean;
}

/** Each call gets new services, so that the call reads the current config and can be cancelled separately. */
export function createCallServices(
  directory: string,
  { env, log, secrets, clock, allowedRemotes, config }: McpSettings,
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
