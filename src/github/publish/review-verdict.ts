import { VERDICTS } from '../../review/report/wording.js';
import type { Review } from '../../review/verdict/verdict.js';
import { listReviews } from '../comment-api.js';
import { statusOf } from '../errors.js';
import { onlyOurs, tryWrite, type PublishTarget } from './target.js';

export const REVIEW_MARKER = '<!-- visor-review:';

export type ReviewEvent = 'COMMENT' | 'APPROVE' | 'REQUEST_CHANGES';

/** Dismisses our verdicts that no longer hold, and gives the one that is still to be submitted. */
export async function decideEvent(outlet: PublishTarget, review: Review): Promise<ReviewEvent> {
  const { client, config, context, number } = outlet;
  const { approve, request_changes: requestChanges } = config.settings.review ?? {};
  if (!approve && !requestChanges) return 'COMMENT';
  const all = await listReviews(client, number);
  const ours = await onlyOurs(
    outlet,
    all.filter(({ body }) => body?.startsWith(REVIEW_MARKER)),
  );

  const { isClean, mayApprove } = review;
  for (const { id, state } of ours) {
    const isOutdated = (state === 'CHANGES_REQUESTED' && isClean) || (state === 'APPROVED' && !mayApprove);
    const message =
      state === 'APPROVED'
        ? 'The approval does not hold for the latest commit.'
        : 'The latest review found nothing that blocks the merge.';
    if (!isOutdated) continue;
    await tryWrite(outlet, 'dismiss an earlier review', 'pull-requests', () => dismiss(outlet, id, message));
  }

  // Also a comment, which is what a refused verdict became.
  const isSaid = ours.some(
    ({ commit_id, state, body }) =>
      commit_id === context.pr?.headSha &&
      state !== 'DISMISSED' &&
      body.includes(VERDICTS[review.verdict].name),
  );
  if (isSaid) return 'COMMENT';
  if (approve && mayApprove) return 'APPROVE';
  const isBlocking = ours.some(({ state }) => state === 'CHANGES_REQUESTED');
  return requestChanges && review.verdict === 'changes-needed' && !isBlocking ? 'REQUEST_CHANGES' : 'COMMENT';
}

async function dismiss({ client, number }: PublishTarget, id: number, message: string): Promise<void> {
  try {
    await client.octokit.pulls.dismissReview({ ...client.repo, pull_number: number, review_id: id, message });
  } catch (error) {
    // GitHub refuses a second dismissal, and the answer to the first may have been lost.
    const reviews = statusOf(error) === 422 ? await listReviews(client, number) : [];
    if (!reviews.some((review) => review.id === id && review.state === 'DISMISSED')) throw error;
  }
}
