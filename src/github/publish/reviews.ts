/** Our pull request reviews: submits inline comments, approvals and blocks, and dismisses those that no longer hold. */
import type { ReviewSettings } from '../../config/settings-keys.js';
import { linkTo } from '../../lib/markdown/markdown.js';
import { hashOf } from '../../lib/util/hashes.js';
import { plural } from '../../lib/util/text.js';
import type { InlineComment } from '../../review/report/inline-comments.js';
import { verdictCounts, verdictName, VERDICTS, withoutHidden } from '../../review/report/wording.js';
import type { Review } from '../../review/verdict/verdict.js';
import { listInlineComments, listReviews } from '../comment-api.js';
import { describeError, isDenied, statusOf } from '../errors.js';
import { onlyOurs } from '../ownership.js';
import { scopeIn, scopeMarker } from './comment-format.js';
import { tryWrite, type PublishTarget } from './target.js';
import { findingBody } from './threads.js';

const MARKER = '<!-- visor-review:';

type ReviewEvent = 'COMMENT' | 'APPROVE' | 'REQUEST_CHANGES';

export interface SubmittedReview {
  id: number;
  state: string;
  body: string;
  isOnHead: boolean;
  /** Undefined for a review by version 1.0. */
  scope: string | undefined;
}

/** The reviews of all our jobs, oldest first. Undefined if they could not be read. */
export async function readReviews(
  target: PublishTarget,
  options: { leavesStale?: boolean } = {},
): Promise<SubmittedReview[] | undefined> {
  const all = await tryWrite(
    target,
    'read the reviews',
    'pull-requests',
    () => listReviews(target.client, target.number),
    options,
  );
  const ours =
    all &&
    (await onlyOurs(
      target,
      all.filter(({ body }) => body?.startsWith(MARKER)),
    ));
  return ours?.map(({ id, state, body, commit_id }) => ({
    id,
    state,
    body,
    isOnHead: commit_id === target.context.pr?.headSha,
    scope: scopeIn(body),
  }));
}

/** Dismisses the approvals that `isStale` picks. GitHub lets an approval stand when new commits are pushed. */
export async function withdrawApprovals(
  target: PublishTarget,
  reviews: SubmittedReview[],
  isStale: (review: SubmittedReview) => boolean,
): Promise<void> {
  for (const review of reviews.filter((review) => review.state === 'APPROVED' && isStale(review)))
    await dismiss(target, review, 'The approval does not hold for the latest commit.');
}

async function dismiss(target: PublishTarget, review: SubmittedReview, message: string): Promise<void> {
  const { client, number } = target;
  async function send(): Promise<void> {
    try {
      await client.octokit.pulls.dismissReview({
        ...client.repo,
        pull_number: number,
        review_id: review.id,
        message,
      });
    } catch (error) {
      // GitHub refuses a second dismissal, and the response to the first may have been lost.
      const reviews = statusOf(error) === 422 ? await listReviews(client, number) : [];
      if (!reviews.some(({ id, state }) => id === review.id && state === 'DISMISSED')) throw error;
    }
    review.state = 'DISMISSED';
  }
  await tryWrite(target, 'dismiss an earlier review', 'pull-requests', send, {
    leavesStale: review.state === 'APPROVED',
  });
}

export interface ReviewUpdate {
  review: Review;
  settings: ReviewSettings;
  /** Our reviews so far. Undefined if they could not be read. */
  submitted: SubmittedReview[] | undefined;
  /** The inline comments that have no thread yet. */
  comments: InlineComment[];
  summaryUrl: string | undefined;
  /** Whether a job with another config has a blocking finding on record. */
  isBlockedElsewhere: boolean;
}

/** Makes our reviews match the verdict. */
export async function updateReviews(target: PublishTarget, update: ReviewUpdate): Promise<void> {
  const { review, submitted, comments, summaryUrl, isBlockedElsewhere } = update;
  const isOwn = ({ scope }: SubmittedReview): boolean =>
    scope === undefined ? !isBlockedElsewhere : scope === target.scope;
  if (review.isClean) {
    for (const block of (submitted ?? []).filter((other) => isBlock(other) && isOwn(other)))
      await dismiss(target, block, 'The latest review found nothing that blocks the merge.');
  }

  const event = submitted ? eventFor(target, update, submitted, submitted.filter(isOwn)) : 'COMMENT';
  if (comments.length === 0 && event === 'COMMENT') return;
  const [{ icon }, name] = [VERDICTS[review.verdict], verdictName(review)];
  const where = summaryUrl ? ` ${linkTo('The review comment', summaryUrl)} has the whole review.` : '';
  const news = comments.length > 0 ? ` ${plural(comments.length, 'new comment')} below.` : '';
  const id = hashOf(
    target.context.pr?.headSha,
    event,
    comments.map(({ lineId }) => lineId),
    submitted?.length,
  );
  const markers = `${MARKER}${id} -->\n${scopeMarker(target.scope)}`;
  const body = `${markers}\n${icon} **${name}:** ${verdictCounts(withoutHidden(review))}.${news}${where}`;
  await tryWrite(target, 'post the review', 'pull-requests', () =>
    submit(target, { body, markers, event, comments }),
  );
}

