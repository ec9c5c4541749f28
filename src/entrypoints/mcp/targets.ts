/** Resolves the directory or the pull request that a tool call's arguments refer to. */
import { realpath, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import * as k from '../../config/keys.js';
import { isInside } from '../../config/project.js';
import type { Client } from '../../github/client.js';
import { locatePull } from '../../github/pulls.js';
import type { Repository } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { findGitRoot, openGit, type Git } from '../../lib/git/git.js';
import { ArgumentsError } from '../../workflow/steps/tools/context.js';
import { connectToGitHub, loadGitHubCredentials } from '../shared/github-auth.js';
import { readLocalPullRequest, type LocalPullRequest } from '../shared/local-services.js';
import type { McpSettings } from './settings.js';
import type { McpCall } from './tool.js';

export const DIRECTORY_KEYS = {
  working_directory: k.text(
    "The repository, within the client's roots. Default: the first root, else where the server runs.",
  ),
};

export const BASE_KEYS = {
  base_branch: k.text("The branch or commit to compare with. Default: the repository's main branch."),
};

interface DirectoryTarget {
  directory: string;
  /** The folders that the client allows (MCP roots). Empty if the client names no usable folder. */
  roots: string[];
}

async function realDirectory(path: string): Promise<string | undefined> {
  const stats = await stat(path).catch(() => undefined);
  return stats?.isDirectory() ? realpath(path) : undefined;
}

export async function resolveDirectory(
  settings: McpSettings,
  call: McpCall,
  requested: string | undefined,
): Promise<DirectoryTarget> {
  const serverDirectory = await realpath(settings.cwd);
  // A remote client's roots may not exist on this machine.
  const roots = (await Promise.all((await call.roots()).map(realDirectory))).flatMap((root) =>
    root && (!settings.isRestrictedToCwd || isInside(serverDirectory, root)) ? [root] : [],
  );
  const defaultDirectory =
    roots.find(findGitRoot) ??
    (roots.some((root) => isInside(root, serverDirectory)) ? serverDirectory : roots[0]) ??
    serverDirectory;
  if (!requested) return { directory: defaultDirectory, roots };

  const allowed = roots.length > 0 ? roots : [serverDirectory];
  const directory = await realDirectory(resolve(defaultDirectory, requested));
  if (!directory || !allowed.some((root) => isInside(root, directory)))
    throw new ArgumentsError(
      `working_directory must be a folder inside ${allowed.join(' or ')}, and "${requested}" is not.`,
    );
  return { directory, roots };
}

/** Reads the same change as `visor review`, without the files that lie outside the client's roots. */
export async function readChangeInRoots(
  { directory, roots }: DirectoryTarget,
  git: Git | undefined,
  base?: string,
): Promise<LocalPullRequest> {
  if (!git) throw new UserError(`${directory} is not a git repository, so it has no change.`);
  const change = await readLocalPullRequest(git, { mode: 'review', base });
  if (roots.length === 0) return change;
  const files = change.pr.files.filter(({ filename }) =>
    roots.some((root) => isInside(root, join(git.root, filename))),
  );
  return { ...change, pr: { ...change.pr, files } };
}

export const PULL_KEYS = {
  pull_number: k.count("The pull request's number.", { minimum: 1 }),
  owner: k.text("The repository's owner."),
  repo: k.text("The repository, as `name` or `owner/name`. Default: the local repository's `origin`."),
  pr_url: k.text("The pull request's URL, in place of pull_number, owner and repo."),
};

type PullArguments = Partial<{ [Name in keyof typeof PULL_KEYS]: k.ValueOf<(typeof PULL_KEYS)[Name]> }>;

interface PullRequestTarget {
  client: Client;
  git: Git | undefined;
  repository: Repository;
  number: number;
}

function toPullReference({ pull_number: number, owner, repo, pr_url: url }: PullArguments): string {
  if (url) return url;
  if (!number) throw new ArgumentsError('Name the pull request, with pull_number or pr_url.');
  if (!owner && !repo) return String(number);
  const name = repo?.includes('/') ? repo : `${owner ?? ''}/${repo ?? ''}`;
  if (!/^[\w.-]+\/[\w.-]+$/.test(name))
    throw new ArgumentsError('Give both owner and repo, or repo as `owner/name`.');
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
  const client = await connectToGitHub(settings, await loadGitHubCredentials(settings, {}), repository);
  return { client, git, repository, number };
}
