import { handleEvent } from '../../events/handle-event.js';
import {
  describeError,
  describeWriteError,
  isOutage,
  isRateLimit,
  isUnauthorized,
  statusOf,
} from '../../github/errors.js';
import { fatalFailure } from '../../github/publish/target.js';
import { lineAndColumn, ProblemsError, UserError } from '../../lib/domain/problem.js';
import { markWorkspaceSafe } from '../../lib/git/safe-directory.js';
import { codeBlock } from '../../lib/markdown/markdown.js';
import { messageOf } from '../../lib/util/values.js';
import { abortOnSignals, type Host } from '../shared/process.js';
import { cliArguments, readInputs } from './inputs.js';
import { startingOutputs, writeOutcome } from './job-results.js';
import { openJob } from './job.js';
import { openRunner, type Runner, type Toolkit } from './runner.js';

/** The Action. Resolves to the exit code. */
export async function runAction(toolkit: Toolkit, host: Host): Promise<number> {
  markWorkspaceSafe(host.process.env);
  const env = { ...host.process.env };
  const isDebug = toolkit.getInput('debug').toLowerCase() === 'true' || env.RUNNER_DEBUG === '1';
  const runner = openRunner(toolkit, env, isDebug);
  let outputs = {};
  let failsOnRateLimit = false;
  try {
    const inputs = readInputs(toolkit, env);
    failsOnRateLimit = inputs.failOnApiError;
    if (inputs.mode === 'cli')
      return await (await import('../cli/main.js')).main(cliArguments(inputs, isDebug), host);
    const interrupt = abortOnSignals(host.process);
    const job = await openJob(runner, inputs, await toolkit.readEvent(), host, interrupt.signal);
    outputs = await startingOutputs(job);
    // A rate limit is tolerated only where no earlier verdict can be left standing.
    failsOnRateLimit ||=
      job.payload.action !== 'opened' &&
      Boolean(job.payload.pull_request ?? job.payload.workflow_run ?? job.payload.merge_group);
    const outcome = await handleEvent(job);
    const results = await writeOutcome(job, outcome);
    outputs = { ...outputs, ...results.outputs };
    const unwritten = fatalFailure(outcome.failures);
    if (!unwritten || !(failsOnRateLimit || unwritten.leavesStale || !isRateLimit(unwritten.error)))
      return interrupt.exitCode() ?? results.exitCode;
    runner.log.error(
      `Could not ${unwritten.what}: ${describeWriteError(unwritten.error, unwritten.permission)}. GitHub does not show this run's result. Run the job again.`,
    );
    return interrupt.exitCode() ?? 1;
  } catch (error) {
    outputs = { ...outputs, verdict: 'incomplete' };
    await reportFailure(runner, error);
    // With GitHub down there is no check run either, so a green job would be all that anyone saw.
    return Number(failsOnRateLimit || !isRateLimit(error));
  } finally {
    runner.setOutputs(outputs);
  }
}

async function reportFailure(runner: Runner, error: unknown): Promise<void> {
  const message = describe(error);
  const errors =
    error instanceof ProblemsError ? error.problems.filter(({ severity }) => severity === 'error') : [];
  for (const { at, message: text, hint = '' } of errors) {
    const { line = 0, column = 0 } = at ? lineAndColumn(at) : {};
    runner.annotate(
      'error',
      `${text} ${hint}`.trim(),
      at && { file: at.source.name, startLine: line, startColumn: column },
    );
  }
  runner.log[errors.length > 0 ? 'info' : 'error'](message);
  await runner.writeSummary(
    `### ⚠️ Incomplete: Visor could not run\n\n${codeBlock(runner.secrets.mask(message).slice(0, 100_000))}\n`,
  );
}

function describe(error: unknown): string {
  if (error instanceof UserError) return error.message;
  if (statusOf(error) === undefined) return error instanceof Error ? String(error.stack) : messageOf(error);
  if (isOutage(error)) return `${describeError(error)}. Nothing was reviewed. Run the job again later.`;
  const remedy = isUnauthorized(error)
    ? 'Check `github-token`, or the credentials of the App.'
    : 'The token needs `contents: read` and `pull-requests: write` on this repository.';
  return `${describeError(error)}. ${remedy}`;
}
