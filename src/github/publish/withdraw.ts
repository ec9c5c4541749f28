/** Takes back the verdict on an earlier commit, so that it cannot pass for one on the head. It needs no config. */
import { withNotice, type Notice } from '../../review/report/review-comment.js';
import { describeError } from '../errors.js';
import { isRetargeting } from '../payloads.js';
import { isAboutCommit, lastReviewedIn, replaceState } from './comment-format.js';
import type { Comments } from './comments.js';
import { readReviews, withdrawApprovals } from './reviews.js';
import { tryWrite, type PublishTarget } from './target.js';

/**
 * Runs as soon as a job learns of a new head, because the job can be killed at any later moment. It runs again with
 * the reason if the job then ends without a review. A failed write is recorded in `target.failures`.
 * Returns the earlier commit that the summary was about, if it has one on record.
 */
export async function withdrawVerdict(
  target: PublishTarget,
  comments: Comments,
  reason?: Notice['reason'],
): Promise<string | undefined> {
  const { context, writes, log, runUrl } = target;
  const head = context.pr?.headSha;
  if (!head || !writes.comments) return undefined;
  try {
    await comments.readOnce();
  } catch (error) {
    log.warn(`Could not read the comments: ${describeError(error)}.`);
    return void target.failures.push({ what: 'read the comments', permission: 'pull-requests', error });
  }
  const hasNewBase = isRetargeting(context.payload);
  const stale = [...comments.own().values()].filter(
    ({ body, state }) => hasNewBase || state?.isWithdrawn || !isAboutCommit(body, head),
  );
  // Without any comment, nothing shows which commit was reviewed: somebody may have deleted it.
  if (stale.length === 0 && comments.own().size > 0) return undefined;

  const reviews = await readReviews(target);
  await withdrawApprovals(target, reviews ?? [], ({ isOnHead }) => hasNewBase || !isOnHead);
  const summary = stale.find(({ group }) => group === 'review');
  if (!summary) return undefined;
  const { body, state = { startedAt: 0, steps: {} } } = summary;
  const lastReviewed = lastReviewedIn(body);
  const marked = replaceState(
    withNotice(body, { head, lastReviewed, reason, runUrl, language: state.language }),
    {
      ...state,
      commit: head,
      lastReviewed,
      isWithdrawn: true,
    },
  );
  // A fork's token can never write. The comment's footer still names the commit that it is about.
  const leavesStale = !context.pr?.fork;
  await tryWrite(
    target,
    'mark the review as out of date',
    'pull-requests',
    () => comments.write('review', marked, summary),
    { leavesStale },
  );
  const shown = summary.state?.commit;
  return shown === head ? undefined : shown;
}
