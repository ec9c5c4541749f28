/** The MCP tools that write to pull requests. `--allow-writes` turns them on. */
import { outlinePull } from '../../../github/pulls.js';
import * as k from '../../../config/keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { plural } from '../../../lib/util/text.js';
import { defuseLeadingMarker, MAX_BODY_CHARS } from '../../../github/comment-format.js';
import { explainWrite, statusOf } from '../../../github/errors.js';
import { postComment } from '../../../github/posting.js';
import { resolvePullRequest, PULL_KEYS, type PullRequestTarget } from '../pull.js';
import type { McpSettings } from '../settings.js';
import { defineTool, jsonReply, type ServedTool } from '../tool.js';

interface InlineComment {
  body: string;
  path: string;
  line?: number;
  start_line?: number;
  side?: 'LEFT' | 'RIGHT';
}

function sanitizeBody(text: string, { secrets }: McpSettings): string {
  const body = defuseLeadingMarker(secrets.mask(text));
  if (!body.trim()) throw new UserError('`body` is empty.');
  if (body.length > MAX_BODY_CHARS)
    throw new UserError(`GitHub takes at most ${plural(MAX_BODY_CHARS, 'character')}. Shorten \`body\`.`);
  return body;
}

async function requireToken({ client }: PullRequestTarget): Promise<void> {
  if (!(await client.token()))
    throw new UserError('Writing needs GitHub credentials. Start the server with GITHUB_TOKEN set.');
}

const rethrowWriteError =
  (action: string, invalidInputHint = '') =>
  (error: unknown): never => {
    const remedy = statusOf(error) === 422 ? invalidInputHint : '';
    throw new UserError(`Could not ${action}: ${explainWrite(error, 'pull-requests')}. ${remedy}`.trim(), {
      cause: error,
    });
  };

export const updatePrDescription = (settings: McpSettings): ServedTool =>
  defineTool({
    name: 'update_pr_description',
    description: 'Replaces the whole description of a pull request on GitHub, and its title if one is given.',
    input: k.shape(
      { ...PULL_KEYS, body: k.text('The new description, in Markdown.'), title: k.text('A new title.') },
      { required: ['body'] },
    ),
    async call(args, call) {
      const body = sanitizeBody(args.body, settings);
      const title = args.title?.trim() ? settings.secrets.mask(args.title) : undefined;
      const pull = await resolvePullRequest(settings, call, args);
      await requireToken(pull);
      const { client, number } = pull;
      call.signal.throwIfAborted();
      const { data } = await client.octokit.pulls
        .update({ ...client.repo, pull_number: number, body, title })
        .catch(rethrowWriteError('update the pull request'));
      return jsonReply({ pull_number: number, title: data.title, url: data.html_url });
    },
  });

export const addPrReviewComment = (settings: McpSettings): ServedTool =>
  defineTool({
    name: 'add_pr_review_comment',
    description:
      'Comments on a pull request on GitHub: on a line of its diff with `path` and `line`, on a file with `path` alone, ' +
      'or in its conversation with neither.',
    input: k.shape(
      {
        ...PULL_KEYS,
        body: k.text('The comment, in Markdown.'),
        path: k.text('A changed file.'),
        line: k.count('A line that the diff shows; the last, for a range.', { minimum: 1 }),
        start_line: k.count('The first line of a range.', { minimum: 1 }),
        side: k.choice(['RIGHT', 'LEFT'], 'LEFT for removed lines, numbered as in the old file.', {
          default: 'RIGHT',
        }),
      },
      { required: ['body'] },
    ),
    async call(args, call) {
      const { path, line } = args;
      const body = sanitizeBody(args.body, settings);
      if (line && !path) throw new UserError('`line` needs `path`, the file that it is in.');
      if (args.start_line && !line) throw new UserError('`start_line` needs `line`, where the range ends.');
      const pull = await resolvePullRequest(settings, call, args);
      await requireToken(pull);
      // Reading the pull request also fails if the number belongs to an issue, so no comment is posted on an issue.
      const { headSha = '' } = (await outlinePull(pull.client, pull.number)).pull;
      call.signal.throwIfAborted();
      const posting = path
        ? postInline(pull, headSha, { ...args, path, body })
        : postComment(pull.client, pull.number, body);
      return jsonReply(
        await posting.catch(rethrowWriteError('comment', 'Choose a file and line that get_pr_diff shows.')),
      );
    },
  });

async function postInline(
  { client, number }: PullRequestTarget,
  commit: string,
  comment: InlineComment,
): Promise<{ id: number; url: string }> {
  const { body, path, line, start_line: start, side = 'RIGHT' } = comment;
  const { octokit, repo } = client;
  const target = { ...repo, pull_number: number };
  const range = start && start !== line && { start_line: start, start_side: side };
  const place = line ? { line, side, ...range } : { subject_type: 'file' as const };
  const posted = await client.createOnce(
    async () =>
      (await octokit.pulls.createReviewComment({ ...target, commit_id: commit, path, body, ...place })).data,
    async () =>
      (await octokit.paginate(octokit.pulls.listReviewComments, { ...target, per_page: 100 })).findLast(
        (other) => other.path === path && other.body.trim() === body.trim() && (!line || other.line === line),
      ),
  );
  return { id: posted.id, url: posted.html_url };
}
