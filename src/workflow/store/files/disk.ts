/** Reads and writes that a crash or a power cut cannot leave half done. */
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readText } from '../../../config/project.js';
import { UserError } from '../../../lib/domain/problem.js';
import { ignoreErrorCodes } from '../../../lib/os/files.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { parseJson } from '../../../lib/util/values.js';

export const hashForFileName = (text: string): string => sha256(text).toString('hex').slice(0, 40);

export async function readJson<T>(path: string): Promise<T | undefined> {
  const text = await readText(path, Infinity);
  if (!text?.trim()) return undefined;
  const value = parseJson(text);
  if (value !== undefined) return value as T;
  throw new UserError(`${path} is damaged: it is not JSON. Repair or delete it. It has not been changed.`);
}

export async function writeJson(path: string, value: unknown): Promise<void> {
  const temporary = `${path}.${randomBytes(6).toString('hex')}.draft`;
  try {
    await fs.writeFile(temporary, JSON.stringify(value), { flush: true });
    await fs.rename(temporary, path);
  } catch (error) {
    await fs.rm(temporary, { force: true });
    throw error;
  }
  await syncFolder(dirname(path));
}

/** A rename is durable only after the folder is synced. Windows cannot sync a folder. */
async function syncFolder(path: string): Promise<void> {
  const folder = await fs.open(path, 'r').catch(ignoreErrorCodes('EISDIR', 'EPERM'));
  try {
    await folder?.sync().catch(ignoreErrorCodes('EPERM', 'EINVAL', 'ENOTSUP'));
  } finally {
    await folder?.close();
  }
}

export const listFolder = async (folder: string): Promise<string[]> =>
  (await fs.readdir(folder).catch(ignoreErrorCodes('ENOENT'))) ?? [];

export async function removeOlderThan(folder: string, before: number): Promise<void> {
  for (const name of await listFolder(folder)) {
    const path = join(folder, name);
    const stats = await fs.stat(path).catch(ignoreErrorCodes('ENOENT'));
    if (stats && stats.mtimeMs < before) await fs.rm(path, { force: true, recursive: true });
  }
}
