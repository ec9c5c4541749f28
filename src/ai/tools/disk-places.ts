/** What keeps the tools that act on the disk to the files that Read can see. */
import { isAbsolute, relative, sep } from 'node:path';
import { isInside } from '../../config/project.js';
import type { Tree } from '../../lib/domain/tree.js';
import type { Git } from '../../lib/git/git.js';
import { realPathOf } from '../../lib/os/real-path.js';
import { normalizePath } from '../../lib/git/tree-paths.js';
import { isPrivatePath } from '../../lib/git/working-tree.js';

export interface Folder {
  /** Absolute, with no link in it. */
  path: string;
  tree: Tree;
  git?: Git;
}

export interface Reach {
  /** Where relative paths start. */
  home: string;
  folders: Folder[];
  /** Out of reach, although it may lie in one of the folders. */
  closed?: string;
}

export interface DiskPlace {
  folder: Folder;
  /** Within the folder. */
  path: string;
  absolute: string;
}

/** Where `name` leads, links followed. It need not exist. */
export async function locate(reach: Reach, name: string, from = reach.home): Promise<DiskPlace> {
  // `resolve` would drop `link/..` as text, where the system follows the link first.
  const absolute = await realPathOf(isAbsolute(name) ? name : `${from}${sep}${name}`);
  const [folder] = reach.folders
    .filter(({ path }) => isInside(path, absolute))
    .sort((a, b) => b.path.length - a.path.length);
  const path = folder && normalizePath(relative(folder.path, absolute));
  const { closed } = reach;
  const isClosed = closed && isInside(closed, absolute) && !(folder && isInside(closed, folder.path));
  if (!folder || path === undefined || isClosed)
    throw new Error(`${name} is outside the repository or inside .git.`);
  return { folder, path, absolute };
}

export async function locateReadable(
  reach: Reach,
  name: string,
  from?: string,
): Promise<DiskPlace & { bytes: Uint8Array }> {
  const place = await locate(reach, name, from);
  const bytes = await place.folder.tree.read(place.path);
  if (!bytes) throw new Error(`There is no file ${name}, or git ignores it.`);
  return { ...place, bytes };
}

export async function locateWritable(reach: Reach, name: string, from?: string): Promise<DiskPlace> {
  const place = await locate(reach, name, from);
  const { folder, path } = place;
  if (!path) throw new Error(`${name} is a folder.`);
  const isIgnored = folder.git
    ? (await folder.git.ask(['check-ignore', '--', `./${path}`])) !== undefined
    : isPrivatePath(path);
  if (isIgnored) throw new Error(`${name} is private or ignored by git, so it cannot be written.`);
  return place;
}

/** Whoever can change one can bring an ignored file into view. */
export const isIgnoreFile = ({ path }: DiskPlace): boolean => /(^|\/)\.gitignore$/i.test(path);
