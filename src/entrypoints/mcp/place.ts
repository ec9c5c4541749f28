import { realpath, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { readLocalPullRequest, type LocalPullRequest } from '../shared/local.js';
import * as k from '../../config/keys.js';
import { isInside } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import { findGitRoot, type Git } from '../../lib/git/git.js';
import type { McpSettings } from './settings.js';
import type { McpCall } from './tool.js';

export const DIRECTORY_KEYS = {
  working_directory: k.text(
    "The repository, within the client's roots. Default: the first root, else where the server runs.",
  ),
};

export const BASE_KEYS = {
  base_branch: k.text("The branch or commit to compare with. Default: the repository's main branch."),
};

export interface DirectoryTarget {
  directory: string;
  /** The folders that the client allows (MCP roots). Empty if the client names no usable folder. */
  roots: string[];
}

async function realDirectory(path: string): Promise<string | undefined> {
  const stats = await stat(path).catch(() => undefined);
  return stats?.isDirectory() ? realpath(path) : undefined;
}

export async function resolveDirectory(
  settings: McpSettings,
  call: McpCall,
  requested: string | undefined,
): Promise<DirectoryTarget> {
  const serverDirectory = await realpath(settings.cwd);
  // A remote client's roots may not exist on this machine.
  const roots = (await Promise.all((await call.roots()).map(realDirectory))).flatMap((root) =>
    root && (!settings.isRestrictedToCwd || isInside(serverDirectory, root)) ? [root] : [],
  );
  const defaultDirectory =
    roots.find(findGitRoot) ??
    (roots.some((root) => isInside(root, serverDirectory)) ? serverDirectory : roots[0]) ??
    serverDirectory;
  if (!requested) return { directory: defaultDirectory, roots };

  const allowed = roots.length > 0 ? roots : [serverDirectory];
  const directory = await realDirectory(resolve(defaultDirectory, requested));
  if (!directory || !allowed.some((root) => isInside(root, directory)))
    throw new UserError(
      `working_directory must be a folder inside ${allowed.join(' or ')}, and "${requested}" is not.`,
    );
  return { directory, roots };
}

/** Reads the same change as `visor review`, without the files that lie outside the client's roots. */
export async function readChangeInRoots(
  { directory, roots }: DirectoryTarget,
  git: Git | undefined,
  base?: string,
): Promise<LocalPullRequest> {
  if (!git) throw new UserError(`${directory} is not a git repository, so it has no change.`);
  const change = await readLocalPullRequest(git, { mode: 'review', base });
  if (roots.length === 0) return change;
  const files = change.pr.files.filter(({ filename }) =>
    roots.some((root) => isInside(root, join(git.root, filename))),
  );
  return { ...change, pr: { ...change.pr, files } };
}
