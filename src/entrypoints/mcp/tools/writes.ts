/** The MCP tools that write to pull requests. `--allow-writes` turns them on. */
import * as k from '../../../config/keys.js';
import { postComment } from '../../../github/comment-api.js';
import { postLineOrFileComment, updatePullRequestText } from '../../../github/direct-writes.js';
import { describeWriteError, statusOf } from '../../../github/errors.js';
import { escapeLeadingMarker, MAX_BODY_CHARS } from '../../../github/publish/comment-format.js';
import { readPullSummary } from '../../../github/pulls.js';
import { UserError } from '../../../lib/domain/problem.js';
import { plural } from '../../../lib/util/text.js';
import { ArgumentsError } from '../../../workflow/steps/tools/context.js';
import type { McpSettings } from '../settings.js';
import { PULL_KEYS, resolvePullRequest } from '../targets.js';
import { defineTool, jsonReply, type McpServerTool } from '../tool.js';

function sanitizeBody(text: string, { secrets }: McpSettings): string {
  const body = escapeLeadingMarker(secrets.mask(text));
  if (!body.trim()) throw new ArgumentsError('`body` is empty.');
  if (body.length > MAX_BODY_CHARS)
    throw new ArgumentsError(
      `GitHub takes at most ${plural(MAX_BODY_CHARS, 'character')}. Shorten \`body\`.`,
    );
  return body;
}

const resolveWritablePullRequest: typeof resolvePullRequest = async (settings, call, args) => {
  const pull = await resolvePullRequest(settings, call, args);
  if (!(await pull.client.token()))
    throw new UserError('Writing needs GitHub credentials. Start the server with GITHUB_TOKEN set.');
  return pull;
};

const rethrowWriteError =
  (action: string, invalidInputHint = '') =>
  (error: unknown): never => {
    const remedy = statusOf(error) === 422 ? invalidInputHint : '';
    throw new UserError(
      `Could not ${action}: ${describeWriteError(error, 'pull-requests')}. ${remedy}`.trim(),
      {
        cause: error,
      },
    );
  };

export const updatePrDescription = (settings: McpSettings): McpServerTool =>
  defineTool({
    name: 'update_pr_description',
    description: 'Replaces the whole description of a pull request on GitHub, and its title if one is given.',
    input: k.object(
      { ...PULL_KEYS, body: k.text('The new description, in Markdown.'), title: k.text('A new title.') },
      { required: ['body'] },
    ),
    async call(args, call) {
      const body = sanitizeBody(args.body, settings);
      const title = args.title?.trim() ? settings.secrets.mask(args.title) : undefined;
      const { client, number } = await resolveWritablePullRequest(settings, call, args);
      call.signal.throwIfAborted();
      const updated = await updatePullRequestText(client, number, { body, title }).catch(
        rethrowWriteError('update the pull request'),
      );
      return jsonReply({ pull_number: number, ...updated });
    },
  });

export const addPrReviewComment = (settings: McpSettings): McpServerTool =>
  defineTool({
    name: 'add_pr_review_comment',
    description:
      'Comments on a pull request on GitHub: on a line of its diff with `path` and `line`, on a file with `path` alone, ' +
      'or in its conversation with neither.',
    input: k.object(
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
      const { path, line, start_line: startLine, side } = args;
      const body = sanitizeBody(args.body, settings);
      if (line && !path) throw new ArgumentsError('`line` needs `path`, the file that it is in.');
      if (startLine && !line) throw new ArgumentsError('`start_line` needs `line`, where the range ends.');
      const { client, number } = await resolveWritablePullRequest(settings, call, args);
      // This read fails if the number belongs to an issue, so no comment is ever posted on an issue.
      const { headSha = '' } = (await readPullSummary(client, number)).pull;
      call.signal.throwIfAborted();
      const posting = path
        ? postLineOrFileComment(client, number, { commitSha: headSha, path, body, line, startLine, side })
        : postComment(client, number, body);
      return jsonReply(
        await posting.catch(rethrowWriteError('comment', 'Choose a file and line that get_pr_diff shows.')),
      );
    },
  });
