/** The job's checkout: finds it, tells whether it holds the pull request's head, and switches it to the head. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Step } from '../config/config.js';
import { DEFAULTS_DIR, isInside, readText } from '../config/project.js';
import type { Context, PullRequest, Repository } from '../lib/domain/context.js';
import type { ChangedFile } from '../lib/domain/diff.js';
import { openGit, resolveCommit, type Git } from '../lib/git/git.js';
import { shortSha, splitLines } from '../lib/util/text.js';
import { messageOf, type Env } from '../lib/util/values.js';
import { diffLines } from '../review/input/change.js';
import type { CheckoutState } from '../workflow/services.js';
import { isPrivileged, type EventJob } from './job.js';
import { reviewsCommit } from './review-plan.js';

interface Checkout {
  commit: string;
  parents: string[];
}

/** The checkout in the workspace, or in a subfolder, where the `path` of actions/checkout puts it. */
export function findCheckout(workspace: string, repository: Repository, env: Env): Git | undefined {
  const isCheckout = (folder: string): boolean => existsSync(join(folder, '.git'));
  const isOurs = (folder: string): boolean => isCheckout(folder) && !isOfOtherRepository(folder, repository);
  const subfolders = (folder: string): string[] =>
    readdirSync(folder, { withFileTypes: true })
      .filter((entry) => entry.isDirectory() && !['.git', 'node_modules'].includes(entry.name))
      .map(({ name }) => join(folder, name));
  if (!existsSync(workspace)) return undefined;
  if (isOurs(workspace)) return openGit(workspace, env);
  const children = subfolders(workspace);
  const root =
    children.find(isOurs) ?? children.flatMap(subfolders).find(isOurs) ?? [workspace].find(isCheckout);
  return root === undefined ? undefined : openGit(root, env);
}

export function isOfOtherRepository(root: string, { owner, name, serverUrl }: Repository): boolean {
  const path = join(root, '.git', 'config');
  const [, url = ''] =
    /^\s*url = (\S+?)(?:\.git)?$/m.exec(existsSync(path) ? readFileSync(path, 'utf8') : '') ?? [];
  return (
    url.startsWith(`${serverUrl}/`) && url.toLowerCase() !== `${serverUrl}/${owner}/${name}`.toLowerCase()
  );
}

/** The raw commit names its parents even in a shallow clone, where `git log` shows none. */
export async function readCheckout(git: Git): Promise<Checkout | undefined> {
  const raw = await git.run(['cat-file', '--batch'], { stdin: 'HEAD\n' }).catch(() => '');
  const [, commit, header = ''] = /^(\w+) commit \d+\n([^]*?)\n\n/.exec(raw) ?? [];
  return commit
    ? { commit, parents: [...header.matchAll(/^parent (\w+)$/gm)].map(([, sha = '']) => sha) }
    : undefined;
}

/** On `pull_request`, actions/checkout gives a merge commit whose second parent is the head. */
export const holdsCommit = ({ commit, parents }: Checkout, head: string | undefined): boolean =>
  commit === head || (parents.length === 2 && parents[1] === head);

/** Whether the files in a folder that is no git repository have every line that the change adds. */
async function holdsChange(root: string, files: ChangedFile[]): Promise<boolean> {
  const edited = files.filter(({ status, patch }) => status !== 'removed' && patch);
  for (const file of edited) {
    const text = await readText(join(root, file.filename));
    const lines = new Set(splitLines(text ?? '').map((line) => line.trim()));
    if (
      text === undefined ||
      diffLines(file).some((line) => line.kind === 'added' && !lines.has(line.text.trim()))
    )
      return false;
  }
  // With no added line to look for, the folder must have files, and just those of the change that are left.
  const isThere = ({ filename, status }: ChangedFile): boolean =>
    existsSync(join(root, filename)) === (status !== 'removed');
  return (
    edited.length > 0 ||
    (files.length > 0 && files.every(isThere) && existsSync(root) && readdirSync(root).length > 0)
  );
}

/** Whether a commit is known to be the team's. The head of a merged pull request is. */
const isTeamCommit = (commit: string | undefined, pr: PullRequest, env: Env): boolean =>
  commit !== undefined &&
  (commit === pr.baseSha || (commit === env.GITHUB_SHA && !env.GITHUB_REF?.startsWith('refs/pull/')));

/** An earlier commit of the pull request is at the tip of no branch or tag, except the pull request's own branch. */
async function isAtOtherRef(git: Git, pr: PullRequest): Promise<boolean> {
  const args = ['--points-at=HEAD', '--format=%(refname)', 'refs/remotes/origin', 'refs/tags'];
  const refs = splitLines((await git.tryRun(['for-each-ref', ...args])) ?? '').filter(Boolean);
  return refs.length > 0 && !refs.includes(`refs/remotes/origin/${pr.head}`);
}

/** What `inspectCheckout` needs to know of a job, or of a run of the command. */
export interface CheckoutOwner extends Pick<EventJob, 'git' | 'env' | 'workspace'> {
  hasSecretsOfBase: boolean;
  /** A server's own folder is never the repository's. */
  isServer?: boolean;
  isTrusted?: boolean;
}

