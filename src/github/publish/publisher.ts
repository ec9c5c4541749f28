/** Follows a run and puts its results on GitHub. */
import type { Config, Step } from '../../config/config.js';
import type { Context } from '../../lib/domain/context.js';
import type { RunEvent, RunResult, StepReport } from '../../lib/domain/result.js';
import type { Log } from '../../lib/util/log.js';
import { toList } from '../../lib/util/values.js';
import { checkRunView, type CheckRunView } from '../../review/report/check-run.js';
import { maskStep } from '../../review/report/masking.js';
import { findingsOf } from '../../review/verdict/records.js';
import { decideReview } from '../../review/verdict/verdict.js';
import type { Client } from '../client.js';
import { describeError, isUnauthorized } from '../errors.js';
import { checkRunsOn } from './check-runs.js';
import { isReviewer, type Snapshot } from './comment-bodies.js';
import { commentsOn } from './comments.js';
import { acknowledge } from './reactions.js';
import { publishReview } from './reviews.js';
import { createPublishTarget, type PublishTarget } from './target.js';

/** A quick run writes each comment once. A slower one shows its progress this long after a step has finished. */
const PROGRESS_DELAY_MS = 3000;
/** Each edit takes three requests, and the job's token has 1,000 an hour for all the runs of a repository. */
const PROGRESS_INTERVAL_MS = 60_000;
const ALL_STEPS = 'Code Review';
const CRASH = 'Visor crashed; the log says why';

export interface PublishOptions {
  comments: boolean;
  checks: boolean;
  reactions: boolean;
  runUrl?: string;
  delivery?: PublishTarget['delivery'];
  log: Log;
  mask: (text: string) => string;
}

export interface Published {
  reviewUrl?: string;
  checkRunUrls: string[];
  /** The permissions whose writes failed. */
  failed: Set<string>;
  hasApiError: boolean;
}

export interface Publisher {
  /** With the thread's comments and the records of earlier runs. */
  context: Context;
  onEvent(event: RunEvent): void;
  /** With no result, the run crashed. */
  finish(result?: RunResult): Promise<Published>;
}

const routes = ({ definition }: Step): boolean =>
  Boolean(definition.on_success ?? definition.on_fail ?? definition.on_finish);

/** An answer to a comment, or a farewell to a closed pull request, is no verdict on the code. */
const judgesCode = ({ event }: Context, steps: StepReport[]): boolean =>
  event === 'pr_opened' ||
  event === 'pr_updated' ||
  steps.some((step) => isReviewer(step) || findingsOf(step).length > 0);

const closing = (conclusion: CheckRunView['conclusion'], title: string): CheckRunView => ({
  conclusion,
  title,
  summary: `${title}.`,
  annotations: [],
});

const crashed = ({ id, type, schema, definition }: Step): StepReport => ({
  step: id,
  type,
  schema,
  group: definition.group,
  status: 'skipped',
  skip: { reason: 'run_stopped', detail: CRASH },
  output: undefined,
  issues: [],
  durationMs: 0,
  dependsOn: [],
  continueOnFailure: false,
  runs: { success: 0, failed: 0 },
});

