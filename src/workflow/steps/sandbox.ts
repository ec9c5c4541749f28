/** Runs a step's commands and MCP servers in the sandbox that the config names. */
import { realpath } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import type { StdioAddress } from '../../ai/tools/mcp/transports.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import { singleQuoted } from '../../config/lang/liquid/shell/variables.js';
import { isInside, type Project } from '../../config/project.js';
import type { SandboxSettings, Settings } from '../../config/settings-keys.js';
import { realPathOf } from '../../lib/os/files.js';
import type { PipedProcess, ProcessResult } from '../../lib/os/process.js';
import { matchesNameList } from '../../lib/os/secrets.js';
import type { Resources } from '../../lib/util/resources.js';
import { mapStrings, messageOf, type Env } from '../../lib/util/values.js';
import type { Workspace } from '../checkouts/workspace.js';
import { openBubblewrap } from '../sandboxes/bubblewrap.js';
import { openDocker, type ImageSource } from '../sandboxes/docker.js';
import type { Mount, Sandbox, SandboxCommand } from '../sandboxes/sandbox.js';
import { openSeatbelt } from '../sandboxes/seatbelt.js';

/** The sandbox that a step uses, and what is needed to start it. */
export interface SandboxContext {
  name: string;
  /** The entry under `sandboxes`, with nothing expanded. */
  settings: SandboxSettings | undefined;
  defaults: Settings['sandbox_defaults'];
  /** The step's whole environment, for `${{ env.NAME }}` in `settings`. */
  stepEnv: Env;
  /** The step's own `env` key. */
  declaredEnv: Env | undefined;
  /** The environment of the sandbox program, such as `docker`. */
  env: Env;
  /** Cancels the start of the sandbox. */
  signal: AbortSignal;
  cwd: string;
  project: Project;
  workspace: Workspace;
  resources: Resources;
}

const DEFAULT_VARIABLES = ['CI', 'NODE_ENV', 'LANG'];
/** Not passed to Docker: an image has its own values, and the host's would hide the image's programs. */
const HOST_VARIABLES = ['PATH', 'HOME', 'USER'];

interface SandboxRequest extends Omit<SandboxCommand, 'mounts' | 'network'> {
  /** The variables that the config declares for this command. They need no `env_passthrough`. */
  declaredNames: string[];
}

type RunInSandbox = (request: SandboxRequest) => Promise<ProcessResult>;

export async function runSandboxed(context: SandboxContext, request: SandboxRequest): Promise<ProcessResult> {
  const running = (await prepareSandbox(context, request.signal))(request);
  // A model that runs out of time does not wait for its tools, and their containers must still be removed.
  const ended = Promise.allSettled([running]).then(() => undefined);
  context.resources.onClose(() => ended);
  return running;
}

/** Returns a function that starts a sandboxed server. The caller stops it, and the run waits for its exit. */
export async function createServerStarter(
  context: SandboxContext,
  { command, args, cwd }: StdioAddress,
  declaredNames: string[],
): Promise<(env: Env) => Promise<PipedProcess>> {
  const { signal } = context;
  // Pull the image here, so that the download does not count against a tool call's timeout.
  await prepareSandbox(context, signal);
  const script = `exec ${[command, ...args].map(singleQuoted).join(' ')}`;
  const serverExits: Promise<unknown>[] = [];
  context.resources.onClose(() => Promise.all(serverExits));
  // The server outlives the step that started it, and so must not end with that step's signal.
  const neverAborted = new AbortController().signal;
  return (env) =>
    new Promise((attach, reject) => {
      const request = { script, cwd, env, declaredNames, signal: neverAborted, attach };
      serverExits.push(
        prepareSandbox(context, neverAborted)
          .then((run) => run(request))
          .catch(reject),
      );
    });
}

async function prepareSandbox(context: SandboxContext, signal: AbortSignal): Promise<RunInSandbox> {
  const { name } = context;
  const fail = (error: unknown): never => {
    signal.throwIfAborted();
    throw new Error(`The sandbox "${name}" did not start, so the command has not run: ${messageOf(error)}`, {
      cause: error,
    });
  };
  const raw = context.settings ?? fail(new Error('It is not defined under `sandboxes`.'));
  const settings = mapStrings(raw, (text) => expandActionsStyle(text, context.stepEnv));
  const mounts = await mountsFor(context, settings).catch(fail);
  const sandbox = await context.resources
    .get(`sandbox ${JSON.stringify(settings)}`, () =>
      openSandbox({ ...context, projectFolder: context.workspace.project }, settings),
    )
    .catch(fail);
  const run: RunInSandbox = async (request) =>
    sandbox({
      ...request,
      mounts,
      network: settings.network ?? true,
      cwd: pathInside(mounts, await realPathOf(request.cwd)),
      env: allowedEnv(context, settings, request),
    });
  return (request) => run(request).catch(fail);
}

type SandboxHost = Pick<SandboxContext, 'env' | 'signal' | 'cwd' | 'project' | 'resources'> & {
  projectFolder: string;
};

export interface OfflineSandbox {
  /** Whether a folder can appear at another path than its own. */
  canMount: boolean;
  hasOwnPrograms: boolean;
  run(command: Omit<SandboxCommand, 'network'>): Promise<ProcessResult>;
}

