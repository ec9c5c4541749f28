import { diskProject } from '../../config/project.js';
import type { BaseServices } from '../shared/github-auth.js';
import { createLocalServices, type LocalEnvironment } from '../shared/local-services.js';

export interface McpSettings extends BaseServices, Pick<LocalEnvironment, 'allowedRemotes'> {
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
): ReturnType<typeof createLocalServices> {
  return createLocalServices({
    project: diskProject(directory, config),
    env,
    log,
    secrets,
    signal,
    clock,
    allowedRemotes,
  });
}
