/** A merge queue waits for required checks on the group's own commit. They are reported from the pull request's review. */
import { createConfigLoader, parseAllowedRemotes } from '../config/load.js';
import { queuedPullNumber, toContext } from '../github/payloads.js';
import { ALL_STEPS_CHECK, checkRunsOn, readCheckRuns } from '../github/publish/check-runs.js';
import { openComments } from '../github/publish/comments.js';
import { createPublishTarget } from '../github/publish/target.js';
import { getPull } from '../github/pulls.js';
import { UserError } from '../lib/domain/problem.js';
import { shortSha } from '../lib/util/text.js';
import { unique } from '../lib/util/values.js';
import { closingView, type CheckRunView } from '../review/report/check-run.js';
import { recordConclusion } from '../review/verdict/verdict.js';
import { plan } from '../workflow/runner/run.js';
import { publishOptionsOf, type EventJob, type EventOutcome } from './job.js';
import { selectSteps } from './request.js';
import { findTarget } from './target.js';

export async function reportToMergeQueue(job: EventJob): Promise<EventOutcome> {
  const { client, payload, repository, inputs, env, log, server } = job;
  const { head_sha: groupSha, head_ref: ref = '' } = payload.merge_group ?? {};
  if (payload.action !== 'checks_requested')
    return { kind: 'ignored', reason: 'the merge group asks for no checks', failures: [] };
  const number = queuedPullNumber(payload);
  if (!groupSha || !number) throw new UserError(`The merge group's branch, "${ref}", names no pull request.`);

  const context = toContext(
    'pr_updated',
    { ...payload, pull_request: await getPull(client, number) },
    repository,
  );
  const { project, configPath } = await findTarget(job, { ...context, pr: undefined }, undefined);
  const allowedRemotes = parseAllowedRemotes(env, inputs.allowedRemotePatterns);
  const config = server?.config ?? (await createConfigLoader({ project, allowedRemotes }, log)(configPath));
  const target = createPublishTarget(publishOptionsOf(job), context, number);
  const { enabled = true, per_check: perCheck = true } = config.settings.output?.github_checks ?? {};
  const hasCheckPerStep = perCheck && !target.verdictCheck;
  if (!enabled || !target.writes.checks)
    return { kind: 'ignored', reason: 'check runs are turned off', failures: [] };

  const head = context.pr?.headSha ?? '';
  const comments = openComments(target);
  const [onHead] = await Promise.all([readCheckRuns(target, config, head), comments.read()]);
  const records = new Map(
    comments.records([...config.steps.keys()]).map(({ step, record }) => [step, record]),
  );
  const { options } = selectSteps(job, config, context, undefined, false);
  const steps = plan(config, context, options).queued;

  function viewOf(name: string): CheckRunView {
    const own = steps.filter(({ id }) => !hasCheckPerStep || id === name);
    // The pull request's own check run has the step's `fail_if` in it, so it comes first.
    const conclusion =
      onHead.get(name) ??
      recordConclusion(
        own
          .filter(({ id, definition }) => records.has(id) || !definition.triggers)
          .map(({ id }) => records.get(id)),
        head,
      );
    const title =
      conclusion === 'failure'
        ? 'has not passed its review'
        : conclusion === 'neutral'
          ? 'has a neutral result'
          : 'was reviewed';
    return closingView(conclusion, `#${number} ${title} at ${shortSha(head)}`);
  }
  const names = hasCheckPerStep
    ? unique([...steps.map(({ id }) => id), ...[...onHead.keys()].filter((id) => config.steps.has(id))])
    : [target.verdictCheck ?? ALL_STEPS_CHECK];
  const checks = checkRunsOn(target, config, groupSha);
  names.forEach((name) => checks.open(name));
  const checkRunUrls = await checks.close(viewOf);
  // Without its check runs the queue would wait until it times out, so every failure counts.
  const failures = target.failures.map((failure) => ({ ...failure, leavesStale: true }));
  return { kind: 'merge-group', number, checkRunUrls, failures };
}
