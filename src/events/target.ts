/** Finds what an event is about, and picks the trusted revision to load the config from. */
import { existsSync, readdirSync } from 'node:fs';
import { diskProject, treeProject, type Project } from '../config/project.js';
import { readCommentThread } from '../github/comment-thread.js';
import { isFork, toContext, toPullRequest, type RawPull } from '../github/payloads.js';
import { pullFiles } from '../github/pull-files.js';
import { findPullOfRun, getPull } from '../github/pulls.js';
import { treeAt } from '../github/remote-tree.js';
import type { Context, EventName } from '../lib/domain/context.js';
import type { Tree } from '../lib/domain/tree.js';
import { workingTree } from '../lib/git/trees.js';
import { once } from '../lib/util/values.js';
import type { EventJob } from './job.js';

export interface EventTarget {
  /** Without the pull request's files. */
  context: Context;
  project: Project;
  base: Tree;
  /** Fetches the changed files. That takes API requests, so it is called only when steps will run. */
  fetchChange(): Promise<{ context: Context; head: Tree }>;
}

/** Resolves to the reason instead, when the event is about no commit that is still to be reviewed. */
export async function findTarget(job: EventJob, event: EventName): Promise<EventTarget | string> {
  const { client, git, env, eventName } = job;
  const isFollowUp = eventName === 'workflow_run' && event !== 'schedule';
  const payload = isFollowUp
    ? { ...job.payload, pull_request: await findPullOfRun(client, job.payload) }
    : job.payload;
  if (isFollowUp && !payload.pull_request) return 'no open pull request has the commit of that workflow run';
  const context = toContext(event, payload, job.repository);
  const number =
    payload.pull_request?.number ?? (context.issue?.isPullRequest ? context.issue.number : undefined);
  if (number === undefined || event === 'schedule') {
    const base = treeAt({ client, git, sha: env.GITHUB_SHA ?? payload.repository?.default_branch ?? 'HEAD' });
    const head = hasCheckout(job) ? workingTree(job.workspace, git) : base;
    return {
      context,
      project: trustedProject(job, { base }),
      base,
      fetchChange: async () => ({ context, head }),
    };
  }

  const { comment } = payload;
  if (comment && context.comment && eventName === 'pull_request_review_comment') {
    context.comment.thread = await readCommentThread(client, number, comment);
  }
  // A pull request that was just opened is as its payload says, which spares a request.
  const fresh = event === 'pr_opened' && !job.mayBeStale ? payload.pull_request : undefined;
  const current = fresh ?? (await currentPull(job, number));
  const raw = comment ? current : (payload.pull_request ?? current);
  if (current.head?.sha && current.head.sha !== raw.head?.sha)
    return 'a later push has replaced this commit, and gets a run of its own';
  const pr = {
    ...toPullRequest(raw),
    fork:
      !job.server && eventName === 'pull_request' && (isFork(raw) || raw.user?.login === 'dependabot[bot]'),
  };
  const base = treeAt({ client, git, sha: pr.baseSha ?? pr.base });
  const complete = once(async () => {
    const { head, ...listed } = await pullFiles(
      { client, git, env },
      pr,
      fresh ? undefined : current.changed_files,
    );
    return { context: { ...context, pr: { ...pr, ...listed } }, head };
  });
  const change = once(async () => {
    const { context: whole, head } = await complete();
    return {
      head,
      paths: new Set(whole.pr.files.flatMap((file) => [file.filename, file.previousFilename ?? ''])),
    };
  });
  return {
    context: { ...context, pr },
    project: trustedProject(job, { base, change }),
    base,
    fetchChange: complete,
  };
}

/** Right after a push, the API can still give the commit before it. */
async function currentPull({ client, payload, clock }: EventJob, number: number): Promise<RawPull> {
  for (let attempt = 0; ; attempt++) {
    const data = await getPull(client, number);
    const isBehind = data.head?.sha === payload.before && payload.before !== payload.pull_request?.head?.sha;
    if (!payload.before || !isBehind || attempt === 3) return data;
    await clock.sleep(1000);
  }
}

/** These run with secrets and a token that can write, whoever wrote the pull request. */
const PRIVILEGED = ['pull_request_target', 'issue_comment', 'pull_request_review_comment', 'workflow_run'];

export const hasCheckout = ({ workspace, server }: EventJob): boolean =>
  !server && existsSync(workspace) && readdirSync(workspace).length > 0;

export interface Versions {
  /** The base branch, or the default one. */
  base: Tree;
  /** The head of a pull request, with the paths that it changes. */
  change?: () => Promise<{ head: Tree; paths: Set<string> }>;
}

export function trustedProject(job: EventJob, { base, change }: Versions): Project {
  const { eventName, workspace } = job;
  if (job.server) return job.server.services.project;
  if (PRIVILEGED.includes(eventName)) return treeProject(workspace, base);
  if (hasCheckout(job)) return diskProject(workspace, job.inputs.configPath);
  // What a checkout would hold: the base with the pull request merged in.
  const read: Tree['read'] = async (path) => {
    const { head, paths } = (await change?.()) ?? {};
    return (head && paths?.has(path) ? head : base).read(path);
  };
  return treeProject(workspace, { ...base, read });
}
