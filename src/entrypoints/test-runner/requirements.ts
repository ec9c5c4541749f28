import { access, constants, stat } from 'node:fs/promises';
import { platform } from 'node:os';
import { delimiter, resolve } from 'node:path';
import type { Env } from '../../lib/util/values.js';

const PLATFORMS = new Map([
  ['linux', 'linux'],
  ['darwin', 'darwin'],
  ['windows', 'win32'],
]);

/** The first platform or executable that this machine is not, or does not have. */
export async function unmetRequirement(names: string[], env: Env): Promise<string | undefined> {
  for (const name of names) {
    const wanted = PLATFORMS.get(name.toLowerCase());
    if (!(wanted ? wanted === platform() : await isOnPath(name, env))) return name;
  }
  return undefined;
}

async function isOnPath(name: string, env: Env): Promise<boolean> {
  const endings = ['', ...(env.PATHEXT?.split(delimiter) ?? [])];
  const candidates = (env.PATH ?? env.Path ?? '')
    .split(delimiter)
    .flatMap((folder) => endings.map((ending) => resolve(folder, name + ending)));
  return (await Promise.all(candidates.map(isExecutable))).includes(true);
}

const isExecutable = (path: string): Promise<boolean> =>
  access(path, constants.X_OK)
    .then(async () => (await stat(path)).isFile())
    .catch(() => false);
