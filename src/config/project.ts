import { readFile, realpath } from 'node:fs/promises';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { UserError } from '../lib/domain/problem.js';
import { decodeText } from '../lib/util/text.js';
import type { Tree } from '../lib/domain/tree.js';
import { assetPath } from '../lib/os/assets.js';
import { findGitRoot } from '../lib/git/git.js';

/** Where a config and all that it pulls in (extends, imports, prompts, templates, schemas) are read from. */
export interface Project {
  root: string;
  cwd: string;
  /** The text at an absolute path, or undefined when no file is there. Rejects outside the project. */
  read(path: string): Promise<string | undefined>;
}

export const BUNDLED = assetPath('defaults');

export function isInside(root: string, path: string): boolean {
  const [first] = relative(root, path).split(sep);
  return first !== '..' && !isAbsolute(relative(root, path));
}

const outside = (path: string, root: string): UserError =>
  new UserError(`${path} lies outside the project (${root}). Move the file into it.`);

/** The text of any file, or undefined when there is none. */
export async function readText(path: string): Promise<string | undefined> {
  try {
    return decodeText(await readFile(path));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'].includes(code ?? '')) return undefined;
    throw new UserError(`Could not read ${path}: ${message}`, { cause: error });
  }
}

/** The files on disk. A config that the user named elsewhere brings its own project with it. */
export function diskProject(cwd: string, configPath?: string): Project {
  const root = findGitRoot(cwd) ?? cwd;
  const beside = configPath && dirname(resolve(cwd, configPath));
  const roots = [root, BUNDLED, ...(beside ? [findGitRoot(beside) ?? beside] : [])];
  const real = (path: string): Promise<string> => realpath(path).catch(() => path);
  return {
    root,
    cwd,
    async read(path) {
      if (!roots.some((folder) => isInside(folder, path))) throw outside(path, root);
      const target = await real(path);
      const named = configPath !== undefined && path === resolve(cwd, configPath);
      if (target !== path && !named) {
        const realRoots = await Promise.all(roots.map(real));
        if (!realRoots.some((folder) => isInside(folder, target))) throw outside(target, root);
      }
      return readText(target);
    },
  };
}

/** The files of a trusted commit, whatever is checked out at `root`. */
export function treeProject(root: string, tree: Tree): Project {
  return {
    root,
    cwd: root,
    async read(path) {
      if (isInside(BUNDLED, path)) return readText(path);
      if (!isInside(root, path)) throw outside(path, root);
      const bytes = await tree.read(relative(root, path).split(sep).join('/'));
      return bytes && decodeText(bytes);
    },
  };
}

/** The first of the places that has the file. One outside the project counts only if all are. */
export async function readFirst(
  project: Project,
  path: string,
  folders: string[],
): Promise<{ path: string; text: string } | undefined> {
  const refusals: unknown[] = [];
  for (const candidate of folders.map((folder) => resolve(folder, path))) {
    const text = await project.read(candidate).catch((error: unknown) => {
      if (!(error instanceof UserError)) throw error;
      refusals.push(error);
      return undefined;
    });
    if (text !== undefined) return { path: candidate, text };
  }
  if (refusals.length === folders.length) throw refusals[0];
  return undefined;
}
