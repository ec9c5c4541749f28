/** Writes to a pull request with text that the caller supplies, for the MCP server. Reviews use the publisher. */
import type { Client } from './client.js';
import type { NewComment } from './comment-api.js';
import { listInlineComments } from './comment-api.js';

/** Without `line`, the comment is on the whole file. */
interface LineOrFileComment {
  commitSha: string;
  path: string;
  body: string;
  line?: number;
  startLine?: number;
  side?: 'LEFT' | 'RIGHT';
}

/** Replaces the description, and also the title if `title` is given. */
export async function updatePullRequestText(
  { octokit, repo }: Client,
  number: number,
  { body, title }: { body: string; title?: string },
): Promise<{ title: string; url: string }> {
  const { data } = await octokit.pulls.update({ ...repo, pull_number: number, body, title });
  return { title: data.title, url: data.html_url };
}

export async function postLineOrFileComment(
  client: Client,
  number: number,
  { commitSha, path, body, line, startLine, side = 'RIGHT' }: LineOrFileComment,
): Promise<NewComment> {
  const range = startLine && startLine !== line && { start_line: startLine, start_side: side };
  const position = line ? { line, side, ...range } : { subject_type: 'file' as const };
  const request = { ...client.repo, pull_number: number, commit_id: commitSha, path, body, ...position };
  const posted = await client.createOnce(
    async () => (await client.octokit.pulls.createReviewComment(request)).data,
    async () =>
      (await listInlineComments(client, number)).findLast(
        (other) => other.path === path && other.body.trim() === body.trim() && (!line || other.line === line),
      ),
  );
  return { id: posted.id, url: posted.html_url };
}
