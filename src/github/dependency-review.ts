/** Asks GitHub's dependency review API which dependencies a pull request changes. */
import type { PullRequest } from '../lib/domain/context.js';
import type { DependencyChange } from '../lib/domain/lookups.js';
import type { Client } from './client.js';
import { describeError, ignoreNotFound, isDenied } from './errors.js';

export async function dependencyChanges(
  client: Client,
  pr: PullRequest | undefined,
): Promise<DependencyChange[] | undefined> {
  if (!pr?.number || !pr.baseSha || !pr.headSha || !(await client.token())) return undefined;
  const { octokit, repo } = client;
  const changes = await octokit
    .paginate(octokit.dependencyGraph.diffRange, { ...repo, basehead: `${pr.baseSha}...${pr.headSha}` })
    // GitHub answers 403 if the repository has no dependency graph, or is private and has no licence for this API.
    .catch((error: unknown) => (isDenied(error) ? undefined : ignoreNotFound(error)))
    .catch((cause: unknown) => {
      throw new Error(describeError(cause), { cause });
    });
  return changes?.map(({ change_type, manifest, ecosystem, name, version, vulnerabilities }) => ({
    isAdded: change_type === 'added',
    manifest: manifest.replace(/^\//, ''),
    ecosystem,
    name,
    version,
    advisories: vulnerabilities.map((found) => ({
      id: found.advisory_ghsa_id,
      severity: found.severity,
      summary: found.advisory_summary,
      url: found.advisory_url,
    })),
  }));
}
