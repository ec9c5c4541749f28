/** The pull request review: inline comments, and the verdict where the config asks for one. */
import { changedFiles } from '../../lib/domain/context.js';
import { linkTo } from '../../lib/markdown/markdown.js';
import { hashOf } from '../../lib/util/hashes.js';
import { plural } from '../../lib/util/text.js';
import { inlineComments, type InlineComment } from '../../review/report/inline-comments.js';
import { verdictCounts, VERDICTS } from '../../review/report/wording.js';
import type { Review } from '../../review/verdict/verdict.js';
import { listReviews } from '../comment-api.js';
import { describeError, isDenied, statusOf } from '../errors.js';
import { decideEvent, REVIEW_MARKER, type ReviewEvent } from './review-verdict.js';
import { tryWrite, type PublishTarget } from './target.js';
import { closeFixedThreads, findingMarker, readThreads } from './threads.js';

export async function publishReview(
  outlet: PublishTarget,
  review: Review,
  summaryUrl: string | undefined,
): Promise<void> {
  const { config, context } = outlet;
  const wanted = inlineComments(review.findings, changedFiles(context), config.settings.review ?? {});
  const threads =
    wanted.length + Object.keys(context.previousRecords ?? {}).length > 0
      ? await tryWrite(outlet, 'read the review threads', 'pull-requests', () => readThreads(outlet))
      : [];
  // Without knowing what is there, posting could only repeat it.
  const fresh = wanted.filter(
    (comment) =>
      threads?.every(
        ({ lineId, path, line, side }) =>
          lineId !== comment.lineId &&
          !(path === comment.path && side === comment.side && line === (comment.startLine ?? comment.line)),
      ) ?? false,
  );
  const event =
    (await tryWrite(outlet, 'update the verdict', 'pull-requests', () => decideEvent(outlet, review))) ??
    'COMMENT';
  if (fresh.length > 0 || event !== 'COMMENT') {
    const { icon, name } = VERDICTS[review.verdict];
    const where = summaryUrl ? ` ${linkTo('The review comment', summaryUrl)} has the whole review.` : '';
    const news = fresh.length > 0 ? ` ${plural(fresh.length, 'new comment')} below.` : '';
    const marker = `${REVIEW_MARKER}${hashOf(
      context.pr?.headSha,
      event,
      fresh.map(({ lineId }) => lineId),
    )} -->`;
    const body = `${marker}\n${icon} **${name}:** ${verdictCounts(review)}.${news}${where}`;
    await tryWrite(outlet, 'post the review', 'pull-requests', () =>
      submit(outlet, { body, marker, event, comments: fresh }),
    );
  }
  await closeFixedThreads(outlet, review, threads ?? []);
}

interface Submission {
  body: string;
  marker: string;
  event: ReviewEvent;
  comments: InlineComment[];
}

const toRequest = ({
  lineId,
  path,
  side,
  line,
  startLine,
  body,
}: InlineComment): { path: string; body: string; line: number; side: 'LEFT' | 'RIGHT' } => ({
  path,
  side,
  line,
  ...(startLine && { start_line: startLine, start_side: side }),
  body: `${findingMarker(lineId)}\n${body}`,
});

async function submit(outlet: PublishTarget, submission: Submission): Promise<void> {
  const { client, context, number, log } = outlet;
  const { octokit, repo } = client;
  const { body, marker, event, comments } = submission;
  const target = { ...repo, pull_number: number };
  try {
    await client.createOnce<unknown>(
      () =>
        octokit.pulls.createReview({
          ...target,
          commit_id: context.pr?.headSha,
          body,
          event,
          comments: comments.map(toRequest),
        }),
      async () => (await listReviews(client, number)).find((r) => r.body?.startsWith(marker)),
    );
  } catch (error) {
    const isAboutVerdict =
      comments.length === 0 || isDenied(error) || /approv|request changes/i.test(describeError(error));
    if (event !== 'COMMENT' && isAboutVerdict && (statusOf(error) === 422 || isDenied(error))) {
      log.warn(
        `Could not ${event === 'APPROVE' ? 'approve' : 'request changes'}, so the review is a comment: ${describeError(error)}.`,
      );
      return submit(outlet, { ...submission, event: 'COMMENT' });
    }
    if (statusOf(error) !== 422 || comments.length === 0) throw error;
    // One comment that GitHub will not place sinks the whole review, and it does not say which.
    log.info(`GitHub refused the review as a whole (${describeError(error)}). Its comments go one by one.`);
    for (const comment of comments)
      await tryWrite(outlet, `comment on ${comment.path}`, 'pull-requests', () =>
        submitAlone(outlet, comment),
      );
    if (event !== 'COMMENT') await submit(outlet, { ...submission, comments: [] });
  }
}

async function submitAlone(outlet: PublishTarget, comment: InlineComment): Promise<void> {
  const { client, context, number } = outlet;
  const target = { ...client.repo, pull_number: number, commit_id: context.pr?.headSha ?? '' };
  const post = (request: { path: string; body: string; subject_type?: 'file' }): Promise<unknown> =>
    client.createOnce<unknown>(
      () => client.octokit.pulls.createReviewComment({ ...target, ...request }),
      async () => (await readThreads(outlet)).find(({ lineId }) => lineId === comment.lineId),
    );
  await post(toRequest(comment)).catch((error: unknown) => {
    if (statusOf(error) !== 422) throw error;
    const body = `${findingMarker(comment.lineId)}\nLine ${comment.startLine ?? comment.line}:\n\n${comment.plainBody}`;
    return post({ path: comment.path, body, subject_type: 'file' });
  });
}
