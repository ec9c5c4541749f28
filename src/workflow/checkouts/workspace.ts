import { mkdir, realpath, rm, rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Resources } from '../../lib/util/resources.js';
import { exists } from '../../lib/os/real-path.js';
import { isCheckoutOf } from './checkout.js';

/** The folder that holds a run's checkouts. It is made when something first needs it. */
export interface Workspace {
  root: string;
  /** The files that steps work on: the project itself, or its copy under `root`. */
  project: string;
  /** Where Visor was started. */
  origin: string;
  isIsolated: boolean;
  /** Whether models may read `project`. */
  showsProject: boolean;
  isKept: boolean;
  /** Where each checkout really is, by its name under `root`. */
  checkouts: Map<string, string>;
}

export interface WorkspaceFolder {
  /** A path under the root for a checkout of `url`, or a link to `target`: free, or what an earlier run kept of it. */
  claim(name: string, url: string, target?: string): Promise<string>;
}

/** At the end of the run, it removes what this run has made, and nothing that was there before. */
export const workspaceFolder = (
  { root, isKept }: Workspace,
  resources: Resources,
): Promise<WorkspaceFolder> =>
  resources.get('workspace', async () => {
    const firstMade = await mkdir(root, { recursive: true, mode: 0o700 });
    const claimed = new Set<string>();
    const made = firstMade ? [root] : [];
    if (!isKept) {
      resources.onClose(async () => {
        for (const path of made) await rm(path, { recursive: true, force: true, maxRetries: 2 });
        if (firstMade) await removeEmpty(dirname(root), firstMade);
      });
    }
    return {
      async claim(name, url, target) {
        for (let copy = 1; ; copy++) {
          const path = join(root, copy === 1 ? name : `${name}-${copy}`);
          if (claimed.has(path)) continue;
          claimed.add(path);
          if (!(await exists(path))) {
            made.push(path);
            return path;
          }
          const real = await realpath(path).catch(() => undefined);
          if (real === (target ?? path) && (await isCheckoutOf(path, url))) return path;
        }
      },
    };
  });

/** From `folder` up to `last`. It stops at one that another run is using. */
async function removeEmpty(folder: string, last: string): Promise<void> {
  if (folder.length < last.length) return;
  await rmdir(folder).then(
    () => removeEmpty(dirname(folder), last),
    () => undefined,
  );
}
