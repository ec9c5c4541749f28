/** Lets Read, Grep and Glob into the source of installed dependencies, and into nothing else that git ignores. */
import { readdir, readFile, realpath, stat } from 'node:fs/promises';
import { join, posix } from 'node:path';
import type { Tree } from '../../lib/domain/tree.js';
import type { Git } from '../../lib/git/git.js';
import { checkFileSize, isServerStatePath, pathWithin } from '../../lib/git/trees.js';
import { exists } from '../../lib/os/files.js';
import { isSecretFile } from '../../lib/util/secret-files.js';
import { plural } from '../../lib/util/text.js';
import { unique } from '../../lib/util/values.js';

export interface Dependencies {
  /** The tree that has this file or folder, and its path there. Undefined if it is missing or may not be read. */
  find(path: string): Promise<{ tree: Tree; path: string } | undefined>;
  /** What to try in place of a path that `find` does not have. */
  advise(path: string): Promise<string>;
}

const MAX_FILES = 20_000;
const MAX_BYTES = 10 * 2 ** 20;
const MAX_NAMES = 30;
const MAX_PROJECTS = 200;
const VIRTUALENVS = ['.venv', 'venv', 'env'];

const DEPENDENCY_PATH =
  /^(?<owner>(?:[^/]+\/)*?)(?<folder>node_modules|vendor|(?:lib(?:64)?\/(?:[^/]+\/)?|Lib\/)?site-packages)(?:\/(?<inner>.*))?$/s;
/** Package managers keep packages in these. Other names with a dot are settings and caches, which can hold secrets. */
const PACKAGE_STORES = ['.pnpm', '.store', '.bun', '.deno'];

export const isDependencyPath = (path: string): boolean => DEPENDENCY_PATH.test(path);

function partsOf(path: string): { owner: string; folder: string; inner: string } {
  const { owner = '', folder = '', inner = '' } = DEPENDENCY_PATH.exec(path)?.groups ?? {};
  return { owner, folder, inner };
}

const isPrivate = (path: string): boolean =>
  isSecretFile(path) ||
  isServerStatePath(path) ||
  partsOf(path)
    .inner.split('/')
    .some((name) => name.startsWith('.') && !PACKAGE_STORES.includes(name));

/** `root` is the checkout, with links resolved. `project` has the files that the tools show anyway. */
export function installedDependencies(root: string, git: Git, project: Tree): Dependencies {
  const namesIn = (folder: string): Promise<string[]> => readdir(join(root, folder)).catch(() => []);

  /** A folder named `vendor` inside some other ignored folder is no dependency of the project. */
  async function isInstalled(path: string): Promise<boolean> {
    const { owner, folder } = partsOf(path);
    if (folder.endsWith('site-packages')) return exists(join(root, owner, 'pyvenv.cfg'));
    return !owner || (await project.list()).some((file) => file.startsWith(owner));
  }

  /** The whole package must be ignored. One ignored file in a tracked package is somebody's local settings. */
  async function isIgnored(path: string): Promise<boolean> {
    const { owner, folder, inner } = partsOf(path);
    const top = posix.join(owner, folder, inner.split('/')[0] ?? '');
    const whole = (await stat(join(root, top))).isDirectory() ? top : owner + folder;
    return (await git.tryRun(['check-ignore', '--', `./${whole}`])) !== undefined;
  }

  async function find(path: string): ReturnType<Dependencies['find']> {
    if (!isDependencyPath(path) || isPrivate(path)) return undefined;
    const real = await realpath(join(root, path)).then(
      (absolute) => pathWithin(root, absolute),
      () => undefined,
    );
    if (!real || isPrivate(real)) return undefined;
    // A workspace's package is a link to the project's own files, where the usual rules hold.
    if (!isDependencyPath(real)) return { tree: project, path: real };
    return (await isIgnored(real)) && (await isInstalled(real))
      ? { tree: folderTree(root, real, path), path }
      : undefined;
  }

  /** The folders in which a package of this name may be installed. */
  async function placesOf(name: string): Promise<string[]> {
    const manifests = (await project.list()).filter((file) =>
      /(^|\/)(package\.json|pyproject\.toml|requirements\.txt|composer\.json|go\.mod)$/.test(file),
    );
    const owners = unique(['.', ...manifests.map((file) => posix.dirname(file))]).slice(0, MAX_PROJECTS);
    const folders = owners.flatMap((owner) => [`${owner}/node_modules`, `${owner}/vendor`]);
    for (const lib of owners.flatMap((owner) => VIRTUALENVS.map((env) => `${owner}/${env}/lib`)))
      folders.push(...(await namesIn(lib)).map((python) => `${lib}/${python}/site-packages`));
    for (const entry of await namesIn('node_modules/.pnpm'))
      if (entry.startsWith(`${name.replace('/', '+')}@`))
        folders.push(`node_modules/.pnpm/${entry}/node_modules`);
    const places = folders.map((folder) => posix.join(folder, name));
    const found = await Promise.all(places.map(find));
    return places.filter((_, index) => found[index]);
  }

  async function advise(path: string): Promise<string> {
    if (isPrivate(path)) return 'Hidden files and key files of dependencies cannot be read.';
    const { owner, folder, inner } = partsOf(path);
    const name = /^(@[^/]+\/)?[^/]+/.exec(inner)?.[0] ?? '';
    const packageFolder = posix.join(owner, folder, name);
    for (let parent = posix.dirname(path); parent.startsWith(packageFolder); parent = posix.dirname(parent)) {
      const found = await find(parent);
      if (found?.tree === project) return `${parent} is a link to ${found.path}. Look there.`;
      const names = found ? (await namesIn(parent)).filter((entry) => !isPrivate(`${parent}/${entry}`)) : [];
      if (names.length > 0)
        return `${parent} holds: ${names.slice(0, MAX_NAMES).join(', ')}${names.length > MAX_NAMES ? ', …' : '.'}`;
    }
    const places = name ? (await placesOf(name)).filter((place) => place !== packageFolder) : [];
    return places.length > 0
      ? `${name} is installed at ${places.slice(0, 3).join(' and ')}.`
      : `No readable copy of ${name || 'the dependencies'} is installed in this checkout.`;
  }

  return { find, advise };
}

/** The regular files at or under `real`, named as if they were under `shown`. No link below `real` is followed. */
function folderTree(root: string, real: string, shown: string): Tree {
  const known = new Set([shown]);
  const realOf = (path: string): string => real + path.slice(shown.length);

  async function walk(folder: string, files: string[]): Promise<string[]> {
    for (const entry of await readdir(join(root, realOf(folder)), { withFileTypes: true })) {
      const path = `${folder}/${entry.name}`;
      if (isPrivate(realOf(path))) continue;
      if (entry.isDirectory()) await walk(path, files);
      else if (entry.isFile() && files.push(path) > MAX_FILES)
        throw new Error(`${shown} has over ${plural(MAX_FILES, 'file')}. Give the folder of one package.`);
    }
    return files;
  }

  async function read(path: string): Promise<Uint8Array | undefined> {
    if (!known.has(path)) return undefined;
    const absolute = join(root, realOf(path));
    const stats = await stat(absolute);
    if (!stats.isFile()) return undefined;
    checkFileSize(path, stats.size, MAX_BYTES);
    return readFile(absolute);
  }

  return {
    read,
    async list() {
      const files = (await stat(join(root, real))).isDirectory() ? await walk(shown, []) : [shown];
      for (const file of files) known.add(file);
      return files.sort();
    },
    async *readAll(paths) {
      for (const path of paths) yield { path, bytes: await read(path).catch(() => undefined) };
    },
  };
}
