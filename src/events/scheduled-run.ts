/** Scheduled runs: an audit of the repository, one shard of it, or the merge of the shards. */
import type { Config } from '../config/config.js';
import { publishAudit } from '../github/publish/audit-issue.js';
import { createPublishTarget, tryWrite } from '../github/publish/target.js';
import type { Context } from '../lib/domain/context.js';
import type { Execution, RunResult } from '../lib/domain/result.js';
import type { Git } from '../lib/git/git.js';
import { valueAt } from '../lib/util/values.js';
import { parseShard } from '../review/audit/audit.js';
import { maskResult } from '../review/report/masking.js';
import { decideReview } from '../review/verdict/verdict.js';
import { plan, run, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import { auditContext, readShards } from './audit-context.js';
import { checkoutInspector } from './checkout.js';
import { publishOptionsOf, type EventJob, type PublishedRun } from './job.js';
import { isReviewStep } from './review-plan.js';

/** An empty list of findings counts too, so that the issue is closed when the last finding is gone. */
const listsFindings = ({ issues, output }: Execution): boolean =>
  issues.some(({ kind }) => kind === 'finding') || Array.isArray(valueAt(output, 'issues'));

export async function runScheduled(
  job: EventJob,
  config: Config,
  start: Context,
  services: Services,
  options: RunOptions,
  /** The checkout, if it is trusted. */
  git: Git | undefined,
): Promise<PublishedRun> {
  const { inputs, env, workspace } = job;
  if (inputs.mergeReports)
    return updateAuditIssue(
      job,
      config,
      await readShards(workspace, inputs.mergeReports, start, job.log),
      true,
    );

  const shard = inputs.shard === undefined ? undefined : parseShard(inputs.shard);
  const { queued } = plan(config, start, options);
  const isAudit = shard !== undefined || queued.some(isReviewStep);
  // Other scheduled work sees the files too, but only if that takes no API requests, and not in prompts.
  const context =
    isAudit || git || queued.some(({ type }) => type === 'workflow')
      ? await auditContext(start, { tree: services.head, git, commit: env.GITHUB_SHA, shard })
      : start;
  const inspectCheckout = isAudit ? checkoutInspector(job, context) : undefined;
  const result = await run(
    config,
    context,
    { ...services, inspectCheckout },
    { ...options, codeContext: isAudit ? 'diff' : 'none' },
  );
  return isAudit || result.history.some(listsFindings)
    ? updateAuditIssue(job, config, result, !shard)
    : updateAuditIssue(job, config, { ...result, context: start }, false);
}

async function updateAuditIssue(
  job: EventJob,
  config: Config,
  unmasked: RunResult,
  keepsIssue: boolean,
): Promise<PublishedRun> {
  const { inputs, payload, secrets } = job;
  const result = maskResult(unmasked, secrets.mask);
  const review = decideReview(result);
  const isOff = inputs.dryRun || !inputs.comments || config.settings.output?.pr_comment?.enabled === false;
  if (!keepsIssue || isOff || result.stopped === 'cancelled') return { result, unmasked, review };

  const target = createPublishTarget(publishOptionsOf(job), result.context, 0);
  const reviewUrl = await tryWrite(target, 'update the audit issue', 'issues', () =>
    publishAudit(target, config, result, review, payload.repository?.private),
  );
  return {
    result,
    unmasked,
    review,
    published: { reviewUrl, checkRunUrls: [], failures: target.failures },
  };
}
