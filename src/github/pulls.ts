/** Finds and reads pull requests. */
import type { PullRequest, Repository } from '../lib/domain/context.js';
import { UserError } from '../lib/domain/problem.js';
import type { Tree } from '../lib/domain/tree.js';
import type { Git } from '../lib/git/git.js';
import type { Env } from '../lib/util/values.js';
import type { Client } from './client.js';
import { endpointsFrom } from './credentials.js';
import { describeError } from './errors.js';
import { parseRepository, toPullRequest, type Payload, type RawPull } from './payloads.js';
import { pullFiles, type PullSources } from './pull-files.js';
import { treeAt } from './remote-tree.js';
import { localRepositoryName } from './repository.js';

/** `given` is a URL, `owner/name#number` or a number. */
export async function locatePull(
  given: string,
  env: Env,
  git: Git | undefined,
): Promise<{ repository: Repository; number: number }> {
  const { serverUrl } = endpointsFrom(env);
  const [, origin, named, digits] =
    /^(?:(?:(https?:\/\/[^/]+)\/)?([^/\s]+\/[^/\s#]+)(?:\/pull\/|#)|#)?(\d+)(?:[/?#].*)?$/.exec(given) ?? [];
  if (!digits) throw new UserError(`Give a pull request's URL or number, not "${given}".`);
  if (origin && new URL(origin).host !== new URL(serverUrl).host && !env.GITHUB_API_URL) {
    throw new UserError(
      `Your token is for ${serverUrl}. To use it at ${origin}, set GITHUB_SERVER_URL to that.`,
    );
  }
  const fullName = named ?? (await localRepositoryName(env, git));
  const repository = parseRepository(fullName, origin ?? serverUrl);
  if (!repository)
    throw new UserError(
      "There is no `origin` remote to tell the repository by. Give the pull request's whole URL.",
    );
  return { repository, number: Number(digits) };
}

const unreadable =
  ({ repo }: Client, number: number) =>
  (error: unknown): never => {
    throw new UserError(
      `Could not read ${repo.owner}/${repo.repo}#${number}: ${describeError(error)}. Check the number, and that GITHUB_TOKEN may read it.`,
    );
  };

export async function readPullSummary(
  client: Client,
  number: number,
): Promise<{ pull: Omit<PullRequest, 'files'>; fileCount: number }> {
  const { data } = await client.octokit.pulls
    .get({ ...client.repo, pull_number: number })
    .catch(unreadable(client, number));
  return { pull: toPullRequest(data), fileCount: data.changed_files };
}

export async function readPull(
  sources: PullSources,
  number: number,
): Promise<{ pr: PullRequest; head: Tree; base: Tree }> {
  const { client, git } = sources;
  const { pull, fileCount } = await readPullSummary(client, number);
  const { head, ...listed } = await pullFiles(sources, pull, fileCount).catch(unreadable(client, number));
  return { pr: { ...pull, ...listed }, head, base: treeAt({ client, git, sha: pull.baseSha ?? '' }) };
}

export const getPull = async ({ octokit, repo }: Client, number: number): Promise<RawPull> =>
  (await octokit.pulls.get({ ...repo, pull_number: number })).data;

/** The most recently updated first. */
export async function listClosedPulls({ octokit, repo }: Client, limit: number): Promise<RawPull[]> {
  const query = {
    ...repo,
    state: 'closed',
    sort: 'updated',
    direction: 'desc',
    per_page: Math.min(limit, 100),
  } as const;
  const pulls: RawPull[] = [];
  for await (const { data } of octokit.paginate.iterator(octokit.pulls.list, query))
    if (pulls.push(...data) >= limit) break;
  return pulls.slice(0, limit);
}

/** The open pull request whose head a workflow or a check ran on. For a fork, the payload names none. */
export async function findPullOfRun(
  { octokit, repo }: Client,
  payload: Payload,
): Promise<RawPull | undefined> {
  const { head_branch: branch, head_repository: origin } = payload.workflow_run ?? {};
  const sha = (payload.workflow_run ?? payload.check_run ?? payload.check_suite)?.head_sha;
  const pulls = await octokit.paginate(octokit.pulls.list, { ...repo, state: 'open', per_page: 100 });
  const matching = pulls.filter(({ head }) => head.sha === sha);
  // Anyone can open another pull request with the same commit, so the one from the run's own branch wins.
  return (
    matching.find(({ head }) => head.ref === branch && head.repo?.full_name === origin?.full_name) ??
    matching[0]
  );
}
