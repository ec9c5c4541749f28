import { symlink } from 'node:fs/promises';
import { basename, isAbsolute, resolve } from 'node:path';
import { toMilliseconds } from '../../config/durations.js';
import * as k from '../../config/keys.js';
import { renderText } from '../../config/lang/templates.js';
import { isInside } from '../../config/project.js';
import { endpointsFrom } from '../../github/credentials.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { exists, realPathOf } from '../../lib/os/files.js';
import { DeadlineError, withDeadline } from '../../lib/util/deadline.js';
import { Semaphore } from '../../lib/util/semaphore.js';
import { messageOf, type Dictionary } from '../../lib/util/values.js';
import { checkOut, openCloneCache } from '../checkouts/checkout.js';
import { checkRef, openWritableGit, resolveRemote, type Remote } from '../checkouts/remote.js';
import { openWorkspaceFolder } from '../checkouts/workspace.js';
import type { StepCall } from './call.js';
import { expandEnv, renderSetting } from './templates.js';

const DEFAULT_TIMEOUT_MS = 300_000;

export const keys = k.object(
  {
    ref: k.liquid('A branch, tag or commit. Defaults to `HEAD`.'),
    repository: k.liquid('`owner/name`, a URL or a path. Defaults to `GITHUB_REPOSITORY`.'),
    token: k.liquid('The access token for a private repository.'),
    working_directory: k.liquid('The folder to check out into. It is kept after the run.'),
    fetch_depth: k.count('How many commits to fetch; all by default.'),
    clean: k.boolean('Removes local changes from an existing checkout.', { default: true }),
    clone_timeout_ms: k.duration('ms', 'How long fetching may take.', { default: DEFAULT_TIMEOUT_MS }),
    ...k.noEffectKeys(
      'fetch_tags',
      'submodules',
      'sparse_checkout',
      'lfs',
      'use_worktree',
      'persist_worktree',
    ),
    ...k.noEffectKeys('cleanup_on_failure'),
  },
  { description: 'Checks out a repository, detached, from a cached clone.' },
);

type Call = StepCall<k.ValueOf<typeof keys>>;

export async function run(call: Call): Promise<StepOutcome> {
  try {
    const remote = await findRemote(call);
    if (remote) return { output: await checkOutFrom(call, remote) };
    const reason = 'No `repository` is given, and GITHUB_REPOSITORY is not set.';
    return { output: { success: false, skipped: true, reason } };
  } catch (error) {
    const message = call.services.secrets.mask(messageOf(error));
    const remedy =
      error instanceof DeadlineError ? 'Raise `clone_timeout_ms`, or set `fetch_depth`.' : undefined;
    return {
      fault: { ruleId: 'git-checkout/error', message, remedy },
      output: { success: false, error: message },
    };
  }
}

async function findRemote(call: Call): Promise<Remote | undefined> {
  const { rawKeys, env, services } = call;
  const renderWithSecrets = async (source = ''): Promise<string> =>
    (await renderText(expandEnv(call.env, source), call.scope({}, { withSecrets: true }))).trim();
  const token = await renderWithSecrets(rawKeys.token);
  services.secrets.add(token);
  const repository = (await renderWithSecrets(rawKeys.repository)) || env.GITHUB_REPOSITORY;
  if (!repository) return undefined;
  const { GITHUB_TOKEN, GH_TOKEN } = await call.childEnv();
  const { serverUrl } = endpointsFrom(env);
  const remote = resolveRemote(repository, {
    cwd: services.cwd,
    serverUrl,
    token,
    serverToken: GITHUB_TOKEN || GH_TOKEN,
  });
  if (remote.login) services.secrets.add(remote.login.password);
  return remote;
}

async function checkOutFrom(call: Call, remote: Remote): Promise<Dictionary> {
  const { keys: settings, env, services, runState } = call;
  const { fetch_depth: depth, clean = true } = settings;
  const ref = (await renderSetting(call, settings.ref)) || 'HEAD';
  checkRef(ref);
  const timeoutMs =
    toMilliseconds(await renderSetting(call, settings.clone_timeout_ms)) ?? DEFAULT_TIMEOUT_MS;
  const customFolder = await resolveWorkingDirectory(call);
  // A step that runs again reuses its checkout.
  const identity = JSON.stringify(customFolder ? [customFolder, remote.url] : [call.path, remote.url, ref]);
  const workspacePath = await runState.resources.get(`checkout ${identity}`, async () =>
    (await openWorkspaceFolder(runState.workspace, runState.resources)).claim(
      remote.name,
      remote.url,
      customFolder,
    ),
  );
  const folder = customFolder ?? workspacePath;
  const lock = await runState.resources.get(`lock for ${folder}`, async () => new Semaphore(1));

  const fetchAndCheckOut = async (signal: AbortSignal) => {
    const git = openWritableGit(env, signal, remote);
    const cache = depth || isAbsolute(remote.url) ? undefined : await openCloneCache(git, remote, env);
    const id = await checkOut(git, { folder, url: remote.url, ref, depth, clean, cache });
    if (!(await exists(workspacePath))) await symlink(folder, workspacePath);
    return id;
  };
  const commit = await lock.use(() => withDeadline(services, timeoutMs, fetchAndCheckOut));
  runState.workspace.checkouts.set(basename(workspacePath), folder);
  return {
    success: true,
    path: folder,
    ref,
    commit,
    repository: remote.label,
    worktree_id: basename(workspacePath),
    is_worktree: true,
    workspace_path: workspacePath,
  };
}

async function resolveWorkingDirectory(call: Call): Promise<string | undefined> {
  const { services, runState } = call;
  const directory = await renderSetting(call, call.keys.working_directory);
  if (!directory) return undefined;
  const folder = await realPathOf(resolve(services.cwd, directory));
  const projects = await Promise.all([services.project.root, runState.workspace.project].map(realPathOf));
  if (projects.some((project) => isInside(folder, project)))
    throw new Error(`${folder} holds the project that Visor runs in. Choose another \`working_directory\`.`);
  return folder;
}
