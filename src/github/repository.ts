/** Reads the repository's details, and finds and opens issues in it. */
import type { Git } from '../lib/git/git.js';
import type { Env } from '../lib/util/values.js';
import type { Client } from './client.js';
import { ignoreNotFound, isDenied } from './errors.js';
import { toLabelNames, type Payload, type RawIssue } from './payloads.js';

export const getRepository = async ({ octokit, repo }: Client): Promise<Payload['repository']> =>
  (await octokit.repos.get(repo)).data;

/** `owner/name`, from GITHUB_REPOSITORY or else the `origin` remote. */
export async function localRepositoryName(env: Env, git: Git | undefined): Promise<string | undefined> {
  if (env.GITHUB_REPOSITORY) return env.GITHUB_REPOSITORY;
  const remote = await git?.tryRun(['config', '--get', 'remote.origin.url']);
  return /([^/:]+\/[^/]+?)(\.git)?\/?$/.exec(remote ?? '')?.[1];
}

/** Rejects if the token is invalid, or cannot read the pull requests of the client's repository, if it has one. */
export async function checkAccess({ bestEffortOctokit: octokit, repo }: Client): Promise<void> {
  if (repo.owner) await octokit.pulls.list({ ...repo, per_page: 1 });
  // An installation's token is valid, but may not ask for `/user`.
  else
    await octokit.users
      .getAuthenticated()
      .catch((error: unknown) => isDenied(error) || Promise.reject(error));
}

/** The commit that a branch is at now. Undefined if there is no such branch. */
export const getBranchTip = async ({ octokit, repo }: Client, branch: string): Promise<string | undefined> =>
  (await octokit.git.getRef({ ...repo, ref: `heads/${branch}` }).catch(ignoreNotFound))?.data.object.sha;

export async function openIssue({ octokit, repo }: Client, title: string, body: string): Promise<void> {
  await octokit.issues.create({ ...repo, title, body });
}

/** An issue that Visor keeps up to date and finds by its label: the learnings, or the audit. */
export type TrackingIssue = RawIssue & { html_url: string; user: { login: string } | null };

/** Oldest first. */
export async function issuesLabelled(
  client: Client,
  label: string,
  state: 'open' | 'all',
): Promise<TrackingIssue[]> {
  const { data } = await client.octokit.issues.listForRepo({
    ...client.repo,
    labels: label,
    state,
    per_page: 100,
  });
  return data
    .filter((issue) => !issue.pull_request && toLabelNames(issue.labels).includes(label))
    .sort((a, b) => a.number - b.number);
}

export function createIssue(
  client: Client,
  { title, body, label }: { title: string; body: string; label: string },
): Promise<TrackingIssue> {
  return client.createOnce<TrackingIssue>(
    async () => (await client.octokit.issues.create({ ...client.repo, title, body, labels: [label] })).data,
    async () =>
      (await issuesLabelled(client, label, 'open')).find((issue) => issue.body?.trim() === body.trim()),
  );
}
