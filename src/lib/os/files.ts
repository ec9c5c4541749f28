/** File system helpers: output files, temporary folders, symlinks and system error codes. */
import { lstat, mkdir, mkdtemp, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { UserError } from '../domain/problem.js';
import { isDictionary, messageOf } from '../util/values.js';

/** Writes a file that the user asked for, creating its parent folders. Returns its absolute path. */
export async function writeOutputFile(cwd: string, path: string, content: string): Promise<string> {
  const target = resolve(cwd, path);
  try {
    await mkdir(dirname(target), { recursive: true });
    await writeFile(target, content);
    return target;
  } catch (error) {
    throw new UserError(`Could not write ${path}: ${messageOf(error)}`, { cause: error });
  }
}

export async function withTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'visor-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Resolves the symlinks in an absolute path, even if its last segments do not exist yet. */
export async function realPathOf(path: string): Promise<string> {
  return realpath(path).catch(async () => {
    const last = join(await realPathOf(dirname(path)), basename(path));
    if (!(await exists(last))) return last;
    // A write would follow a dangling symlink, so the link must not be treated as a file that does not exist yet.
    return realpath(last).catch((error: unknown) => {
      throw new Error(`${path} is a link that leads nowhere.`, { cause: error });
    });
  });
}

export const exists = (path: string): Promise<boolean> =>
  lstat(path).then(
    () => true,
    () => false,
  );

/** The code of a system error, such as `ENOENT`. */
export const errorCode = (error: unknown): string | undefined =>
  isDictionary(error) && typeof error.code === 'string' ? error.code : undefined;

/** A `catch` handler that returns undefined for the given error codes and rethrows any other error. */
export const ignoreErrorCodes =
  (...codes: string[]) =>
  (error: unknown): undefined => {
    if (!codes.includes(errorCode(error) ?? '')) throw error;
    return undefined;
  };
