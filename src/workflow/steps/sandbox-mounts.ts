/** Which folders a sandbox shows, and where. */
import { realpath } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { isInside } from '../../config/project.js';
import type { SandboxSettings } from '../../config/sandbox-keys.js';
import type { Mount } from '../sandboxes/sandbox.js';
import type { StepCall } from './call.js';

export async function mountsFor(call: StepCall, sandbox: SandboxSettings): Promise<Mount[]> {
  const { workspace } = call.shared;
  const { read_only: readOnly = false, workdir = '/workspace', engine } = sandbox;
  const project = await realpath(workspace.project);
  const checkouts = await withoutLinks([...workspace.checkouts.values()]);
  const folders = [
    { host: project, inside: workdir === 'host' || engine === 'seatbelt' ? project : workdir, readOnly },
    ...checkouts.map((host) => ({ host, inside: host, readOnly })),
  ];
  // A setting or hook that a command left in `.git` would run unconfined with the next git command.
  const stores = await withoutLinks([project, ...checkouts].map((folder) => join(folder, '.git')));
  const guards = folders.flatMap((folder) =>
    stores
      .filter((host) => isInside(folder.host, host))
      .map((host) => ({ host, inside: seenThrough(folder, host), readOnly: true })),
  );
  const roots =
    checkouts.length > 0 ? [{ host: workspace.root, inside: workspace.root, readOnly: true }] : [];
  const bound = await Promise.all((sandbox.bind_paths ?? []).map((bind) => boundPath(call, bind)));
  const byPlace = new Map([...roots, ...folders, ...guards, ...bound].map((mount) => [mount.inside, mount]));
  return [...byPlace.values()].sort((a, b) => a.inside.length - b.inside.length);
}

/** A path that no mount holds is taken for one of the sandbox's own, such as `/tmp`. */
export function pathInside(mounts: Mount[], path: string): string {
  const [innermost] = mounts
    .filter(({ host }) => isInside(host, path))
    .sort((a, b) => b.host.length - a.host.length);
  return innermost ? seenThrough(innermost, path) : path;
}

const seenThrough = ({ host, inside }: Mount, path: string): string => join(inside, relative(host, path));

/** An earlier command may have put a link in a folder's place, to have its far end mounted. */
async function withoutLinks(paths: string[]): Promise<string[]> {
  const real = await Promise.all(paths.map((path) => realpath(path).catch(() => undefined)));
  return paths.filter((path, index) => path === real[index]);
}

async function boundPath(
  { services }: StepCall,
  bind: NonNullable<SandboxSettings['bind_paths']>[number],
): Promise<Mount> {
  const { cwd, env } = services;
  const expand = (path: string): string =>
    resolve(
      cwd,
      path.replace(/^~(?=\/|$)/, () => env.HOME ?? '~'),
    );
  const host = await realpath(expand(bind.host)).catch((error: unknown) => {
    throw new Error(`\`bind_paths\` names ${bind.host}, which does not exist.`, { cause: error });
  });
  return { host, inside: expand(bind.container ?? bind.host), readOnly: bind.read_only ?? true };
}
