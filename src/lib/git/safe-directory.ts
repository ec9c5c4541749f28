/** Lets git use the Action's workspace when another user owns it, as in a `container:` job. */
import { accessSync, constants } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { realPathOf, withTemporaryFolder } from '../os/files.js';
import type { Env } from '../util/values.js';

/** Only the Action calls this. actions/checkout does the same, but in a temporary HOME. */
export function markWorkspaceSafe(env: Env): void {
  if (env.GITHUB_WORKSPACE) env.VISOR_SAFE_DIRECTORY = env.GITHUB_WORKSPACE;
}

const quoted = (value: string): string => `"${value.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

/**
 * Gives `work` an environment whose global git config is the user's, plus `safe.directory`. `-c` would not do: git
 * before 2.38 ignores it for this key, and no version passes it on to the source of a local clone.
 */
export async function withSafeDirectory<T>(env: Env, work: (env: Env) => Promise<T>): Promise<T> {
  if (!env.VISOR_SAFE_DIRECTORY) return work(env);
  const workspace = await realPathOf(env.VISOR_SAFE_DIRECTORY);
  const lines = [
    '[include]',
    ...globalConfigFiles(env).map((path) => `path = ${quoted(path)}`),
    '[safe]',
    // A clone checks the `.git` folder of its source, not the working tree.
    ...[workspace, join(workspace, '.git')].map((path) => `directory = ${quoted(path)}`),
  ];
  return withTemporaryFolder(async (folder) => {
    const file = join(folder, 'gitconfig');
    await writeFile(file, `${lines.join('\n')}\n`);
    return work({ ...env, GIT_CONFIG_GLOBAL: file });
  });
}

function globalConfigFiles({ GIT_CONFIG_GLOBAL, XDG_CONFIG_HOME, HOME, USERPROFILE }: Env): string[] {
  const home = HOME || USERPROFILE;
  const configHome = XDG_CONFIG_HOME || (home && join(home, '.config'));
  const files =
    GIT_CONFIG_GLOBAL === undefined
      ? [configHome && join(configHome, 'git', 'config'), home && join(home, '.gitconfig')]
      : [GIT_CONFIG_GLOBAL];
  // Git skips a global config that it may not read, but stops at such an include.
  return files.filter((path): path is string => Boolean(path && isReadable(path)));
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}
