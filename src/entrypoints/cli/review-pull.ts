import { relative, resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { inspectCheckout } from '../../events/checkout.js';
import { openThread, runAndPublish } from '../../events/handle-event.js';
import { scopeOf } from '../../events/job.js';
import { githubLookups } from '../../github/lookups.js';
import { createPublishTarget } from '../../github/publish/target.js';
import { locatePull, readPull } from '../../github/pulls.js';
import type { Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { emptyRun, type RunResult } from '../../lib/domain/result.js';
import type { Tree } from '../../lib/domain/tree.js';
import { plural } from '../../lib/util/text.js';
import type { RunOptions } from '../../workflow/runner/run.js';
import {
  connectToGitHub,
  loadGitHubCredentials,
  READ_ONLY_POLICY,
  withGitHub,
} from '../shared/github-auth.js';
import type { createLocalServices } from '../shared/local-services.js';
import type { ReviewFlags } from './flags.js';
import type { Terminal } from './terminal.js';

interface PreparedReview {
  config: Config;
  services: ReturnType<typeof createLocalServices>;
  baseContext: Context;
  options: RunOptions;
}

/** `visor review --pr`. The config comes from the local checkout, never from the pull request. */
export async function reviewPullRequest(
  terminal: Terminal,
  flags: ReviewFlags,
  prepared: PreparedReview,
): Promise<{ result: RunResult; isPosted: boolean; head: Tree }> {
  const { config, services: local, baseContext: start, options } = prepared;
  const { env, log } = terminal;
  const { git } = local;
  const { repository, number } = await locatePull(flags.pr ?? '', env, git);
  const name = `${repository.owner}/${repository.name}#${number}`;
  const credentials = await loadGitHubCredentials(terminal, flags);
  const shouldPost = flags.post === true;
  if (shouldPost && !credentials) throw new UserError('--post needs GitHub credentials. Set GITHUB_TOKEN.');
  const client = await connectToGitHub(terminal, credentials, repository);

  const { pr, head, base } = await readPull({ client, git, env }, number);
  const context = { ...start, repository, pr, fullReview: !shouldPost };
  log.info(`Reviewing ${name}: ${plural(pr.files.length, 'file')}.`);
  if (pr.files.length === 0) return { result: emptyRun(context), isPosted: true, head };

  const knowledge = githubLookups(client, context);
  const services = await withGitHub({ ...local, head, base, knowledge }, terminal, flags, {
    repository,
    client,
    policy: shouldPost ? undefined : READ_ONLY_POLICY,
  });
  // A personal access token cannot create check runs.
  const writes = {
    comments: shouldPost,
    checks: shouldPost && credentials?.kind === 'app',
    reactions: false,
  };
  const { clock, cwd } = terminal;
  const scope = scopeOf(flags.config && relative(local.project.root, resolve(cwd, flags.config)));
  const thread = openThread(
    createPublishTarget({ client, log, clock, scope, writes, isRequested: true }, context, number),
  );
  const owner = { git, env, workspace: cwd, hasSecretsOfBase: false };
  const inspecting = {
    ...services,
    inspectCheckout: (folder: string) => inspectCheckout(owner, context, folder),
  };
  const { result, published } = await runAndPublish(config, context, inspecting, thread, options);
  if (shouldPost && published?.reviewUrl) log.info(`The review is at ${published.reviewUrl}`);
  return {
    result,
    head,
    isPosted: !published?.failures.some(({ permission }) => permission === 'pull-requests'),
  };
}
