/**
 * The file in which `visor serve --setup` keeps the App's variables. It lies outside the server's folder, which runs
 * read and sandboxes mount, and it belongs to that one folder.
 */
import { randomBytes } from 'node:crypto';
import { mkdir, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { isInside, readText, type Project } from '../../../config/project.js';
import { UserError } from '../../../lib/domain/problem.js';
import { errorCode, exists, ignoreErrorCodes } from '../../../lib/os/files.js';
import { sha256 } from '../../../lib/util/hashes.js';
import { messageOf, type Env } from '../../../lib/util/values.js';
import type { ServeOptions } from '../context.js';

/** More than the variables take. */
const PROBE_BYTES = 8192;

/** Undefined if the user has no home folder, as in some containers. */
export async function appFilePath(cwd: string, env: Env): Promise<string | undefined> {
  const home = env.HOME || systemHome();
  const configHome = env.XDG_CONFIG_HOME || (home && join(home, '.config'));
  if (!configHome) return undefined;
  const folder = await realpath(cwd);
  const name = `${basename(folder).slice(0, 40)}-${sha256(folder).toString('hex').slice(0, 12)}.env`;
  return resolve(cwd, configHome, 'visor', 'apps', name);
}

function systemHome(): string | undefined {
  try {
    return homedir();
  } catch {
    return undefined;
  }
}

/** Windows has no such permission bits. */
const isOpenToOthers = async (path: string): Promise<boolean> =>
  process.platform !== 'win32' && ((await stat(path)).mode & 0o077) !== 0;

/** Only the owner can read the file, from its first byte. Rejects if it exists. */
async function writePrivateFile(path: string, text: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  // A home folder can be a git repository.
  await writeFile(join(dirname(path), '.gitignore'), '*\n', { flag: 'wx' }).catch(ignoreErrorCodes('EEXIST'));
  try {
    await writeFile(path, text, { flag: 'wx', mode: 0o600, flush: true });
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') await rm(path, { force: true });
    throw error;
  }
}

export function writeAppFile(path: string, variables: Env): Promise<void> {
  // Docker's `--env-file` keeps quotes, so a value gets them only if it needs them.
  const quoted = (value: string): string => (/[\s#"`]/.test(value) ? `'${value}'` : value);
  const lines = Object.entries(variables).map(([name, value]) => (value ? `${name}=${quoted(value)}\n` : ''));
  return writePrivateFile(path, lines.join(''));
}

/** Throws unless a new private file can be written at `path`. */
export async function checkAppFileWritable(path: string): Promise<void> {
  if (await exists(path))
    throw new UserError(
      `This folder already has a GitHub App, in ${path}. Run \`visor serve\` to use it, or move that file away to create another.`,
    );
  const probe = `${path}.${randomBytes(6).toString('hex')}`;
  try {
    await writePrivateFile(probe, ' '.repeat(PROBE_BYTES));
    if (await isOpenToOthers(probe).finally(() => rm(probe)))
      throw new Error('its file system lets other users read every file');
  } catch (error) {
    throw new UserError(
      `Cannot keep the App's credentials in ${dirname(path)}: ${messageOf(error)}. Set XDG_CONFIG_HOME to a folder that you may write to.`,
      { cause: error },
    );
  }
}

/** Adds the stored variables to the server's environment, which wins over them. */
export async function withStoredApp(options: ServeOptions): Promise<ServeOptions> {
  const { env, log, secrets, signIn } = options;
  const path = await appFilePath(options.project.cwd, env);
  if (!path) return options;
  const project = withoutFolder(options.project, dirname(path));
  if (!(await exists(path))) return { ...options, project };

  const stored = parseEnv((await readText(path)) ?? '') as Env;
  secrets.addFrom(stored);
  if (await isOpenToOthers(path)) log.warn(`Other users can read ${path}. Run \`chmod 600\` on it.`);
  const appId = (signIn.githubAppId || env.GITHUB_APP_ID)?.trim();
  // One App's secrets are of no use with another App's id.
  if (appId && appId !== stored.GITHUB_APP_ID) {
    log.warn(`${path} is not used, because the server is given another App, ${appId}.`);
    return { ...options, project };
  }
  log.info(`Using GitHub App ${stored.GITHUB_APP_ID} from ${path}.`);
  return { ...options, project, env: { ...stored, ...env } };
}

const resolveLinks = (path: string): Promise<string> => realpath(path).catch(() => path);

/** A project includes the folder of Apps if the server, or its config, is in the home folder. */
const withoutFolder = (project: Project, folder: string): Project => ({
  ...project,
  async read(path, maxBytes) {
    if (isInside(await resolveLinks(folder), await resolveLinks(path)))
      throw new UserError(`${path} is among the credentials of GitHub Apps, which no run may read.`);
    return project.read(path, maxBytes);
  },
});
