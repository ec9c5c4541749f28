/** Which directory a call is about. */
import { realpath, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { localPull, type LocalPull } from '../shared/local.js';
import * as k from '../../config/keys.js';
import { isInside } from '../../config/project.js';
import { UserError } from '../../lib/domain/problem.js';
import { findGitRoot, type Git } from '../../lib/git/git.js';
import type { ServerSettings } from './settings.js';
import type { Call } from './tool.js';

export const PLACE_KEYS = {
  working_directory: k.text(
    "The repository, within the client's roots. Default: the first root, else where the server runs.",
  ),
};

export const BASE_KEYS = {
  base_branch: k.text("The branch or commit to compare with. Default: the repository's main branch."),
};

export interface Place {
  directory: string;
  /** Empty when the client names none that can be used. */
  roots: string[];
}

async function realDirectory(path: string): Promise<string | undefined> {
  const stats = await stat(path).catch(() => undefined);
  return stats?.isDirectory() ? realpath(path) : undefined;
}

export async function locateCall(
  settings: ServerSettings,
  call: Call,
  asked: string | undefined,
): Promise<Place> {
  const home = await realpath(settings.cwd);
  // A client on another machine names that machine's folders.
  const roots = (await Promise.all((await call.roots()).map(realDirectory))).flatMap((root) =>
    root && (!settings.isConfined || isInside(home, root)) ? [root] : [],
  );
  const usual =
    roots.find(findGitRoot) ?? (roots.some((root) => isInside(root, home)) ? home : roots[0]) ?? home;
  if (!asked) return { directory: usual, roots };

  const allowed = roots.length > 0 ? roots : [home];
  const directory = await realDirectory(resolve(usual, asked));
  if (!directory || !allowed.some((root) => isInside(root, directory)))
    throw new UserError(
      `working_directory must be a folder inside ${allowed.join(' or ')}, and "${asked}" is not.`,
    );
  return { directory, roots };
}

/** The change that `visor review` would take. A root may be part of a repository, and then the rest is left out. */
export async function changeAt(
  { directory, roots }: Place,
  git: Git | undefined,
  base?: string,
): Promise<LocalPull> {
  if (!git) throw new UserError(`${directory} is not a git repository, so it has no change.`);
  const change = await localPull(git, { mode: 'review', base });
  if (roots.length === 0) return change;
  const files = change.pr.files.filter(({ filename }) =>
    roots.some((root) => isInside(root, join(git.root, filename))),
  );
  return { ...change, pr: { ...change.pr, files } };
}
