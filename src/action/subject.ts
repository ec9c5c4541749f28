/** From the event to the context of a run, and to the files that it may read. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../config/project.js';
import type { Context, EventName } from '../core/context.js';
import type { Tree } from '../core/tree.js';
import { once } from '../core/values.js';
import { isFork, toContext, toPullRequest, type RawPull } from '../github/payloads.js';
import { pullFiles } from '../github/pull-files.js';
import { treeAt } from '../github/remote-tree.js';
import { workingTree } from '../host/trees.js';
import type { Job } from './job.js';
import { hasCheckout, trustedProject } from './trust.js';

export interface Subject {
  /** Without the pull request's files. */
  context: Context;
  project: Project;
  base: Tree;
  /** Whether a later push has replaced the commit that the event is about. */
  isOutdated: boolean;
  /** Costs requests, so it waits until it is clear that steps will run. */
  complete(): Promise<{ context: Context; head: Tree }>;
}

export async function openSubject(job: Job, event: EventName): Promise<Subject> {
  const { client, git, env, payload, eventName } = job;
  const context = toContext(event, payload, job.repository);
  const number =
    payload.pull_request?.number ?? (context.issue?.isPullRequest ? context.issue.number : undefined);
  if (number === undefined) {
    const base = treeAt({ client, git, sha: env.GITHUB_SHA ?? payload.repository?.default_branch ?? 'HEAD' });
    const head = hasCheckout(job) ? workingTree(job.workspace, git) : base;
    return {
      context,
      project: trustedProject(job, { base }),
      base,
      isOutdated: false,
      complete: async () => ({ context, head }),
    };
  }

  const current = await currentPull(job, number);
  const raw = payload.pull_request ?? current;
  const pr = {
    ...toPullRequest(raw),
    fork: eventName === 'pull_request' && (isFork(raw) || raw.user?.login === 'dependabot[bot]'),
  };
  const base = treeAt({ client, git, sha: pr.baseSha ?? pr.base });
  const complete = once(async () => {
    const { head, ...listed } = await pullFiles({ client, git, env }, pr, current.changed_files ?? 0);
    return { context: { ...context, pr: { ...pr, ...listed } }, head };
  });
  const change = once(async () => {
    const { context: whole, head } = await complete();
    return {
      head,
      paths: new Set(whole.pr.files.flatMap((file) => [file.filename, file.previousFilename ?? ''])),
    };
  });
  const isOutdated = Boolean(current.head?.sha) && current.head?.sha !== pr.headSha;
  return {
    context: { ...context, pr },
    project: trustedProject(job, { base, change }),
    base,
    isOutdated,
    complete,
  };
}

/** Right after a push, the API can still give the commit before it. */
async function currentPull({ client, payload }: Job, number: number): Promise<RawPull> {
  for (let attempt = 0; ; attempt++) {
    const { data } = await client.octokit.pulls.get({ ...client.repo, pull_number: number });
    const isBehind = data.head?.sha === payload.before && payload.before !== payload.pull_request?.head?.sha;
    if (!payload.before || !isBehind || attempt === 3) return data;
    await sleep(1000);
  }
}
