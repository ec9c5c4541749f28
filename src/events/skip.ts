/** Pull requests that get no automatic review: by `review.skip`, or after `/visor pause`. */
import type { Config } from '../config/config.js';
import type { ReviewSettings } from '../config/settings-keys.js';
import { toLabelNames, toPullRequest, type Payload } from '../github/payloads.js';
import { ALL_STEPS_CHECK, checkRunsOn, hasCheckRun, latestCheckRuns } from '../github/publish/check-runs.js';
import type { Comments } from '../github/publish/comments.js';
import { tryWrite, type PublishTarget } from '../github/publish/target.js';
import type { PullRequest } from '../lib/domain/context.js';
import { toList, unique } from '../lib/util/values.js';
import { closingView } from '../review/report/check-run.js';
import { plan } from '../workflow/runner/run.js';
import type { EventJob } from './job.js';
import { runOptions } from './request.js';

/** Only `*` is special, so that `dependabot[bot]` and `[skip review]` mean what they say. */
function matches(patterns: string | string[] | undefined, text: string, { anywhere = false } = {}): boolean {
  return toList(patterns).some((pattern) => {
    const source = pattern
      .trim()
      .replace(/[\\^$.+?()[\]{}|]/g, '\\$&')
      .replace(/\*+/g, '.*');
    // "WIP" must not match "Fix swipe".
    const [start, end] = anywhere
      ? [/^\w/.test(source) ? '\\b' : '', /\w$/.test(source) ? '\\b' : '']
      : ['^', '$'];
    return source !== '' && new RegExp(start + source + end, 'i').test(text);
  });
}

/** The key of `review.skip` that the pull request matches, as a reason. */
export function reasonToSkip(
  { author, labels = [], title, base }: PullRequest,
  { skip = {} }: ReviewSettings,
): string | undefined {
  const logins = toList(skip.authors).map((login) => login.replace(/^@/, ''));
  const [key] =
    Object.entries({
      // GitHub shows a bot's name without `[bot]`, and no person can have the name of an App.
      authors: [author, author.replace(/\[bot\]$/, '')].some((name) => matches(logins, name)),
      labels: labels.some((label) => matches(skip.labels, label)),
      titles: matches(skip.titles, title, { anywhere: true }),
      base_branches: matches(skip.base_branches, base),
    }).find(([, isMatch]) => isMatch) ?? [];
  return key && `the pull request matches \`review.skip.${key}\``;
}

/** Whether the event removed the label, or changed the title, for which the pull request was skipped. */
export function endsSkipping(
  { action, pull_request: pull, label, changes }: Payload,
  settings: ReviewSettings,
): boolean {
  if (!pull) return false;
  const now = toPullRequest(pull);
  const removed = action === 'unlabeled' && label ? toLabelNames([label]) : [];
  const before = {
    ...now,
    title: changes?.title?.from ?? now.title,
    labels: [...toList(now.labels), ...removed],
  };
  return Boolean(reasonToSkip(before, settings)) && !reasonToSkip(now, settings);
}

/** Branch protection waits for its required checks, so each is reported as skipped. */
export async function reportSkippedChecks(
  job: EventJob,
  config: Config,
  { target, comments }: { target: PublishTarget; comments: Comments },
  reason: string,
): Promise<void> {
  const { context, writes, verdictCheck } = target;
  const { enabled = true, per_check: hasCheckPerStep = true } = config.settings.output?.github_checks ?? {};
  const head = context.pr?.headSha;
  if (!head || !enabled || !writes.checks) return;
  // `/review` has judged this commit, and an edit or a label must not replace its result.
  const { state } = comments.own().get('review') ?? {};
  if (state?.commit === head && !state.isWithdrawn) return;
  const options = {
    ...runOptions(job, config, context, undefined),
    events: unique([context.event, 'pr_updated' as const]),
  };
  const steps = plan(config, context, options)
    .queued.filter(hasCheckRun)
    .map(({ id }) => id);
  // Without a review comment, only the check runs show that this commit has failed.
  const earlier = await tryWrite(target, 'read the check runs', 'checks', () =>
    latestCheckRuns(target, config, head),
  );
  if (!earlier) return;
  const checks = checkRunsOn(target, config, head);
  for (const name of verdictCheck ? [verdictCheck] : hasCheckPerStep ? steps : [ALL_STEPS_CHECK])
    if (earlier.get(name)?.conclusion !== 'failure') checks.open(name);
  await checks.close(() => closingView('neutral', `Skipped: ${reason.replaceAll('`', '')}`));
}
