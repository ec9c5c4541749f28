import { randomUUID } from 'node:crypto';
import { mkdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { joinParts } from '../../../lib/domain/parts.js';
import { renderParts } from '../../../config/lang/templates.js';
import type { StepCall } from '../call.js';
import { expanded } from '../key-values.js';

export const MAX_DOWNLOAD_BYTES = 2 * 2 ** 30;

const UNKNOWN_TYPE = 'application/octet-stream';

export interface Download {
  file_path: string;
  size: number;
  content_type: string;
  cached: boolean;
}

const climbsIn = (path: string): number => path.split(/[\\/]/).filter((name) => name === '..').length;

/** The author may write `..`, but a value may not add one. */
export async function downloadPath(call: StepCall, written: string): Promise<string> {
  const parts = await renderParts(expanded(call, written), call.scope());
  const path = joinParts(parts).trim();
  if (!path) throw new Error('`output_file` is empty.');
  const authored = parts.map(({ text, authored }) => (authored ? text : 'value')).join('');
  if (climbsIn(path) > climbsIn(authored.trim())) {
    throw new Error(`A value in \`output_file\` climbs out of its folder: ${path}`);
  }
  return resolve(call.services.cwd, path);
}

export async function existingDownload(path: string): Promise<Download | undefined> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats?.isFile()) return undefined;
  return { file_path: path, size: stats.size, content_type: UNKNOWN_TYPE, cached: true };
}

/** The file appears whole or not at all, since a later run would take half of one for done. */
export async function saveTo(path: string, response: Response): Promise<Download> {
  const partial = join(dirname(path), `.visor-${randomUUID()}.part`);
  await mkdir(dirname(path), { recursive: true });
  try {
    await writeFile(partial, response.body ?? '');
    const { size } = await stat(partial);
    await rename(partial, path);
    const type = response.headers.get('content-type') ?? UNKNOWN_TYPE;
    return { file_path: path, size, content_type: type, cached: false };
  } finally {
    await rm(partial, { force: true });
  }
}
