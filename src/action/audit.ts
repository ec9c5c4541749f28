/** Scheduled runs: an audit of the repository, one shard of it, or the merge of the shards. */
import { auditContext, readShards } from '../app/audit.js';
import type { PublishedRun } from '../app/published-run.js';
import { plan, run, type RunOptions } from '../app/run.js';
import type { Config, Step } from '../config/config.js';
import type { Context } from '../core/context.js';
import type { RunResult } from '../core/result.js';
import { publishAudit } from '../github/audit-issue.js';
import { attempt, type Outlet } from '../github/outlet.js';
import { maskResult } from '../report/masking.js';
import { parseShard } from '../review/audit.js';
import { summarize } from '../review/summary.js';
import type { Services } from '../steps/call.js';
import type { Job } from './job.js';

const audits = ({ type, schema, definition }: Step): boolean =>
  type === 'scan' ||
  schema === 'code-review' ||
  definition.workflow === 'code-review' ||
  definition.filter_mode !== undefined ||
  ['sarif', 'rdjson', 'eslint', 'lines'].includes(String(definition.output_format));

export async function respondOnSchedule(
  job: Job,
  config: Config,
  start: Context,
  services: Services,
  options: RunOptions,
): Promise<PublishedRun> {
  const { inputs, git, env, workspace } = job;
  if (inputs.mergeReports)
    return track(job, config, await readShards(workspace, inputs.mergeReports, start), true);

  const shard = inputs.shard === undefined ? undefined : parseShard(inputs.shard);
  const isAudit = shard !== undefined || plan(config, start, options).queued.some(audits);
  // Other scheduled work sees the files too, but does not pay for them in requests or prompts.
  const context =
    isAudit || git
      ? await auditContext(start, { tree: services.head, git, commit: env.GITHUB_SHA, shard })
      : start;
  const result = await run(config, context, services, { ...options, codeContext: isAudit ? 'diff' : 'none' });
  return track(
    job,
    config,
    result,
    !shard && (isAudit || result.steps.some(({ issues }) => issues.some(({ kind }) => kind === 'finding'))),
  );
}

async function track(
  { client, inputs, runner, runUrl }: Job,
  config: Config,
  unmasked: RunResult,
  keepsIssue: boolean,
): Promise<PublishedRun> {
  const result = maskResult(unmasked, runner.secrets.mask);
  const review = summarize(result);
  const isOff = inputs.dryRun || !inputs.comments || config.settings.output?.pr_comment?.enabled === false;
  if (!keepsIssue || isOff || result.stopped === 'cancelled') return { result, unmasked, review };

  const outlet: Outlet = {
    client,
    config,
    context: result.context,
    number: 0,
    runUrl,
    log: runner.log,
    failed: new Set(),
    hasApiError: false,
  };
  const reviewUrl = await attempt(outlet, 'update the audit issue', 'issues', () =>
    publishAudit(outlet, result, review),
  );
  return {
    result,
    unmasked,
    review,
    published: { reviewUrl, checkRunUrls: [], failed: outlet.failed, hasApiError: outlet.hasApiError },
  };
}