export async function openPublisher(
  client: Client,
  config: Config,
  given: Context,
  number: number,
  options: PublishOptions,
): Promise<Publisher> {
  const { log, mask, runUrl, delivery } = options;
  const startedAt = Date.now();
  const outlet = createPublishTarget({ client, config, context: given, number, runUrl, delivery, log });
  const { pr_comment: commentSettings, github_checks: checkSettings } = config.settings.output ?? {};
  const postsComments = options.comments && commentSettings?.enabled !== false;
  const headSha = given.pr?.headSha;
  const checks =
    options.checks && checkSettings?.enabled !== false && headSha ? checkRunsOn(outlet, headSha) : undefined;
  const perStep = checkSettings?.per_check !== false;
  const comments = commentsOn(outlet);

  const unacknowledge = options.reactions ? await acknowledge(outlet) : undefined;
  const known = await comments.read().catch((error: unknown) => {
    if (isUnauthorized(error)) throw error;
    log.warn(`Could not read the comments: ${describeError(error)}.`);
  });
  const context = { ...given, ...known };
  outlet.context = context;

  const pending = new Set<string>();
  const finished = new Map<string, StepReport>();
  let mayRunAgain = Boolean(config.settings.routing?.defaults);
  let shownAt = -Infinity;
  let timer: NodeJS.Timeout | undefined;
  let writing: Promise<unknown> = Promise.resolve();

  /** What there is to say now, with what other runs have recorded meanwhile. Undefined once the head has moved. */
  async function takeSnapshot(steps: StepReport[], waiting: string[]): Promise<Snapshot | undefined> {
    const { octokit, repo } = client;
    const goOn = (error: unknown): undefined =>
      void log.info(`Could not check for a newer commit or run, so this one posts: ${describeError(error)}.`);
    const [pull, thread] = await Promise.all([
      headSha ? octokit.pulls.get({ ...repo, pull_number: number }).catch(goOn) : undefined,
      comments.read().catch(goOn),
    ]);
    if ((pull?.data.head?.sha ?? headSha) !== headSha) {
      log.info('A newer commit has taken over, so this run posts no comments.');
      return undefined;
    }
    const own = new Set(steps.map(({ step }) => step));
    const others = Object.entries(thread?.previousRecords ?? {}).filter(([step]) => !own.has(step));
    const previousRecords = { ...context.previousRecords, ...Object.fromEntries(others) };
    return {
      steps,
      review: decideReview({ context: { ...context, previousRecords }, steps }),
      pending: waiting,
      startedAt,
    };
  }

  const pendingSteps = (): Step[] => [...pending].flatMap((id) => config.steps.get(id) ?? []);

  async function showProgress(): Promise<void> {
    // Comments stand in the order of their creation, and the overview is to be read first.
    const awaitsOverview =
      !comments.urlOf('review') && pendingSteps().some(({ definition }) => definition.group === 'overview');
    if (pending.size === 0 || awaitsOverview || outlet.failed.has('pull-requests')) return;
    shownAt = Date.now();
    const snapshot = await takeSnapshot([...finished.values()], [...pending]);
    if (snapshot) await comments.write(snapshot, { onlyWritten: false });
  }

  function onEvent(event: RunEvent): void {
    if (event.type === 'step-queued') {
      const step = config.steps.get(event.step) as Step;
      const on = toList(step.definition.on);
      pending.add(step.id);
      mayRunAgain ||= routes(step);
      // An answer to a comment is no verdict on the commit.
      if (on.length === 0 || on.some((name) => name.startsWith('pr_')))
        checks?.open(perStep ? step.id : ALL_STEPS);
    }
    if (event.type !== 'step-finished') return;
    const report = maskStep(event.report, mask);
    pending.delete(report.step);
    finished.set(report.step, report);
    if (perStep && !mayRunAgain && report.skip?.reason !== 'run_stopped')
      void checks?.complete(report.step, checkRunView(context, [report]));
    if (!postsComments || timer) return;
    const delayMs = Math.max(PROGRESS_DELAY_MS, shownAt + PROGRESS_INTERVAL_MS - Date.now());
    timer = setTimeout(() => {
      timer = undefined;
      writing = writing.then(showProgress);
    }, delayMs);
  }

  async function finish(result?: RunResult): Promise<Published> {
    clearTimeout(timer);
    const isCancelled = result?.stopped === 'cancelled';
    const closeChecks = async (): Promise<string[]> =>
      (await checks?.close((name) => {
        if (!result) return closing('failure', CRASH);
        const steps = result.steps.filter(({ step }) => !perStep || step === name);
        const wasCut = isCancelled && steps.some(({ skip }) => skip?.reason === 'run_stopped');
        return wasCut ? closing('cancelled', 'The run was cancelled') : checkRunView(context, steps);
      })) ?? [];
    // A cancelled job has only seconds left, and a check run left open would block the merge for good.
    if (isCancelled) await closeChecks();

    await writing;
    const steps = result?.steps ?? [...finished.values(), ...pendingSteps().map(crashed)];
    const isComplete = result !== undefined && !isCancelled;
    const snapshot = postsComments && steps.length > 0 ? await takeSnapshot(steps, []) : undefined;
    if (snapshot) {
      await comments.write(snapshot, { onlyWritten: !isComplete });
      if (context.pr && judgesCode(context, steps) && isComplete && !comments.isOvertaken('review', snapshot))
        await publishReview(outlet, snapshot.review, comments.urlOf('review'));
    }
    const checkRunUrls = await closeChecks();
    await unacknowledge?.(isComplete);
    const { failed, hasApiError } = outlet;
    return { reviewUrl: comments.urlOf('review'), checkRunUrls, failed, hasApiError };
  }

  return { context, onEvent, finish };
}
