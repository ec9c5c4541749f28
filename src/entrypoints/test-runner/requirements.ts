import { access, constants, stat } from 'node:fs/promises';
import { platform } from 'node:os';
import { delimiter, resolve } from 'node:path';
import type { Env } from '../../lib/util/values.js';

const PLATFORMS = new Map([
  ['linux', 'linux'],
  ['darwin', 'darwin'],
  ['windows', 'win32'],
]);

/** Returns the first entry of `requires` that names another platform or a missing executable. */
export async function findUnmetRequirement(names: string[], env: Env): Promise<string | undefined> {
  for (const name of names) {
    const wanted = PLATFORMS.get(name.toLowerCase());
    if (!(wanted ? wanted === platform() : await isOnPath(name, env))) return name;
  }
  return undefined;
}

async function isOnPath(name: string, env: Env): Promise<boolean> {
  const extensions = ['', ...(env.PATHEXT?.split(delimiter) ?? [])];
  const candidates = (env.PATH ?? env.Path ?? '')
    .split(delimiter)
    .flatMap((folder) => extensions.map((extension) => resolve(folder, name + extension)));
  return (await Promise.all(candidates.map(isExecutable))).includes(true);
}

const isExecutable = (path: string): Promise<boolean> =>
  access(path, constants.X_OK)
    .then(async () => (await stat(path)).isFile())
    .catch(() => false);
