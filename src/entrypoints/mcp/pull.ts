import { clientFor, credentialsOf } from '../shared/github-sign-in.js';
import { locatePull } from '../../github/pulls.js';
import * as k from '../../config/keys.js';
import type { Repository } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import type { Client } from '../../github/client.js';
import { openGit, type Git } from '../../lib/git/git.js';
import { resolveDirectory } from './place.js';
import type { McpSettings } from './settings.js';
import type { McpCall } from './tool.js';

export const PULL_KEYS = {
  pull_number: k.count("The pull request's number.", { minimum: 1 }),
  owner: k.text("The repository's owner."),
  repo: k.text("The repository, as `name` or `owner/name`. Default: the local repository's `origin`."),
  pr_url: k.text("The pull request's URL, in place of pull_number, owner and repo."),
};

type PullArguments = Partial<{ [Name in keyof typeof PULL_KEYS]: k.ValueOf<(typeof PULL_KEYS)[Name]> }>;

export interface PullRequestTarget {
  client: Client;
  git: Git | undefined;
  repository: Repository;
  number: number;
}

function toPullReference({ pull_number: number, owner, repo, pr_url: url }: PullArguments): string {
  if (url) return url;
  if (!number) throw new UserError('Name the pull request, with pull_number or pr_url.');
  if (!owner && !repo) return String(number);
  const name = repo?.includes('/') ? repo : `${owner ?? ''}/${repo ?? ''}`;
  if (!/^[\w.-]+\/[\w.-]+$/.test(name))
    throw new UserError('Give both owner and repo, or repo as `owner/name`.');
  return `${name}#${number}`;
}

export async function resolvePullRequest(
  settings: McpSettings,
  call: McpCall,
  args: PullArguments,
): Promise<PullRequestTarget> {
  const { directory } = await resolveDirectory(settings, call, undefined);
  const git = openGit(directory, settings.env);
  const { repository, number } = await locatePull(toPullReference(args), settings.env, git);
  const client = await clientFor(settings, await credentialsOf(settings, {}), repository);
  return { client, git, repository, number };
}
