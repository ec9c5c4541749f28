/** Makes scratch copies of the repository, and runs commands in them with no secrets and within limits. */
import { constants } from 'node:fs';
import { chmod, cp, mkdir, mkdtemp, readdir, realpath, rm, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { isInside } from '../../config/project.js';
import type { Settings } from '../../config/settings-keys.js';
import type { ScratchCopy, ScratchResult, ScratchSpace } from '../../lib/domain/scratch.js';
import { openGit } from '../../lib/git/git.js';
import { exists, realPathOf } from '../../lib/os/files.js';
import { runShell, type ProcessLimits, type ProcessResult } from '../../lib/os/process.js';
import { formatDuration } from '../../lib/util/deadline.js';
import type { Resources } from '../../lib/util/resources.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { messageOf, type Env } from '../../lib/util/values.js';
import type { Change } from '../../review/input/change.js';
import type { Services } from '../services.js';
import { openOfflineSandbox, type OfflineSandbox } from '../steps/sandbox.js';
import { dependencyFolders, undoChange, writeHead, writeInside } from './files.js';

export interface ScratchOptions {
  services: Services;
  change: Change;
  settings: Settings;
  /** A name from `sandboxes`, or `none`. */
  sandbox: string;
  resources: Resources;
}

const LIMITS: ProcessLimits = { outputBytes: 8 * 2 ** 20, processes: 256 };
/** In blocks of 512 bytes, which makes 1 GiB. */
const MAX_FILE_BLOCKS = 2 ** 21;
const KEPT_OUTPUT_CHARS = 20_000;
const START_TIMEOUT_MS = 60_000;
const COPY = { recursive: true, verbatimSymlinks: true, mode: constants.COPYFILE_FICLONE };

/** Rejects with the reason if there is no checkout, the sandbox does not start, or the code needs a real one. */
export async function openScratchSpace(options: ScratchOptions): Promise<ScratchSpace> {
  const { services, change, settings, resources } = options;
  const { env, signal, secrets } = services;
  if (options.sandbox === 'none' && services.isHeadUntrusted)
    throw new Error(
      "Code from a fork runs only in a real sandbox when the job has the repository's secrets.",
    );
  const root = (await services.inspectCheckout?.(services.cwd))?.root ?? services.cwd;
  const git = openGit(root, env);
  if (!git || services.origin)
    throw new Error('There is no checkout to copy. Add `actions/checkout` to the workflow.');
  const checkout = git.root;
  const sandbox =
    options.sandbox === 'none'
      ? undefined
      : await openOfflineSandbox(settings.sandboxes?.[options.sandbox], {
          ...services,
          resources,
          projectFolder: checkout,
        });

  const parent = await realpath(await mkdtemp(join(tmpdir(), 'visor-scratch-')));
  resources.onClose(() => removeFolder(parent));
  const template = join(parent, 'head');
  await mkdir(template);
  await writeHead(template, change, git);
  // A folder that the change adds files to, or turns into a link, is no longer the checkout's own.
  const installed = await dependencyFolders(git);
  const isFree = await Promise.all(
    installed.map(
      async (path) =>
        !(await exists(join(template, path))) &&
        (await realPathOf(join(template, path))) === join(template, path),
    ),
  );
  const dependencies = installed.filter((_, index) => isFree[index]);
  // Commands take turns, so that one cannot slow another past its time limit.
  const turns = new Semaphore(1);

  async function copy(version: 'head' | 'base'): Promise<ScratchCopy> {
    const own = await mkdtemp(join(parent, 'copy-'));
    const place = { folder: join(own, 'repository'), home: join(own, 'home'), checkout, dependencies };
    await mkdir(place.home);
    await cp(template, place.folder, COPY);
    if (version === 'base') await undoChange(place.folder, change, services.base);
    await provideDependencies(place, sandbox);
    // Stack traces read better with paths from the repository's root.
    const clean = (text: string): string =>
      secrets.mask(text).replaceAll(`${place.folder}/`, '').replaceAll(`${checkout}/`, '');
    return {
      folder: place.folder,
      // Nothing runs during a write, so nothing can swap a checked path for a link.
      write: (path, content) =>
        turns.use(async () => {
          if (dependencies.some((folder) => isInside(join(place.folder, folder), join(place.folder, path))))
            throw new Error(`${path} is in an installed dependency, which cannot be changed.`);
          await writeInside(place.folder, path, content);
        }),
      run: (command, limit) =>
        turns.use(async () =>
          describe(await execute(command, place, sandbox, env, limit), limit.timeoutMs, clean),
        ),
      remove: () => turns.use(() => removeFolder(own)),
    };
  }

  if (sandbox) {
    const empty = await mkdtemp(join(parent, 'start-'));
    const place = { folder: empty, home: empty, checkout, dependencies: [] };
    await execute(':', place, sandbox, env, { timeoutMs: START_TIMEOUT_MS, signal }).catch(
      (error: unknown) => {
        throw new Error(`The sandbox "${options.sandbox}" did not start: ${messageOf(error)}`, {
          cause: error,
        });
      },
    );
  }
  return { copy };
}

interface Place {
  folder: string;
  home: string;
  checkout: string;
  /** Relative to both `folder` and `checkout`. */
  dependencies: string[];
}

/** Without a sandbox nothing can make the checkout's folders read-only, so there the copy gets its own. */
async function provideDependencies(
  { folder, checkout, dependencies }: Place,
  sandbox: OfflineSandbox | undefined,
): Promise<void> {
  for (const path of dependencies) {
    const [source, target] = [join(checkout, path), join(folder, path)];
    await mkdir(dirname(target), { recursive: true });
    if (!sandbox) await cp(source, target, COPY);
    else await (sandbox.canMount ? mkdir(target) : symlink(source, target));
  }
}

function execute(
  command: string,
  { folder, home, checkout, dependencies }: Place,
  sandbox: OfflineSandbox | undefined,
  { PATH, LANG }: Env,
  { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
): Promise<ProcessResult> {
  const script = `exec 2>&1; ulimit -f ${MAX_FILE_BLOCKS}\n${command}`;
  const options = { timeoutMs, signal, limits: LIMITS };
  const env = { ...(sandbox?.hasOwnPrograms ? {} : { PATH }), LANG, CI: 'true', NO_COLOR: '1' };
  if (!sandbox)
    return runShell(script, { ...options, cwd: folder, env: { ...env, HOME: home, TMPDIR: home } });
  // At the checkout's own path, a virtualenv's scripts and editable installs lead into the copy.
  const inside = sandbox.canMount ? checkout : folder;
  const mounts = [
    { host: folder, inside, readOnly: false },
    ...dependencies.map((path) => ({
      host: join(checkout, path),
      inside: join(checkout, path),
      readOnly: true,
    })),
    ...(sandbox.canMount ? [] : [{ host: home, inside: home, readOnly: false }]),
  ];
  return sandbox.run({
    ...options,
    script,
    mounts,
    cwd: inside,
    env: { ...env, HOME: sandbox.canMount ? '/tmp' : home },
  });
}

function describe(
  { stdout, exitCode, stopped }: ProcessResult,
  timeoutMs: number,
  mask: (text: string) => string,
): ScratchResult {
  const reasons = {
    timeout: `It was stopped after ${formatDuration(timeoutMs)}.`,
    cancelled: 'It was cancelled.',
    'too-much-output': `It was stopped after ${LIMITS.outputBytes / 2 ** 20} MiB of output.`,
    'too-many-processes': `It was stopped at more than ${LIMITS.processes} processes.`,
  };
  // Masked before it is cut, because half a secret would no longer be recognised.
  const output = mask(stripVTControlCharacters(stdout.toString())).slice(-KEPT_OUTPUT_CHARS);
  return { exitCode, output, stopped: stopped && reasons[stopped] };
}

/** A command may have taken the permissions off its folders. */
async function removeFolder(folder: string): Promise<void> {
  async function unlock(path: string): Promise<void> {
    await chmod(path, 0o700);
    for (const entry of await readdir(path, { withFileTypes: true }))
      if (entry.isDirectory()) await unlock(join(path, entry.name));
  }
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true });
  await remove().catch(() => unlock(folder).then(remove));
}
