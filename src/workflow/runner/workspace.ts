import { randomUUID } from 'node:crypto';
import { mkdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join, relative, resolve } from 'node:path';
import type { WorkspaceSettings } from '../../config/settings-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { realPathOf } from '../../lib/os/files.js';
import type { Resources } from '../../lib/util/resources.js';
import { messageOf } from '../../lib/util/values.js';
import type { Workspace } from '../checkouts/workspace.js';
import type { Services } from '../services.js';
import { expandEnv } from '../steps/templates.js';

/** Sets up a run's workspace. Returns it with services whose `cwd` and `env` point to it. */
export async function enterWorkspace(
  configured: WorkspaceSettings | undefined,
  services: Services,
  resources: Resources,
): Promise<{ workspace: Workspace; services: Services }> {
  const { env, project, log, signal } = services;
  const settings = expandEnv(env, configured ?? {});
  const base = settings.base_path || env.VISOR_WORKSPACE_PATH || join(tmpdir(), 'visor-workspaces');
  const name = checkFolderName(settings.name || env.VISOR_WORKSPACE_NAME) ?? randomUUID();
  const projectName =
    checkFolderName(settings.main_project_name || env.VISOR_WORKSPACE_PROJECT) ?? basename(project.root);
  const isIsolated = settings.enabled ?? env.VISOR_WORKSPACE_ENABLED === 'true';
  const workspace: Workspace = {
    root: await realPathOf(resolve(services.cwd, base, name)),
    project: project.root,
    startFolder: services.cwd,
    isIsolated,
    showsProject: settings.include_main_project ?? !isIsolated,
    isKept: settings.cleanup_on_exit === false,
    checkouts: new Map(),
  };

  let { cwd } = services;
  try {
    if (isIsolated || (configured && configured.enabled !== false)) {
      const { openWorkspaceFolder } = await import('../checkouts/workspace.js');
      const folder = await openWorkspaceFolder(workspace, resources);
      if (workspace.isKept) log.info(`The workspace is kept at ${workspace.root}`);
      if (isIsolated) workspace.project = await folder.claim(projectName, project.root);
    }
    if (isIsolated) {
      const { copyProject } = await import('../checkouts/project-copy.js');
      await copyProject(project.root, workspace.project, env, signal);
      cwd = join(workspace.project, relative(await realPathOf(project.root), await realPathOf(cwd)));
      await mkdir(cwd, { recursive: true });
    }
  } catch (error) {
    throw new UserError(`Could not set up the workspace ${workspace.root}: ${messageOf(error)}`, {
      cause: error,
    });
  }

  const variables = {
    VISOR_WORKSPACE_ROOT: workspace.root,
    VISOR_WORKSPACE_MAIN_PROJECT: workspace.project,
    VISOR_WORKSPACE_MAIN_PROJECT_NAME: isIsolated ? basename(workspace.project) : projectName,
    VISOR_ORIGINAL_WORKDIR: services.cwd,
  };
  return { workspace, services: { ...services, cwd, env: { ...env, ...variables } } };
}

function checkFolderName(name: string | undefined): string | undefined {
  if (name && /[/\\]|^\.\.?$/.test(name))
    throw new UserError(`"${name}" cannot name a folder of the workspace. Give a name, not a path.`);
  return name || undefined;
}
