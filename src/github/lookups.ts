/** Looks up issues, history, other pull requests and learnings on GitHub, within a request budget. */
import type { Context } from '../lib/domain/context.js';
import type { RepositoryLookups, Ticket } from '../lib/domain/lookups.js';
import { once, valueAt } from '../lib/util/values.js';
import type { Client } from './client.js';
import { hasWriteAccess } from './commands.js';
import { dependencyChanges } from './dependency-review.js';
import { ignoreNotFound } from './errors.js';
import { MEMORY_LABEL, readLearnings } from './learnings.js';
import { toLabelNames, type RawIssue } from './payloads.js';
import { AUDIT_LABEL } from './publish/audit-issue.js';
import { getRepository, issuesLabelled } from './repository.js';

const PAGE = 100;
const MAX_OTHER_PULLS = 8;
/** For all the lookups of one run, those of models included. */
const MAX_LOOKUPS = 40;

const toTicket = ({ number, title, body }: RawIssue): Ticket => ({
  key: `#${number}`,
  title,
  text: body ?? '',
});

const hasLabel = ({ labels }: RawIssue, label: string): boolean => toLabelNames(labels).includes(label);

const isPlainIssue = (issue: RawIssue): boolean =>
  !issue.pull_request && !hasLabel(issue, MEMORY_LABEL) && !hasLabel(issue, AUDIT_LABEL);

export function githubLookups(given: Client, { pr, payload }: Context): RepositoryLookups {
  const client = { ...given, octokit: given.bestEffortOctokit };
  const { octokit, repo } = client;
  const answers = new Map<string, Promise<unknown>>();

  function lookUp<T>(key: string, ask: () => Promise<T>): Promise<T> {
    if (!answers.has(key) && answers.size >= MAX_LOOKUPS)
      return Promise.reject(new Error('The lookups of this run are used up.'));
    const answer = (answers.get(key) as Promise<T> | undefined) ?? ask();
    answers.set(key, answer);
    return answer;
  }

  const open = once(
    async () =>
      (await octokit.issues.listForRepo({ ...repo, state: 'open', sort: 'updated', per_page: PAGE })).data,
  );

  async function openPulls(): Promise<RawIssue[]> {
    // The list of issues has pull requests in it, which spares a request.
    const seen = await open().catch(() => []);
    if (seen.length < PAGE && seen.some(({ number }) => number === pr?.number))
      return seen.filter((issue) => issue.pull_request);
    const newest = { sort: 'updated', direction: 'desc', per_page: MAX_OTHER_PULLS + 1 } as const;
    return (await octokit.pulls.list({ ...repo, state: 'open', ...newest })).data;
  }

  return {
    issue: (number) =>
      lookUp(`issue ${number}`, async () => {
        const response = await octokit.issues.get({ ...repo, issue_number: number }).catch(ignoreNotFound);
        return response && toTicket(response.data);
      }),
    openIssues: async () => (await open()).filter(isPlainIssue).map(toTicket),
    searchIssues: (words) =>
      lookUp(`search ${words}`, async () => {
        // Without qualifiers and operators, which could widen the search to other repositories that the token can read.
        const q = `${words
          .toLowerCase()
          .replace(/[^\p{L}\p{N}_.]+/gu, ' ')
          .slice(0, 200)} repo:${repo.owner}/${repo.repo} is:issue`;
        return (await octokit.request('GET /search/issues', { q, per_page: 10 })).data.items.map(toTicket);
      }),
    history: (path) =>
      lookUp(`history ${path}`, async () => {
        const { data } = await octokit.repos.listCommits({ ...repo, path, sha: pr?.baseSha, per_page: 30 });
        return data.map(({ sha, parents, author, commit }) => ({
          author: author?.login ?? commit.author?.name ?? '',
          date: commit.author?.date?.slice(0, 10) ?? '',
          subject: commit.message.split('\n', 1)[0] ?? '',
          body: commit.message.replace(/^.*/, '').trim(),
          sha,
          committedAt: commit.committer?.date ?? commit.author?.date ?? '',
          isRoot: parents?.length === 0,
        }));
      }),
    mergedPullOf: (sha) =>
      lookUp(`pull of ${sha}`, async () => {
        const response = await octokit.repos
          .listPullRequestsAssociatedWithCommit({ ...repo, commit_sha: sha })
          .catch(ignoreNotFound);
        // Later pull requests, such as a release, only carried the commit on to another branch.
        return (response?.data ?? [])
          .flatMap(({ number, title, merged_at: mergedAt }) => (mergedAt ? { number, title, mergedAt } : []))
          .sort((a, b) => a.mergedAt.localeCompare(b.mergedAt))[0];
      }),
    otherPulls: once(async () => {
      const others = (await openPulls())
        .filter(({ number }) => number !== pr?.number)
        .slice(0, MAX_OTHER_PULLS);
      return Promise.all(
        others.map(async ({ number, title = '' }) => {
          const files = await octokit.pulls.listFiles({ ...repo, pull_number: number, per_page: PAGE });
          return { number, title, paths: files.data.map((file) => file.filename) };
        }),
      );
    }),
    isPrivate: once(async () => {
      const byEvent = valueAt(payload, 'repository.private');
      if (byEvent === false) return false;
      // A job that is run again has its old event, and the repository may have become public since.
      return getRepository(client).then(
        (repository) => repository?.private === true,
        () => byEvent === true,
      );
    }),
    canWrite: (login, association) =>
      lookUp(`access ${login}`, () => hasWriteAccess(client, login, association)),
    dependencyChanges: once(() => dependencyChanges(client, pr)),
    learnings: once(async () => {
      // A page that is not full has every open issue, which spares a request.
      const seen = await open();
      const issues =
        seen.length < PAGE
          ? seen.filter((issue) => !issue.pull_request && hasLabel(issue, MEMORY_LABEL))
          : await issuesLabelled(client, MEMORY_LABEL, 'open');
      return readLearnings(client, issues);
    }),
  };
}