/** A sandbox for code that nobody has checked. Whatever its settings say, it has no network, and `bind_paths` are read-only. */
export async function openOfflineSandbox(
  raw: SandboxSettings | undefined,
  host: SandboxHost,
): Promise<OfflineSandbox> {
  if (!raw) throw new Error('The sandbox is not defined under `sandboxes`.');
  if (raw.compose)
    throw new Error('A Compose service cannot be kept off the network. Name a sandbox with an `image`.');
  const settings = mapStrings(raw, (text) => expandActionsStyle(text, host.env));
  const { engine = 'docker', bind_paths: paths = [] } = settings;
  const binds = await Promise.all(paths.map((bind) => resolveBindMount(host, { ...bind, read_only: true })));
  const sandbox = await openSandbox(host, settings);
  return {
    canMount: engine !== 'seatbelt',
    hasOwnPrograms: engine === 'docker',
    run: (command) =>
      sandbox({
        ...command,
        network: false,
        mounts: [...binds, ...command.mounts].sort((a, b) => a.inside.length - b.inside.length),
      }),
  };
}

function allowedEnv(
  context: SandboxContext,
  settings: SandboxSettings,
  { env, declaredNames }: SandboxRequest,
): Env {
  const { engine = 'docker', env_passthrough: passed = [] } = settings;
  const defaults = engine === 'docker' ? DEFAULT_VARIABLES : [...DEFAULT_VARIABLES, ...HOST_VARIABLES];
  const names = [...(context.defaults?.env_passthrough ?? defaults), ...passed, ...declaredNames];
  return Object.fromEntries(Object.entries(env).filter(([name]) => matchesNameList(name, names)));
}

async function openSandbox(context: SandboxHost, settings: SandboxSettings): Promise<Sandbox> {
  const { env, signal } = context;
  if (settings.engine === 'bubblewrap') return openBubblewrap(env);
  if (settings.engine === 'seatbelt') return openSeatbelt(env);
  const source = await resolveImageSource(context, settings);
  return openDocker({ source, limits: settings.resources, env, signal, resources: context.resources });
}

async function resolveImageSource(
  { project, projectFolder }: SandboxHost,
  settings: SandboxSettings,
): Promise<ImageSource> {
  const { image, compose, service = '', dockerfile = '', dockerfile_inline: inline } = settings;
  if (image) return { kind: 'image', name: image };
  if (compose) return { kind: 'compose', file: resolve(project.cwd, compose), service };
  const text = inline ?? (await project.read(resolve(project.cwd, dockerfile)));
  if (text === undefined) throw new Error(`There is no file ${dockerfile}.`);
  return { kind: 'build', dockerfile: text, context: projectFolder };
}

/** The folders that the sandbox can see, parents first. */
async function mountsFor(context: SandboxContext, sandbox: SandboxSettings): Promise<Mount[]> {
  const { workspace } = context;
  const { read_only: readOnly = false, workdir = '/workspace', engine } = sandbox;
  const project = await realpath(workspace.project);
  const checkouts = await withoutSymlinks([...workspace.checkouts.values()]);
  const folders = [
    { host: project, inside: workdir === 'host' || engine === 'seatbelt' ? project : workdir, readOnly },
    ...checkouts.map((host) => ({ host, inside: host, readOnly })),
  ];
  // `.git` is read-only: a setting or hook written there would run outside the sandbox with the next git command.
  const gitFolders = await withoutSymlinks([project, ...checkouts].map((folder) => join(folder, '.git')));
  const gitMounts = folders.flatMap((folder) =>
    gitFolders
      .filter((host) => isInside(folder.host, host))
      .map((host) => ({ host, inside: pathInMount(folder, host), readOnly: true })),
  );
  const roots =
    checkouts.length > 0 ? [{ host: workspace.root, inside: workspace.root, readOnly: true }] : [];
  const binds = await Promise.all((sandbox.bind_paths ?? []).map((bind) => resolveBindMount(context, bind)));
  const byTarget = new Map(
    [...roots, ...folders, ...gitMounts, ...binds].map((mount) => [mount.inside, mount]),
  );
  return [...byTarget.values()].sort((a, b) => a.inside.length - b.inside.length);
}

/** Maps a host path into the sandbox. A path under no mount, such as `/tmp`, is left as it is. */
function pathInside(mounts: Mount[], path: string): string {
  const [innermost] = mounts
    .filter(({ host }) => isInside(host, path))
    .sort((a, b) => b.host.length - a.host.length);
  return innermost ? pathInMount(innermost, path) : path;
}

const pathInMount = ({ host, inside }: Mount, path: string): string => join(inside, relative(host, path));

/** A previous command may have replaced a folder with a symlink, to get the link's target mounted. */
async function withoutSymlinks(paths: string[]): Promise<string[]> {
  const real = await Promise.all(paths.map((path) => realpath(path).catch(() => undefined)));
  return paths.filter((path, index) => path === real[index]);
}

async function resolveBindMount(
  { cwd, env }: Pick<SandboxContext, 'cwd' | 'env'>,
  bind: NonNullable<SandboxSettings['bind_paths']>[number],
): Promise<Mount> {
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
