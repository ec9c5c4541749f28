/** Collects what people with write access said and did in a pull request's review. */
import { parseUntrusted } from '../lib/markdown/sanitize.js';
import { truncate } from '../lib/util/text.js';
import { withoutQuotes } from '../review/input/learnings.js';
import { withoutHtmlComments } from '../review/input/prompt-text.js';
import type { Client } from './client.js';
import { authorsWithWriteAccess } from './commands.js';
import { listComments, listInlineComments, listReviews } from './comment-api.js';
import type { ClosedReview } from './outcomes.js';
import { onlyOurs } from './ownership.js';
import { isBot, type RawComment } from './payloads.js';
import { withoutMarkers } from './publish/comment-format.js';
import { startsFindingThread } from './publish/threads.js';

export interface Feedback {
  author: string;
  url: string;
  action: 'commented' | 'dismissed the finding' | 'gave the finding a thumbs-down';
  text?: string;
  path?: string;
  /** Our comment that it is about. */
  finding?: string;
}

const MAX_TEXT_CHARS = 1500;
const MAX_FINDING_CHARS = 600;
/** Each costs a request. */
const MAX_THUMBED_THREADS = 10;

/** A command, or text of ours under a person's token. */
const NO_FEEDBACK = /^\s*(?:\/[\w.-]+(?:\s|$)|<!-- visor)/;

export async function readMaintainerFeedback(
  client: Client,
  number: number,
  threads: ClosedReview['threads'],
): Promise<Feedback[]> {
  const [inline, reviews, conversation] = await Promise.all([
    listInlineComments(client, number),
    listReviews(client, number),
    listComments(client, number),
  ]);
  const findings = new Map(
    (await onlyOurs({ client }, inline.filter(startsFindingThread))).map((root) => [root.id, root]),
  );
  const about = (id = 0): Pick<Feedback, 'path' | 'finding'> => {
    const root = findings.get(id);
    return root ? { path: root.path, finding: truncate(withoutMarkers(root.body), MAX_FINDING_CHARS) } : {};
  };
  const onFinding = (id: number, author: string, action: Feedback['action']): Feedback => ({
    author,
    url: findings.get(id)?.html_url ?? '',
    action,
    ...about(id),
  });

  const written = ([...inline, ...reviews, ...conversation] as RawComment[]).filter(
    ({ user, body }) => !isBot(user) && body?.trim() && !NO_FEEDBACK.test(body),
  );
  const thumbed = threads.filter(({ hasThumbsDown }) => hasThumbsDown).slice(0, MAX_THUMBED_THREADS);
  const thumbs = (await Promise.all(thumbed.map(({ commentId }) => thumbsDownOn(client, commentId)))).flat();
  const maintainers = await authorsWithWriteAccess(client, [...thumbs, ...written]);
  const loginOf = ({ user }: RawComment): string => user?.login ?? '';
  return [
    ...written
      .map((comment): Feedback => ({
        author: loginOf(comment),
        url: comment.html_url ?? '',
        action: 'commented',
        text: truncate(withoutQuotes(withoutHtmlComments(comment.body ?? '')).trim(), MAX_TEXT_CHARS),
        path: comment.path,
        ...about(comment.in_reply_to_id),
      }))
      .filter(({ text }) => text),
    ...threads.flatMap(({ commentId, dismissedBy }) =>
      dismissedBy ? [onFinding(commentId, dismissedBy, 'dismissed the finding')] : [],
    ),
    ...thumbs.map((thumb) => onFinding(thumb.id, loginOf(thumb), 'gave the finding a thumbs-down')),
  ].filter(({ author, action }) => maintainers.has(author) || action === 'dismissed the finding');
}

/**
 * For a pull request by someone without write access. That person chose the file names and the code that a comment
 * repeats in a block, and can steer what a finding says. Only the maintainers' own prose is left.
 */
export const ownWordsOnly = (feedback: Feedback[]): Feedback[] =>
  feedback.flatMap(({ author, url, action, text = '' }) => {
    const prose = parseUntrusted(text)
      .filter(({ kind }) => kind !== 'fenced' && kind !== 'indented')
      .flatMap(({ lines }) => lines)
      .join('\n')
      .trim();
    return prose ? { author, url, action, text: prose } : [];
  });

/** Each has the comment's id. */
async function thumbsDownOn({ octokit, repo }: Client, id: number): Promise<(RawComment & { id: number })[]> {
  const query = { ...repo, comment_id: id, content: '-1', per_page: 100 } as const;
  const { data } = await octokit.reactions.listForPullRequestReviewComment(query);
  return data.filter(({ user }) => !isBot(user)).map(({ user }) => ({ id, user }));
}
