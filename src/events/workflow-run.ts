import type { RawPull } from '../github/payloads.js';
import type { Job } from './job.js';

/** The open pull request whose head a workflow ran on. For a fork's, the payload names none. */
export async function pullOfRun({ client, payload }: Job): Promise<RawPull | undefined> {
  const { octokit, repo } = client;
  const { head_sha: sha, head_branch: branch, head_repository: origin } = payload.workflow_run ?? {};
  const pulls = await octokit.paginate(octokit.pulls.list, { ...repo, state: 'open', per_page: 100 });
  const matching = pulls.filter(({ head }) => head.sha === sha);
  // Anyone can open another pull request with the same commit, so the one from the run's own branch wins.
  return (
    matching.find(({ head }) => head.ref === branch && head.repo?.full_name === origin?.full_name) ??
    matching[0]
  );
}
