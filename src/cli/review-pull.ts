import type { localServices } from '../app/local.js';
import { runAndPublish } from '../app/published-run.js';
import type { RunOptions } from '../app/run.js';
import type { Config } from '../config/config.js';
import type { Context, Repository } from '../core/context.js';
import { UserError } from '../core/problem.js';
import { emptyRun, type RunResult } from '../core/result.js';
import { plural } from '../core/text.js';
import { endpointsFrom } from '../github/credentials.js';
import { explain } from '../github/errors.js';
import { parseRepository, toPullRequest } from '../github/payloads.js';
import { pullFiles } from '../github/pull-files.js';
import { treeAt } from '../github/remote-tree.js';
import type { Git } from '../host/git.js';
import type { ReviewFlags } from './flags.js';
import { clientFor, credentialsOf, READ_ONLY, withGitHub } from './setup.js';
import type { Terminal } from './terminal.js';

interface Prepared {
  config: Config;
  services: ReturnType<typeof localServices>;
  start: Context;
  options: RunOptions;
}

/** `visor review --pr`. The config is the local one; the pull request is only read. */
export async function reviewPull(
  terminal: Terminal,
  flags: ReviewFlags,
  prepared: Prepared,
): Promise<{ result: RunResult; isPosted: boolean }> {
  const { config, services: local, start, options } = prepared;
  const { env, log } = terminal;
  const { git } = local;
  const { repository, number } = await locatePull(flags.pr ?? '', terminal, git);
  const name = `${repository.owner}/${repository.name}#${number}`;
  const credentials = await credentialsOf(terminal, flags);
  const posts = flags.post === true;
  if (posts && !credentials) throw new UserError('--post needs GitHub credentials. Set GITHUB_TOKEN.');
  const client = await clientFor(terminal, credentials, repository);

  const refuse = (error: unknown): never => {
    throw new UserError(
      `Could not read ${name}: ${explain(error)}. Check the number, and that GITHUB_TOKEN may read it.`,
    );
  };
  const { data } = await client.octokit.pulls.get({ ...client.repo, pull_number: number }).catch(refuse);
  const pull = toPullRequest(data);
  const { head, ...listed } = await pullFiles({ client, git, env }, pull, data.changed_files).catch(refuse);
  const context = { ...start, repository, pr: { ...pull, ...listed }, fullReview: !posts };
  log.info(`Reviewing ${name}: ${plural(listed.files.length, 'file')}.`);
  if (listed.files.length === 0) return { result: emptyRun(context), isPosted: true };

  const base = treeAt({ client, git, sha: data.base.sha });
  const services = await withGitHub({ ...local, head, base }, terminal, flags, {
    repository,
    client,
    policy: posts ? undefined : READ_ONLY,
  });
  // A person's token cannot create check runs.
  const publish = { comments: posts, checks: posts && credentials?.kind === 'app', reactions: false };
  const { result, published } = await runAndPublish(config, context, services, {
    ...options,
    client,
    publish,
  });
  if (posts && published?.reviewUrl) log.info(`The review is at ${published.reviewUrl}`);
  return { result, isPosted: !published?.failed.has('pull-requests') };
}

async function locatePull(
  given: string,
  { env }: Terminal,
  git: Git | undefined,
): Promise<{ repository: Repository; number: number }> {
  const { serverUrl } = endpointsFrom(env);
  const [, origin, named, digits] =
    /^(?:(?:(https?:\/\/[^/]+)\/)?([^/\s]+\/[^/\s#]+)(?:\/pull\/|#)|#)?(\d+)(?:[/?#].*)?$/.exec(given) ?? [];
  if (!digits) throw new UserError(`--pr takes a pull request's URL or number, not "${given}".`);
  if (origin && new URL(origin).host !== new URL(serverUrl).host && !env.GITHUB_API_URL) {
    throw new UserError(
      `Your token is for ${serverUrl}. To use it at ${origin}, set GITHUB_SERVER_URL to that.`,
    );
  }
  const remote =
    named || env.GITHUB_REPOSITORY ? undefined : await git?.ask(['config', '--get', 'remote.origin.url']);
  const fullName = named ?? env.GITHUB_REPOSITORY ?? /([^/:]+\/[^/]+?)(\.git)?\/?$/.exec(remote ?? '')?.[1];
  const repository = parseRepository(fullName, origin ?? serverUrl);
  if (!repository)
    throw new UserError('There is no `origin` remote to tell the repository by. Give --pr the whole URL.');
  return { repository, number: Number(digits) };
}
