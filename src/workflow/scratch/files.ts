/** Writes a version of the repository into a folder, and finds the checkout's installed dependencies. */
import { lstat, mkdir, readlink, rm, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Tree } from '../../lib/domain/tree.js';
import type { Git } from '../../lib/git/git.js';
import { normalizePath, pathWithin } from '../../lib/git/trees.js';
import { exists, realPathOf } from '../../lib/os/files.js';
import { isSecretFile } from '../../lib/util/secret-files.js';
import { decodeText, splitLines } from '../../lib/util/text.js';
import { linesBefore } from '../../review/input/base-version.js';
import type { Change } from '../../review/input/change.js';

const [EXECUTABLE, LINK] = ['100755', '120000'];

/** The files come from the head, whatever is checked out. Only their modes and links come from the checkout. */
export async function writeHead(folder: string, change: Change, git: Git): Promise<void> {
  const modes = await trackedModes(git);
  const listed = await change.head.list();
  // A job may have put credentials into the checkout, where they count as new files of a local review.
  const paths = listed.filter((path) => modes.get(path) !== LINK && (modes.has(path) || !isSecretFile(path)));
  for await (const { path, bytes } of change.head.readAll(paths)) {
    const changed = change.byPath.get(path);
    if (!bytes && changed && !changed.kind) throw new Error(`${path} could not be read.`);
    if (bytes) await writeInside(folder, path, bytes, changed?.mode?.to ?? modes.get(path));
  }
  // Links come last, so that no file is written through one.
  for (const [path] of [...modes].filter(([, mode]) => mode === LINK)) {
    const target = await readlink(join(git.root, path)).catch(() => undefined);
    if (target === undefined || change.byPath.get(path)?.status === 'removed') continue;
    const link = await resolveInside(folder, path);
    await mkdir(dirname(link), { recursive: true });
    if (!(await exists(link))) await symlink(target, link);
  }
}

async function trackedModes(git: Git): Promise<Map<string, string>> {
  const entries = (await git.run(['ls-files', '--stage', '-z'])).split('\0').filter(Boolean);
  return new Map(entries.map((entry) => [entry.slice(entry.indexOf('\t') + 1), entry.slice(0, 6)]));
}

/** Turns a copy of the head into the version before the change. */
export async function undoChange(folder: string, change: Change, base: Tree): Promise<void> {
  const files = change.files.filter(({ kind }) => kind !== 'submodule' && kind !== 'symlink');
  const versions = await Promise.all(
    files.map(async (file) => {
      const path = await resolveInside(folder, file.filename);
      const isExecutable = await lstat(path).then(
        ({ mode }) => (mode & 0o100) !== 0,
        () => false,
      );
      const mode = file.mode?.from ?? (isExecutable ? EXECUTABLE : undefined);
      return { file, path, mode, bytes: await contentBefore(change, base, file) };
    }),
  );
  for (const { path } of versions) await rm(path, { force: true, recursive: true });
  for (const { file, bytes, mode } of versions)
    if (bytes) await writeInside(folder, file.previousFilename ?? file.filename, bytes, mode);
}

/** The base has the exact bytes, but its branch may have moved on. Then the patch is undone instead. */
async function contentBefore(change: Change, base: Tree, file: ChangedFile): Promise<Uint8Array | undefined> {
  if (file.status === 'added') return undefined;
  const [lines, bytes] = await Promise.all([
    linesBefore(change, file),
    base.read(file.previousFilename ?? file.filename),
  ]);
  const text = lines?.join('\n');
  if (bytes && (text === undefined || splitLines(decodeText(bytes)).join('\n') === text)) return bytes;
  if (text === undefined) throw new Error(`The earlier version of ${file.filename} could not be read.`);
  return Buffer.from(`${text}\n`);
}

/** A command may have left links in the copy, which a write by Visor itself must not follow out of it. */
async function resolveInside(folder: string, path: string): Promise<string> {
  const relative = normalizePath(path);
  const absolute = relative && (await realPathOf(join(folder, relative)));
  if (!absolute || !pathWithin(folder, absolute))
    throw new Error(`${path} is not a path inside the repository.`);
  return absolute;
}

export async function writeInside(
  folder: string,
  path: string,
  content: string | Uint8Array,
  gitMode?: string,
): Promise<void> {
  const absolute = await resolveInside(folder, path);
  // Opening a named pipe would wait for ever.
  const old = await lstat(absolute).catch(() => undefined);
  if (old && !old.isFile()) throw new Error(`${path} is not a regular file.`);
  await mkdir(dirname(absolute), { recursive: true });
  await writeFile(absolute, content, { mode: gitMode === EXECUTABLE ? 0o755 : 0o644 });
}

/** The untracked folders that package managers install into, relative to the root. */
export async function dependencyFolders(git: Git): Promise<string[]> {
  const untracked = (await git.run(['ls-files', '-z', '--others', '--directory'])).split('\0');
  const folders = untracked.flatMap((entry) => (entry.endsWith('/') ? entry.slice(0, -1) : []));
  const isDependency = async (folder: string): Promise<boolean> =>
    ['node_modules', 'vendor'].includes(basename(folder)) || exists(join(git.root, folder, 'pyvenv.cfg'));
  const kept = await Promise.all(folders.map(isDependency));
  return folders.filter((_, index) => kept[index]);
}
