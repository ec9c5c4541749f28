/** Confines the Edit, Write and Bash tools to the files that the Read tool can see. */
import { isAbsolute, relative, sep } from 'node:path';
import { isInside } from '../../config/project.js';
import type { Tree } from '../../lib/domain/tree.js';
import type { Git } from '../../lib/git/git.js';
import { isPrivatePath, normalizePath } from '../../lib/git/trees.js';
import { realPathOf } from '../../lib/os/files.js';

export interface AllowedFolder {
  /** Absolute, with symbolic links resolved. */
  path: string;
  tree: Tree;
  git?: Git;
}

export interface AllowedPaths {
  /** Where relative paths start. */
  baseDir: string;
  folders: AllowedFolder[];
  /** A folder that is not allowed, even if it lies inside one of `folders`. */
  deniedDir?: string;
}

export interface ResolvedPath {
  folder: AllowedFolder;
  /** Relative to `folder`. */
  path: string;
  absolute: string;
}

/** Follows symbolic links, and throws if the result is not allowed. The path need not exist. */
export async function resolveAllowed(
  allowed: AllowedPaths,
  name: string,
  from = allowed.baseDir,
): Promise<ResolvedPath> {
  // `path.resolve` would remove `link/..` as text, but the operating system follows the link first.
  const absolute = await realPathOf(isAbsolute(name) ? name : `${from}${sep}${name}`);
  const [folder] = allowed.folders
    .filter(({ path }) => isInside(path, absolute))
    .sort((a, b) => b.path.length - a.path.length);
  const path = folder && normalizePath(relative(folder.path, absolute));
  const { deniedDir } = allowed;
  const isDenied =
    deniedDir && isInside(deniedDir, absolute) && !(folder && isInside(deniedDir, folder.path));
  if (!folder || path === undefined || isDenied)
    throw new Error(`${name} is outside the repository or inside .git.`);
  return { folder, path, absolute };
}

export async function resolveReadable(
  allowed: AllowedPaths,
  name: string,
  from?: string,
): Promise<ResolvedPath & { bytes: Uint8Array }> {
  const resolved = await resolveAllowed(allowed, name, from);
  const bytes = await resolved.folder.tree.read(resolved.path);
  if (!bytes) throw new Error(`There is no file ${name}, or git ignores it.`);
  return { ...resolved, bytes };
}

export async function resolveWritable(
  allowed: AllowedPaths,
  name: string,
  from?: string,
): Promise<ResolvedPath> {
  const resolved = await resolveAllowed(allowed, name, from);
  const { folder, path } = resolved;
  if (!path) throw new Error(`${name} is a folder.`);
  const isIgnored = folder.git
    ? (await folder.git.tryRun(['check-ignore', '--', `./${path}`])) !== undefined
    : isPrivatePath(path);
  if (isIgnored) throw new Error(`${name} is private or ignored by git, so it cannot be written.`);
  return resolved;
}

/** Changing a .gitignore can make an ignored file readable. */
export const isIgnoreFile = ({ path }: ResolvedPath): boolean => /(^|\/)\.gitignore$/i.test(path);
