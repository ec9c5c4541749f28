/** Scheduled runs: an audit of the repository, one shard of it, or the merge of the shards. */
import { auditContext, audits, readShards } from './audit-run.js';
import type { PublishedRun } from './job.js';
import { plan, run, type RunOptions } from '../workflow/runner/run.js';
import type { Config } from '../config/config.js';
import type { Context } from '../lib/domain/context.js';
import type { Execution, RunResult } from '../lib/domain/result.js';
import { valueAt } from '../lib/util/values.js';
import { publishAudit } from '../github/audit-issue.js';
import { tryWrite, createPublishTarget } from '../github/publish-target.js';
import { maskResult } from '../review/report/masking.js';
import { parseShard } from '../review/audit/audit.js';
import { summarize } from '../review/verdict/verdict.js';
import type { Services } from '../workflow/services.js';
import type { Job } from './job.js';

/** An empty list of findings counts too, so that the issue is closed when the last finding is gone. */
const listsFindings = ({ issues, output }: Execution): boolean =>
  issues.some(({ kind }) => kind === 'finding') || Array.isArray(valueAt(output, 'issues'));

export async function runScheduled(
  job: Job,
  config: Config,
  start: Context,
  services: Services,
  options: RunOptions,
): Promise<PublishedRun> {
  const { inputs, git, env, workspace } = job;
  if (inputs.mergeReports)
    return updateAuditIssue(
      job,
      config,
      await readShards(workspace, inputs.mergeReports, start, job.log),
      true,
    );

  const shard = inputs.shard === undefined ? undefined : parseShard(inputs.shard);
  const { queued } = plan(config, start, options);
  const isAudit = shard !== undefined || queued.some(audits);
  // Other scheduled work sees the files too, but only if that takes no API requests, and not in prompts.
  const context =
    isAudit || git || queued.some(({ type }) => type === 'workflow')
      ? await auditContext(start, { tree: services.head, git, commit: env.GITHUB_SHA, shard })
      : start;
  const result = await run(config, context, services, { ...options, codeContext: isAudit ? 'diff' : 'none' });
  return isAudit || result.history.some(listsFindings)
    ? updateAuditIssue(job, config, result, !shard)
    : updateAuditIssue(job, config, { ...result, context: start }, false);
}

async function updateAuditIssue(
  { client, inputs, payload, log, secrets, runUrl }: Job,
  config: Config,
  unmasked: RunResult,
  keepsIssue: boolean,
): Promise<PublishedRun> {
  const result = maskResult(unmasked, secrets.mask);
  const review = summarize(result);
  const isOff = inputs.dryRun || !inputs.comments || config.settings.output?.pr_comment?.enabled === false;
  if (!keepsIssue || isOff || result.stopped === 'cancelled') return { result, unmasked, review };

  const outlet = createPublishTarget({ client, config, context: result.context, number: 0, runUrl, log });
  const reviewUrl = await tryWrite(outlet, 'update the audit issue', 'issues', () =>
    publishAudit(outlet, result, review, payload.repository?.private),
  );
  return {
    result,
    unmasked,
    review,
    published: { reviewUrl, checkRunUrls: [], failed: outlet.failed, hasApiError: outlet.hasApiError },
  };
}
