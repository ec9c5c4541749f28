import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { UserError } from '../domain/problem.js';
import { messageOf } from '../util/values.js';

/** Writes a file that the user asked for, with the folders above it. Resolves to its absolute path. */
export async function writeOutput(cwd: string, path: string, content: string): Promise<string> {
  const target = resolve(cwd, path);
  try {
    await mkdir(dirname(target), { recursive: true });
    await writeFile(target, content);
    return target;
  } catch (error) {
    throw new UserError(`Could not write ${path}: ${messageOf(error)}`, { cause: error });
  }
}

export async function inTemporaryFolder<T>(work: (folder: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(tmpdir(), 'visor-'));
  try {
    return await work(folder);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
