/** Reads the files of a project from disk or from a commit, and rejects paths outside the project. */
import { createReadStream } from 'node:fs';
import { readFile, realpath, stat } from 'node:fs/promises';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { UserError } from '../lib/domain/problem.js';
import type { Tree } from '../lib/domain/tree.js';
import { findGitRoot } from '../lib/git/git.js';
import { checkFileSize, FileTooLargeError, MAX_FILE_BYTES } from '../lib/git/trees.js';
import { assetPath } from '../lib/os/assets.js';
import { decodeUnicode } from '../lib/util/encodings.js';

/** The files that a config can read: extends, imports, prompts, templates and schemas. */
export interface Project {
  root: string;
  cwd: string;
  /** The text at an absolute path, or undefined when no file is there. Rejects outside the project, or if too large. */
  read(path: string, maxBytes?: number): Promise<string | undefined>;
}

/** The folder of the configs and workflows that ship with Visor. */
export const DEFAULTS_DIR = assetPath('defaults');

export function isInside(root: string, path: string): boolean {
  const [first] = relative(root, path).split(sep);
  return first !== '..' && !isAbsolute(relative(root, path));
}

const outsideProjectError = (path: string, root: string): UserError =>
  new UserError(`${path} lies outside the project (${root}). Move the file into it.`);

/** Reads a file anywhere on disk. Undefined when the file does not exist. */
export async function readText(path: string, maxBytes = MAX_FILE_BYTES): Promise<string | undefined> {
  try {
    const stats = await stat(path);
    checkFileSize(path, stats.size, maxBytes);
    // A pipe or a device has no size, and may never end.
    const bytes = await (stats.isFile() ? readFile(path) : buffer(createReadStream(path, { end: maxBytes })));
    checkFileSize(path, bytes.length, maxBytes);
    return decodeUnicode(bytes);
  } catch (error) {
    if (error instanceof FileTooLargeError) throw error;
    const { code, message } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'EISDIR', 'ENOTDIR', 'ENAMETOOLONG'].includes(code ?? '')) return undefined;
    throw new UserError(`Could not read ${path}: ${message}`, { cause: error });
  }
}

/** Reads from disk. A `configPath` outside the repository makes its own repository or folder readable too. */
export function diskProject(cwd: string, configPath?: string): Project {
  const root = findGitRoot(cwd) ?? cwd;
  const configFolder = configPath && dirname(resolve(cwd, configPath));
  const roots = [root, DEFAULTS_DIR, ...(configFolder ? [findGitRoot(configFolder) ?? configFolder] : [])];
  const real = (path: string): Promise<string> => realpath(path).catch(() => path);
  return {
    root,
    cwd,
    async read(path, maxBytes) {
      if (!roots.some((folder) => isInside(folder, path))) throw outsideProjectError(path, root);
      const target = await real(path);
      const isConfigFile = configPath !== undefined && path === resolve(cwd, configPath);
      if (target !== path && !isConfigFile) {
        const realRoots = await Promise.all(roots.map(real));
        if (!realRoots.some((folder) => isInside(folder, target))) throw outsideProjectError(target, root);
      }
      return readText(target, maxBytes);
    },
  };
}

/** Reads from a trusted commit, not from the files that are checked out at `root`. */
export function treeProject(root: string, tree: Tree): Project {
  return {
    root,
    cwd: root,
    async read(path, maxBytes) {
      if (isInside(DEFAULTS_DIR, path)) return readText(path);
      if (!isInside(root, path)) throw outsideProjectError(path, root);
      const bytes = await tree.read(relative(root, path).split(sep).join('/'), maxBytes);
      return bytes && decodeUnicode(bytes);
    },
  };
}

/** Reads `path` from the first of `folders` that has it. Rejects only if no candidate may be read. */
export async function readFirstExisting(
  project: Project,
  path: string,
  folders: string[],
): Promise<{ path: string; text: string } | undefined> {
  const errors: unknown[] = [];
  for (const candidate of folders.map((folder) => resolve(folder, path))) {
    const text = await project.read(candidate).catch((error: unknown) => {
      if (!(error instanceof UserError) || error instanceof FileTooLargeError) throw error;
      errors.push(error);
      return undefined;
    });
    if (text !== undefined) return { path: candidate, text };
  }
  if (errors.length === folders.length) throw errors[0];
  return undefined;
}
