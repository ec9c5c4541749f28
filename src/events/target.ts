/** Finds what an event is about, and picks the trusted revision to load the config from. */
import { existsSync, readdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { diskProject, isInside, treeProject, type Project } from '../config/project.js';
import { readCommentThread } from '../github/comment-thread.js';
import { isFork, toContext, toPullRequest, type RawPull } from '../github/payloads.js';
import { pullFiles } from '../github/pull-files.js';
import { findPullOfRun, getPull } from '../github/pulls.js';
import { treeAt, type RemoteTree } from '../github/remote-tree.js';
import { getBranchTip, getRepository } from '../github/repository.js';
import type { Context, EventName, PullRequest } from '../lib/domain/context.js';
import type { Tree } from '../lib/domain/tree.js';
import type { Git } from '../lib/git/git.js';
import { workingTree } from '../lib/git/trees.js';
import { once } from '../lib/util/values.js';
import { holdsCommit, isOfOtherRepository, readCheckout } from './checkout.js';
import { isPrivileged, type EventJob } from './job.js';

export const contextOfPayload = (job: EventJob, event: EventName): Context =>
  withPull(job, toContext(event, job.payload, job.repository), job.payload.pull_request);

function withPull({ server, eventName }: EventJob, context: Context, pull: RawPull | undefined): Context {
  if (!pull) return context;
  // GitHub treats Dependabot's branches like forks: their runs get no secrets.
  const isExternal = isFork(pull) || pull.user?.login === 'dependabot[bot]';
  const fork = isExternal && !server && eventName === 'pull_request';
  return { ...context, pr: { ...toPullRequest(pull), isExternal, fork } };
}

export interface EventContext {
  /** With the pull request as it is now, but without its files. */
  context: Context;
  /** How many changed files GitHub counts, if it was asked. */
  fileCount?: number;
  /** The event is about a commit that is no longer the head. */
  isSuperseded: boolean;
}

/** Undefined for a workflow run or a check run that belongs to no open pull request. */
export async function readContext(job: EventJob, event: EventName): Promise<EventContext | undefined> {
  const { client, eventName } = job;
  const isFollowUp = ['workflow_run', 'check_run', 'check_suite'].includes(eventName) && event !== 'schedule';
  const payload = isFollowUp
    ? { ...job.payload, pull_request: await findPullOfRun(client, job.payload) }
    : job.payload;
  const { comment, pull_request: given } = payload;
  if (isFollowUp && !given) return undefined;
  const context = toContext(event, payload, job.repository);
  const number = given?.number ?? (context.issue?.isPullRequest ? context.issue.number : undefined);
  if (number === undefined || event === 'schedule') return { context, isSuperseded: false };

  if (comment && context.comment && eventName === 'pull_request_review_comment')
    context.comment.thread = await readCommentThread(client, number, comment);
  // A pull request that was just opened is as its payload says, which spares a request.
  if (given && event === 'pr_opened' && !job.mayBeStale)
    return { context: withPull(job, context, given), isSuperseded: false };
  const current = await readCurrentPull(job, number);
  const isSuperseded = !comment && Boolean(current.head?.sha) && current.head?.sha !== given?.head?.sha;
  const pull =
    comment || isSuperseded || !given ? current : { ...given, state: current.state ?? given.state };
  return { context: withPull(job, context, pull), fileCount: current.changed_files, isSuperseded };
}

/** Right after a push, the API can still give the commit before it. */
async function readCurrentPull({ client, payload, clock }: EventJob, number: number): Promise<RawPull> {
  for (let attempt = 0; ; attempt++) {
    const pull = await getPull(client, number);
    const isBehind = pull.head?.sha === payload.before && payload.before !== payload.pull_request?.head?.sha;
    if (!payload.before || !isBehind || attempt === 3) return pull;
    await clock.sleep(1000);
  }
}

export interface EventTarget {
  /** Where the config and its files are read from. */
  project: Project;
  configPath: string | undefined;
  /** The tip of the base branch, or the event's commit. It holds the team's rules. */
  base: RemoteTree;
  /** The job's checkout, if its files are the event's. */
  trustedGit: Git | undefined;
  /** Fetches the changed files. That takes API requests, so it is called only when steps will run. */
  fetchChange(): Promise<{ context: Context; head: Tree }>;
}

export async function findTarget(
  job: EventJob,
  context: Context,
  fileCount: number | undefined,
): Promise<EventTarget> {
  const { client, git, env, payload, server, workspace, inputs } = job;
  const pr = context.event === 'schedule' ? undefined : context.pr;
  const tips = new Map<string, Promise<string | undefined>>();
  const tipOf = (branch: string): Promise<string | undefined> =>
    tips.get(branch) ??
    (tips.set(branch, getBranchTip(client, branch)).get(branch) as Promise<string | undefined>);
  // `base.sha` stays at the commit that the base branch had when the pull request was opened or last rebased.
  const isJustOpened = payload.action === 'opened' && !job.mayBeStale;
  const baseSha = pr
    ? ((isJustOpened ? undefined : await tipOf(pr.base)) ?? pr.baseSha ?? pr.base)
    : (env.GITHUB_SHA ?? payload.repository?.default_branch ?? 'HEAD');
  const base = treeAt({ client, git, sha: baseSha });
  const isTrusted = !server && (await isWorkspaceTrusted(job, pr, baseSha));
  const root = git?.root ?? workspace;
  const fetchChange = once(async () => {
    if (!pr) return { context, head: isTrusted ? workingTree(root, git) : base };
    const { head, ...listed } = await pullFiles({ client, git, env }, pr, fileCount);
    return { context: { ...context, pr: { ...pr, ...listed } }, head };
  });

  // `config-path` is relative to the workspace. If the checkout is in a subfolder, it may be relative to that.
  const given = inputs.configPath && resolve(workspace, inputs.configPath);
  const configPath = given && root !== workspace && isInside(root, given) ? given : inputs.configPath;
  const target = { configPath, base, fetchChange, trustedGit: isTrusted ? git : undefined };
  if (server) return { ...target, project: server.services.project };
  if (isPrivileged(job)) {
    // The author chooses the base branch, and could choose an old one whose config runs anything.
    const branch =
      payload.repository?.default_branch ?? (await getRepository(client))?.default_branch ?? 'HEAD';
    const sha = (await tipOf(branch)) ?? branch;
    return { ...target, project: treeProject(root, sha === baseSha ? base : treeAt({ client, git, sha })) };
  }
  const isOnDisk = (given ? [given] : ['.visor.yaml', '.visor.yml']).some((path) =>
    existsSync(resolve(workspace, path)),
  );
  if (isTrusted) return { ...target, project: diskProject(isOnDisk ? workspace : root, configPath) };

  // What a checkout would hold: the base with the pull request merged in.
  const read: Tree['read'] = async (path, maxBytes) => {
    const { context: whole, head } = await fetchChange();
    const isChanged = whole.pr?.files.some((file) => [file.filename, file.previousFilename].includes(path));
    return (isChanged ? head : base).read(path, maxBytes);
  };
  // An earlier step may have written the named config. That cannot be left over from a checkout.
  const isGenerated = inputs.configPath && isOnDisk && !git && !(await read(inputs.configPath));
  if (isGenerated) return { ...target, project: diskProject(workspace, configPath) };
  if (existsSync(workspace) && readdirSync(workspace).length > 0) {
    job.log.warn(
      "The workspace is not a checkout of this event's commit, so Visor reads the config and the files from GitHub. " +
        'Add `actions/checkout`, or set `trust-workspace: true` to use the workspace as it is.',
    );
  }
  return { ...target, project: treeProject(root, { ...base, read }) };
}

/** A self-hosted runner keeps the workspace of its last job, which may have been for any branch. */
async function isWorkspaceTrusted(
  job: EventJob,
  pr: PullRequest | undefined,
  baseSha: string,
): Promise<boolean> {
  const { git, env, inputs, repository } = job;
  if (inputs.trustWorkspace) return true;
  const checkout = git && (await readCheckout(git));
  if (!git || !checkout) return false;
  return (
    [env.GITHUB_SHA ?? checkout.commit, baseSha, pr?.baseSha].includes(checkout.commit) ||
    holdsCommit(checkout, pr?.headSha) ||
    isOfOtherRepository(git.root, repository)
  );
}
