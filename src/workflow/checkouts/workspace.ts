import { mkdir, realpath, rm, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { exists } from '../../lib/os/files.js';
import type { Resources } from '../../lib/util/resources.js';
import { isCheckoutOf } from './checkout.js';

/** The folder that holds a run's checkouts. It is created on first use. */
export interface Workspace {
  root: string;
  /** The files that steps work on: the project itself, or its copy under `root`. */
  project: string;
  /** Where Visor was started. */
  startFolder: string;
  /** Whether `project` is a copy. */
  isIsolated: boolean;
  /** Whether models may read `project`. */
  showsProject: boolean;
  /** Whether the folder stays after the run. */
  isKept: boolean;
  /** The real path of each checkout, by its name under `root`. */
  checkouts: Map<string, string>;
}

interface WorkspaceFolder {
  /**
   * Reserves a path under the root for a checkout of `url`, or for a link to `target`.
   * The path is unused, or it holds the same checkout, kept by an earlier run.
   */
  claim(name: string, url: string, target?: string): Promise<string>;
}

/** Creates the folder, once for each run. When the run ends, only what the run created is removed. */
export const openWorkspaceFolder = (
  { root, isKept }: Workspace,
  resources: Resources,
): Promise<WorkspaceFolder> =>
  resources.get('workspace', async () => {
    const firstCreated = await mkdir(root, { recursive: true, mode: 0o700 });
    const claimed = new Set<string>();
    const created = firstCreated ? [root] : [];
    if (!isKept) {
      resources.onClose(async () => {
        for (const path of created) await rm(path, { recursive: true, force: true, maxRetries: 2 });
        if (firstCreated) await removeEmptyFolders(dirname(root), firstCreated);
      });
    }
    return {
      async claim(name, url, target) {
        for (let copy = 1; ; copy++) {
          const path = join(root, copy === 1 ? name : `${name}-${copy}`);
          if (claimed.has(path)) continue;
          claimed.add(path);
          if (!(await exists(path))) {
            created.push(path);
            return path;
          }
          const real = await realpath(path).catch(() => undefined);
          if (real === (target ?? path) && (await isCheckoutOf(path, url))) return path;
        }
      },
    };
  });

/** Removes `folder` and its parents up to `last`. Stops at a folder that is not empty, as another run uses it. */
async function removeEmptyFolders(folder: string, last: string): Promise<void> {
  if (folder.length < last.length) return;
  await rmdir(folder).then(
    () => removeEmptyFolders(dirname(folder), last),
    () => undefined,
  );
}