/** Tells which code a command in `cwd` would see. */
export async function inspectCheckout(
  owner: CheckoutOwner,
  { pr, audit }: Context,
  cwd: string,
): Promise<CheckoutState> {
  const { workspace, env, isServer, isTrusted } = owner;
  const around = openGit(cwd, env);
  // A self-hosted runner's work folder, or a server's, can lie inside some other repository.
  const isUnrelated =
    around?.root !== owner.git?.root && around !== undefined && isInside(around.root, workspace);
  const git = (isUnrelated ? undefined : around) ?? owner.git;
  const root = git?.root ?? workspace;
  const isJobs = git !== undefined && git.root === owner.git?.root;
  const checkout = git && (await readCheckout(git));
  const head = pr?.headSha;
  const isHead = checkout
    ? holdsCommit(checkout, head)
    : !isServer && !audit && (await holdsChange(root, pr?.files ?? []));
  const isUntrusted =
    owner.hasSecretsOfBase &&
    pr?.isExternal &&
    !isTeamCommit(checkout?.commit, pr, env) &&
    (isHead || (isJobs && checkout !== undefined && !(await isAtOtherRef(git, pr))));
  if (isHead || (isTrusted && !owner.hasSecretsOfBase))
    return { root, holds: 'head', commit: head, isUntrusted };
  if (!checkout) {
    const remedy = isServer
      ? 'Give it the head with a `git-checkout` step.'
      : 'Add `actions/checkout` to the workflow.';
    return {
      root,
      holds: 'nothing',
      gap: { cause: 'It did not run: there is no checkout of the head.', remedy },
    };
  }
  const remedy =
    pr?.isExternal && owner.hasSecretsOfBase
      ? 'Code from a fork or from Dependabot is never run with secrets. Run such steps in a workflow of their own on `pull_request`.'
      : 'Check out the head.';
  const cause = `It did not run on the head, ${shortSha(head ?? '')}: the checkout is at ${shortSha(checkout.commit)}.`;
  return {
    root,
    holds: isJobs ? 'other-commit' : 'other-checkout',
    isUntrusted,
    commit: checkout.commit,
    gap: { cause, remedy },
  };
}

export const checkoutInspector =
  (job: EventJob, context: Context) =>
  (cwd: string): Promise<CheckoutState> =>
    inspectCheckout(
      {
        ...job,
        hasSecretsOfBase: isPrivileged(job),
        isServer: Boolean(job.server),
        isTrusted: job.inputs.trustWorkspace,
      },
      context,
      cwd,
    );

const startsProcesses = ({ type, definition }: Step): boolean =>
  ['command', 'mcp', 'workflow'].includes(type) ||
  (type === 'script' && ['enable_bash', 'tools', 'tools_js', 'mcp_servers'].some((key) => definition[key]));

const needsHead = (step: Step): boolean =>
  startsProcesses(step) && step.definition.needs_checkout !== false && reviewsCommit(step);

/**
 * On a comment, actions/checkout gives the default branch. For a head in this repository, whose author has write
 * access, this switches the checkout to the head while `work` runs. Installed dependencies stay where they are.
 */
export async function withHeadCheckedOut<T>(
  job: EventJob,
  { pr }: Context,
  steps: Step[],
  work: () => Promise<T>,
): Promise<T> {
  const { git, log, repository } = job;
  const head = pr?.headSha;
  const isAllowed =
    git &&
    head &&
    !pr.isExternal &&
    pr.state !== 'closed' &&
    (isPrivileged(job) || !job.inputs.trustWorkspace);
  // With `uses: ./`, Visor's own files are in the checkout, and must not change while it runs.
  if (
    !isAllowed ||
    !steps.some(needsHead) ||
    isInside(git.root, DEFAULTS_DIR) ||
    isOfOtherRepository(git.root, repository)
  )
    return work();
  const before = await readCheckout(git);
  if (!before || holdsCommit(before, head)) return work();

  const { openWritableGit, resolveRemote } = await import('../workflow/checkouts/remote.js');
  const { owner, name, serverUrl } = repository;
  const remote = resolveRemote(`${owner}/${name}`, {
    cwd: git.root,
    serverUrl,
    token: await job.client.token(),
  });
  // The checkout is restored after a cancellation too, so this git has a signal of its own.
  const run = openWritableGit(git.env, new AbortController().signal, remote);
  const branch = await git.tryRun(['symbolic-ref', '--quiet', '--short', 'HEAD']);
  try {
    // With `--depth`, a full clone would become shallow.
    const depth = existsSync(join(git.root, '.git', 'shallow')) ? ['--depth=1'] : [];
    if (!(await resolveCommit(git, head)))
      await run(
        git.root,
        'fetch',
        '--quiet',
        '--no-tags',
        '--no-recurse-submodules',
        ...depth,
        '--',
        remote.url,
        head,
      );
    await run(git.root, 'checkout', '--quiet', '--detach', head);
  } catch (error) {
    log.warn(`Could not check out the head for the command steps: ${messageOf(error)}`);
    return work();
  }
  log.info(`The checkout is at the head, ${shortSha(head)}, while the steps run.`);
  try {
    return await work();
  } finally {
    await run(
      git.root,
      'checkout',
      '--quiet',
      ...(branch ? [branch] : ['--detach', before.commit]),
      '--',
    ).catch((error: unknown) => log.warn(`The checkout stays at the head: ${messageOf(error)}`));
  }
}
