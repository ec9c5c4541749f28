/** What a run leaves in the job: its summary, annotations, files, outputs and exit code. */
import { tmpdir } from 'node:os';
import type { EventOutcome, PublishedRun } from '../../events/job.js';
import type { Payload } from '../../github/payloads.js';
import { getRepository } from '../../github/repository.js';
import { costOf, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { safeInline } from '../../lib/markdown/markdown.js';
import { version } from '../../lib/os/assets.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { ANNOTATION_LEVELS, isAnnotatable } from '../../review/report/check-run.js';
import { jobSummary } from '../../review/report/job-summary.js';
import { reportJson } from '../../review/report/json.js';
import { sarifText } from '../../review/report/sarif.js';
import {
  byCause,
  coverageLine,
  formatLocation,
  titleAndMessage,
  usageText,
  verdictCounts,
  VERDICTS,
  withoutHidden,
} from '../../review/report/wording.js';
import type { Review } from '../../review/verdict/verdict.js';
import type { ActionJob } from './job.js';
import type { Outputs } from './runner.js';

/** A job's outputs may hold 1 MB together, counted in UTF-16. */
const MAX_SARIF_OUTPUT_CHARS = 400_000;

/** The outputs of a job in which nothing ran. */
export async function startingOutputs(job: ActionJob): Promise<Outputs> {
  const { pull_request: pull, action = '' } = job.payload;
  const repository = await repositoryFacts(job);
  return {
    'repo-name': repository?.name ?? job.repository.name,
    'repo-description': repository?.description ?? '',
    'repo-stars': repository?.stargazers_count ?? 0,
    verdict: '',
    'review-url': '',
    'report-file': '',
    'sarif-report': '',
    'pr-action': pull ? action : '',
    'incremental-analysis': Boolean(pull) && action === 'synchronize',
    'total-issues': 0,
    'issues-found': 0,
    'critical-issues': 0,
    'checks-executed': 0,
    'check-runs-created': 0,
    'check-runs-urls': '',
    'checks-api-available': false,
    'review-completed': false,
    'auto-review-completed': false,
    'tokens-used': 0,
    'cost-usd': 0,
  };
}

/** Not every payload describes the repository, and `owner` and `repo` can name another. */
async function repositoryFacts({ payload, repository, client }: ActionJob): Promise<Payload['repository']> {
  const given = payload.repository;
  const isSame = given?.full_name === `${repository.owner}/${repository.name}`;
  if (isSame && (given.stargazers_count !== undefined || payload.pull_request || payload.issue)) return given;
  return getRepository(client).catch(() => given);
}

interface JobResults {
  outputs: Outputs;
  exitCode: number;
}

const API_ERROR = 'A key was refused or a rate limit was reached, and `fail-on-api-error` is true.';

export async function writeOutcome(job: ActionJob, outcome: EventOutcome): Promise<JobResults> {
  const { runner, inputs } = job;
  const summarize = (text: string): Promise<void> => runner.writeSummary(`### Visor\n\n${text}\n`);
  switch (outcome.kind) {
    case 'reviewed':
      return writeReview(job, outcome);
    case 'ignored':
      runner.log.info(`Nothing to review: ${outcome.reason}.`);
      await summarize(`No steps ran: ${safeInline(outcome.reason)}.`);
      return { outputs: {}, exitCode: 0 };
    case 'merge-group':
      await summarize(`Reported the review of #${outcome.number} to the merge queue.`);
      return { outputs: checkRunOutputs(outcome.checkRunUrls), exitCode: 0 };
    case 'closed':
      await summarize(outcome.summary);
      return { outputs: usageOutputs(outcome.usage), exitCode: 0 };
    case 'command': {
      const { name, usage, error } = outcome;
      await summarize(
        error
          ? `\`${name}\` did not work: ${safeInline(error.message)}`
          : `Ran \`${name}\`, which took ${usageText(usage) || '0 tokens'}.`,
      );
      const fails = inputs.failOnApiError && error?.isApiError === true;
      if (fails) runner.log.error(`${error.message} ${API_ERROR}`);
      return { outputs: usageOutputs(usage), exitCode: Number(fails) };
    }
  }
}

const usageOutputs = (usage: Usage): Outputs => ({
  'tokens-used': totalTokens(usage),
  // `String` would write a very small amount with an exponent.
  'cost-usd':
    costOf(usage)?.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 10 }) ?? 'unknown',
});

const checkRunOutputs = (urls: string[]): Outputs => ({
  'check-runs-created': urls.length,
  'check-runs-urls': urls.join(),
  'checks-api-available': urls.length > 0,
});

async function writeReview(job: ActionJob, { result, review, published }: PublishedRun): Promise<JobResults> {
  const { runner, inputs, env, workspace } = job;
  const { log } = runner;
  const { findings, verdict } = review;
  await runner.writeSummary(jobSummary(result, review));
  for (const { steps, cause, remedy = '' } of byCause([...review.stepErrors, ...review.skippedForKey]))
    log.warn(`${steps.join(', ')}: ${cause} ${remedy}`.trim());
  if (result.context.pr)
    log.info(`${VERDICTS[verdict].name}: ${verdictCounts(review)}. ${coverageLine(review, result.context)}`);
  if (published && published.failures.length > 0) annotateFindings(job, withoutHidden(review));

  const reportName = `visor-report-${result.context.audit?.shard?.index ?? 0}-${result.startedAt}.json`;
  const reportFile = await writeOutputFile(
    env.RUNNER_TEMP || tmpdir(),
    reportName,
    JSON.stringify(reportJson(result, review), null, 2),
  );
  if (inputs.sarifFile) await writeOutputFile(workspace, inputs.sarifFile, sarifText(review, version()));

  const critical = findings.filter(({ severity }) => severity === 'critical').length;
  const hasApiError = result.steps.some((step) => step.fault?.api);
  const failures = [
    inputs.failOnCritical && critical > 0 && 'There is a critical finding, and `fail-on-critical` is true.',
    inputs.failOnApiError && hasApiError && API_ERROR,
  ].filter((message) => typeof message === 'string');
  failures.forEach(log.error);

  const isCompleted = result.stopped !== 'cancelled';
  const outputs = {
    verdict,
    'total-issues': findings.length,
    'issues-found': findings.length,
    'critical-issues': critical,
    'review-url': published?.reviewUrl ?? '',
    'sarif-report':
      inputs.outputFormat === 'sarif'
        ? sarifText(review, version(), { maxChars: MAX_SARIF_OUTPUT_CHARS })
        : '',
    ...checkRunOutputs(published?.checkRunUrls ?? []),
    'checks-executed': result.steps.filter(({ status }) => status !== 'skipped').length,
    'review-completed': isCompleted,
    'auto-review-completed': isCompleted,
    'report-file': reportFile,
    ...usageOutputs(review.usage),
  };
  return { outputs, exitCode: Number(failures.length > 0) };
}

/** When writes are refused, as on a fork, annotations still show the worst findings on their lines. */
function annotateFindings({ runner }: ActionJob, { findings }: Review): void {
  for (const finding of findings) {
    const { file, line, endLine = line, severity, steps } = finding;
    const message = titleAndMessage(finding);
    const level = ANNOTATION_LEVELS[severity];
    const place = isAnnotatable(finding)
      ? { file, startLine: line, endLine: Math.max(line, endLine) }
      : undefined;
    const text = place ? message : [formatLocation(finding), message].filter(Boolean).join(': ');
    runner.annotate(level === 'failure' ? 'error' : level, text, {
      ...place,
      title: `Visor: ${steps.join(', ')}`,
    });
  }
}
