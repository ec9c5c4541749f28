/** The folders that a model's tools may use. */
import { basename, resolve } from 'node:path';
import type { Tree } from '../../../lib/domain/tree.js';
import { toList, unique, type Env } from '../../../lib/util/values.js';
import type { Workspace } from '../../checkouts/workspace.js';
import { joinedTree } from '../../checkouts/joined-tree.js';
import { openGit } from '../../../lib/git/git.js';
import { realPathOf } from '../../../lib/os/real-path.js';
import { textTree, workingTree } from '../../../lib/git/trees.js';
import type { Folder, Reach } from '../../../ai/tools/disk-places.js';
import { repositoryTools } from '../../../ai/tools/repository.js';
import type { Tool } from '../../../ai/tools/tool.js';
import { computed, textSetting } from '../key-values.js';
import type { AiCall } from './settings.js';

export interface StepReach extends Reach {
  /** The folders beside the repository, under the names that the config or a step's output gave them. */
  extraRoots: { path: string; tree: Tree }[];
}

export async function reachOf(call: AiCall): Promise<StepReach> {
  const { services, shared } = call;
  const { workspace } = shared;
  const written = [
    ...(call.keys.ai?.extra_allowed_folders ?? []),
    ...toList(await computed(call, 'ai_extra_allowed_folders_js')),
  ];
  const rendered = await Promise.all(written.map((folder) => textSetting(call, String(folder))));
  const named = rendered.filter(Boolean).map((folder) => resolve(services.cwd, folder));

  const project = await folderAt(workspace.project, services.env);
  const extras = await Promise.all(
    unique([...workspace.checkouts.values(), ...named]).map(async (name) => ({
      name,
      folder: await folderAt(name, services.env),
    })),
  );
  const trees = new Map(extras.map(({ name, folder }) => [name, folder.tree]));
  if (workspace.checkouts.size > 0 || workspace.isIsolated || !workspace.showsProject) {
    const tree = workspaceTree(workspace, workspace.showsProject ? project.tree : undefined, trees);
    extras.unshift({ name: workspace.root, folder: { path: workspace.root, tree } });
  }
  return {
    home: workspace.showsProject ? project.path : workspace.root,
    closed: workspace.showsProject ? undefined : project.path,
    folders: [...(workspace.showsProject ? [project] : []), ...extras.map(({ folder }) => folder)],
    extraRoots: extras.map(({ name, folder }) => ({ path: name, tree: folder.tree })),
  };
}

async function folderAt(given: string, env: Env): Promise<Folder> {
  const path = await realPathOf(given);
  const around = openGit(path, env);
  const git = around?.root === path ? around : undefined;
  return { path, git, tree: workingTree(path, git) };
}

function workspaceTree(workspace: Workspace, project: Tree | undefined, byPath: Map<string, Tree>): Tree {
  const nothing = textTree({});
  const members = new Map(
    [...workspace.checkouts].map(([name, path]) => [name, byPath.get(path) ?? nothing]),
  );
  if (workspace.isIsolated) members.set(basename(workspace.project), project ?? nothing);
  return joinedTree(workingTree(workspace.root, undefined), members);
}

/** Read, Grep and Glob. They see the commit under review, unless the model's own work is on the disk. */
export function readingTools(
  call: AiCall,
  { home, folders, extraRoots }: StepReach,
  canEdit: boolean,
): Tool[] {
  const { workspace } = call.shared;
  const isOnDisk =
    canEdit || !workspace.showsProject || (workspace.isIsolated && call.step.schema !== 'code-review');
  const tree = (isOnDisk && folders.find(({ path }) => path === home)?.tree) || call.services.head;
  return repositoryTools(tree, { root: workspace.showsProject ? workspace.project : home, extraRoots });
}