const isBlock = ({ state }: SubmittedReview): boolean => state === 'CHANGES_REQUESTED';

function eventFor(
  { log }: PublishTarget,
  { review, settings, isBlockedElsewhere }: ReviewUpdate,
  all: SubmittedReview[],
  own: SubmittedReview[],
): ReviewEvent {
  // A review that is only a comment counts too: that is what a verdict becomes when GitHub refuses it.
  const isSaid = own.some(
    ({ isOnHead, state, body }) => isOnHead && state !== 'DISMISSED' && body.includes(verdictName(review)),
  );
  if (isSaid) return 'COMMENT';
  if (settings.approve && review.mayApprove) {
    // GitHub counts only an account's latest review, so this approval would lift the other job's block.
    if (!isBlockedElsewhere && !all.some((other) => isBlock(other) && !own.includes(other))) return 'APPROVE';
    log.info('The pull request is not approved, because a job with another config asks for changes.');
  }
  const isBlocked = own.some(isBlock);
  return settings.request_changes && review.verdict === 'changes-needed' && !isBlocked
    ? 'REQUEST_CHANGES'
    : 'COMMENT';
}

interface Submission {
  body: string;
  markers: string;
  event: ReviewEvent;
  comments: InlineComment[];
}

const toRequest = (
  { lineId, path, side, line, startLine, body }: InlineComment,
  scope: string,
): { path: string; body: string; line: number; side: 'LEFT' | 'RIGHT' } => ({
  path,
  side,
  line,
  ...(startLine && { start_line: startLine, start_side: side }),
  body: findingBody(lineId, scope, body),
});

async function submit(target: PublishTarget, submission: Submission): Promise<void> {
  const { client, context, number, log, scope } = target;
  const { body, markers, event, comments } = submission;
  try {
    await client.createOnce<unknown>(
      () =>
        client.octokit.pulls.createReview({
          ...client.repo,
          pull_number: number,
          commit_id: context.pr?.headSha,
          body,
          event,
          comments: comments.map((comment) => toRequest(comment, scope)),
        }),
      async () => (await listReviews(client, number)).find((other) => other.body?.startsWith(markers)),
    );
  } catch (error) {
    const isAboutVerdict =
      comments.length === 0 || isDenied(error) || /approv|request changes/i.test(describeError(error));
    if (event !== 'COMMENT' && isAboutVerdict && (statusOf(error) === 422 || isDenied(error))) {
      log.warn(
        `Could not ${event === 'APPROVE' ? 'approve' : 'request changes'}, so the review is a comment: ${describeError(error)}.`,
      );
      return submit(target, { ...submission, event: 'COMMENT' });
    }
    if (statusOf(error) !== 422 || comments.length === 0) throw error;
    // GitHub refuses the whole review for one comment that it cannot place, and does not say which.
    log.info(`GitHub refused the review as a whole (${describeError(error)}). Its comments go one by one.`);
    for (const comment of comments)
      await tryWrite(target, `comment on ${comment.path}`, 'pull-requests', () =>
        submitAlone(target, comment),
      );
    if (event !== 'COMMENT') await submit(target, { ...submission, comments: [] });
  }
}

async function submitAlone(
  { client, context, number, scope }: PublishTarget,
  comment: InlineComment,
): Promise<void> {
  const pull = { ...client.repo, pull_number: number, commit_id: context.pr?.headSha ?? '' };
  const post = (request: { path: string; body: string; subject_type?: 'file' }): Promise<unknown> =>
    client.createOnce<unknown>(
      () => client.octokit.pulls.createReviewComment({ ...pull, ...request }),
      async () =>
        (await listInlineComments(client, number)).find(
          ({ body, original_commit_id }) =>
            original_commit_id === pull.commit_id && body.trim() === request.body.trim(),
        ),
    );
  await post(toRequest(comment, scope)).catch((error: unknown) => {
    if (statusOf(error) !== 422) throw error;
    const text = `Line ${comment.startLine ?? comment.line}:\n\n${comment.plainBody}`;
    return post({ path: comment.path, body: findingBody(comment.lineId, scope, text), subject_type: 'file' });
  });
}
