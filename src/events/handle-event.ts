/**
 * The main path, from a GitHub event to the published review. The Action and the server start at `handleEvent`;
 * `visor review --pr` and `visor test` join at `runAndPublish`.
 */
import type { Config } from '../config/config.js';
import { createConfigLoader, parseAllowedRemotes } from '../config/load.js';
import type { Command } from '../github/commands.js';
import { describeError } from '../github/errors.js';
import { eventFor, isRetargeting } from '../github/payloads.js';
import { closeAbandonedChecks } from '../github/publish/check-runs.js';
import { openComments, type Comments } from '../github/publish/comments.js';
import { openPublisher } from '../github/publish/publisher.js';
import { createPublishTarget, type PublishTarget } from '../github/publish/target.js';
import { withdrawVerdict } from '../github/publish/withdraw.js';
import { threadNumber, withDisplay, type Context } from '../lib/domain/context.js';
import type { RunEvent, RunResult } from '../lib/domain/result.js';
import { once, unique } from '../lib/util/values.js';
import { maskResult } from '../review/report/masking.js';
import { decideReview } from '../review/verdict/verdict.js';
import { plan, run, type RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';
import { withHeadCheckedOut } from './checkout.js';
import {
  publishOptionsOf,
  type EventJob,
  type EventOutcome,
  type PublishedRun,
  savedRunFor,
  type SavedRun,
} from './job.js';
import { isFirstReview, readRequest, reasonToIgnore, selectSteps } from './request.js';
import { errorsOfUnrecordedSteps, planReview, withCoverageOfAbsentSteps } from './review-plan.js';
import { createServices } from './services.js';
import { reasonToSkip, reportSkippedChecks } from './skip.js';
import { contextOfPayload, findTarget, readContext, type EventTarget } from './target.js';

/** The pull request or issue that a run writes to, and its comments. */
export interface Thread {
  target: PublishTarget;
  comments: Comments;
}

export const openThread = (target: PublishTarget): Thread => ({ target, comments: openComments(target) });

const ignored = (reason: string): EventOutcome => ({ kind: 'ignored', reason, failures: [] });
const reviewed = (run: PublishedRun): EventOutcome => ({
  kind: 'reviewed',
  ...run,
  failures: run.published?.failures ?? [],
});

export async function handleEvent(job: EventJob): Promise<EventOutcome> {
  const { inputs, eventName, payload } = job;
  if (eventName === 'merge_group') return (await import('./merge-queue.js')).reportToMergeQueue(job);

  // 1. Read the event.
  const event = inputs.mergeReports || inputs.shard ? 'schedule' : eventFor(eventName, payload);
  if (!event)
    return ignored(
      `no steps run on ${[eventName, payload.action].filter(Boolean).join(' ') || 'this event'}`,
    );
  const reason = reasonToIgnore(job);
  if (reason && event !== 'pr_updated') return ignored(reason);
  const threadOf = (context: Context): Thread =>
    openThread(createPublishTarget(publishOptionsOf(job), context, threadNumber(context) ?? 0));
  const found = await readContext(job, event).catch(async (error: unknown) => {
    if (event === 'pr_updated' && !job.mayBeStale)
      await withdrawAfterError(job, threadOf(contextOfPayload(job, event)), error);
    throw error;
  });
  if (!found) return ignored('no open pull request has the commit of that workflow run');
  const { context, isSuperseded } = found;
  const thread = threadOf(context);
  if (event === 'pr_updated' && context.pr?.state === 'closed') return ignored('the pull request is closed');

  // 2. Take back the verdict on the previous commit. From here on, no way out can leave it standing.
  const isPush = event === 'pr_updated' || isSuperseded;
  if (isPush)
    await retireEarlierCommits(thread, isSuperseded ? payload.pull_request?.head?.sha : payload.before);
  if (isSuperseded)
    return {
      ...ignored('a later push has replaced this commit, and gets a run of its own'),
      failures: thread.target.failures,
    };
  const outcome = reason
    ? ignored(reason)
    : await respond(job, context, found.fileCount, thread).catch(async (error: unknown) => {
        await withdrawAfterError(job, thread, error);
        throw error;
      });
  if (outcome.kind !== 'ignored') return outcome;
  if (isPush)
    await withdrawVerdict(thread.target, thread.comments, { kind: 'skipped', text: outcome.reason });
  return { ...outcome, failures: thread.target.failures };
}

/** A push can start no run, so the last run may have been on a commit before `previous`. The summary names it. */
async function retireEarlierCommits(
  { target, comments }: Thread,
  previous: string | undefined,
): Promise<void> {
  const lastShown = await withdrawVerdict(target, comments);
  for (const sha of unique([previous, lastShown])) await closeAbandonedChecks(target, sha);
}

const withdrawAfterError = (
  { secrets }: EventJob,
  { target, comments }: Thread,
  error: unknown,
): Promise<unknown> =>
  withdrawVerdict(target, comments, { kind: 'failed', text: secrets.mask(describeError(error)) });

const isAutomatic = ({ event }: Context): boolean => event === 'pr_opened' || event === 'pr_updated';

async function respond(
  job: EventJob,
  start: Context,
  fileCount: number | undefined,
  thread: Thread,
): Promise<EventOutcome> {
  const { inputs, env, log, server } = job;

  // 3. Load the config from the trusted revision, and see what it says about this event.
  const target = await findTarget(job, start, fileCount);
  const allowedRemotes = parseAllowedRemotes(env, inputs.allowedRemotePatterns);
  const load = server?.services.load ?? createConfigLoader({ project: target.project, allowedRemotes }, log);
  const config = server?.config ?? (await load(target.configPath));
  const request = await readRequest(job, config, start);
  if ('ignored' in request) return ignored(request.ignored);
  const { command } = request;
  const skipReason = isAutomatic(start) && start.pr && reasonToSkip(start.pr, config.settings.review ?? {});
  if (skipReason) {
    await reportSkippedChecks(job, config, thread, skipReason);
    return ignored(skipReason);
  }
  // A paused pull request gets no check run, so a required one keeps it from being merged unseen. After a
  // change of the base, the commit still has its old check runs, which only a review can replace.
  if (isAutomatic(start) && thread.comments.isPaused() && !isRetargeting(job.payload))
    return ignored('reviews are paused, until someone comments `/visor resume`');

  // 4. Get the change.
  const prepare = once(() => createServices(job, target, load));
  if (command && command.kind !== 'run') {
    const { runBuiltinCommand } = await import('./builtin-commands.js');
    return runBuiltinCommand(command, { job, config, context: start, prepare });
  }
  const runSteps = async (): Promise<EventOutcome> =>
    runSelectedSteps(job, config, { ...(await prepare()), command, trustedGit: target.trustedGit }, thread);
  if (start.event !== 'pr_closed') return runSteps();
  const { afterClose } = await import('./closed-pull.js');
  return afterClose({ job, config, context: start, prepare }, thread.target, await runSteps());
}

interface PreparedRun extends Pick<EventTarget, 'trustedGit'> {
  context: Context;
  services: Services;
  command: Command | undefined;
}

async function runSelectedSteps(
  job: EventJob,
  config: Config,
  { context: change, services, command, trustedGit }: PreparedRun,
  thread: Thread,
): Promise<EventOutcome> {
  const { inputs } = job;
  const isFirst = await isFirstReview(job, config, change, thread.target, thread.comments);
  const { context, options, isEmpty } = selectSteps(job, config, change, command, isFirst);
  const pushOptions = once(
    () => selectSteps(job, config, { ...change, event: 'pr_updated' }, undefined, false).options,
  );
  // A review step that does not run on pushes must still hold the required check, whichever comment has its record.
  const hasVerdictToUpdate =
    context.event === 'pr_updated' &&
    (thread.comments.own([...config.steps.keys()]).has('review') ||
      Boolean(inputs.checkName && planReview(config, context, pushOptions())?.required.length));
  const hasNoFiles = context.pr?.files.length === 0 && !command;
  if ((isEmpty || hasNoFiles) && !hasVerdictToUpdate && !inputs.mergeReports) {
    if (command) await (await import('./builtin-commands.js')).replyThatNothingRuns(job, context);
    const reason = hasNoFiles ? 'the pull request changes no files' : `no step runs on ${context.event}`;
    if (isAutomatic(change) && inputs.checkName) await reportSkippedChecks(job, config, thread, reason);
    return ignored(reason);
  }
  if (context.event === 'schedule') {
    const { runScheduled } = await import('./scheduled-run.js');
    return reviewed(await runScheduled(job, config, context, services, options, trustedGit));
  }

  const unpublished = savedRunFor(job, config, context);
  const savedRun = isEmpty || hasNoFiles ? { steps: [] } : unpublished;
  const steps = savedRun ? [] : plan(config, context, options).queued;
  const published = await withHeadCheckedOut(job, context, steps, () =>
    runAndPublish(config, context, services, thread, { ...options, pushOptions: pushOptions(), savedRun }),
  );
  return reviewed(published);
}

export interface PublishedRunOptions extends RunOptions {
  /** What a push would run. A review of fewer steps is incomplete unless the others' records cover the head. */
  pushOptions?: RunOptions;
  /** Results to publish in place of a run. */
  savedRun?: SavedRun;
}

export async function runAndPublish(
  config: Config,
  start: Context,
  services: Services,
  { target, comments }: Thread,
  { savedRun, pushOptions, ...options }: PublishedRunOptions,
): Promise<PublishedRun> {
  const { mask } = services.secrets;
  target.context = {
    ...withDisplay(start, config.settings.review),
    reviewPlan: planReview(config, start, pushOptions ?? options),
  };
  const publisher = await openPublisher(target, comments, config, mask);
  const unrecorded = pushOptions ? await errorsOfUnrecordedSteps(target, config, options, pushOptions) : [];
  const onEvent = (event: RunEvent): void => {
    publisher.onEvent(event);
    options.onEvent?.(event);
  };

  // 5. Run the steps. The publisher shows their progress.
  let crash: { error: unknown } | undefined;
  const unmasked = savedRun
    ? replay(savedRun, publisher.context, publisher.onEvent)
    : await run(config, publisher.context, services, { ...options, onEvent }).catch((error: unknown) => {
        crash = { error };
        return publisher.resultOfCrash();
      });
  const masked = maskResult(unmasked, mask);

  // 6. Decide the verdict, from these results and from what is on record for the pull request by now.
  const changes = await publisher.readChanges(masked);
  const concurrentRecords = { ...masked.context.concurrentRecords, ...changes.concurrentRecords };
  const gaps = [...(changes.gaps ?? []), ...unrecorded];
  const context = await withCoverageOfAbsentSteps(
    { ...masked.context, gaps, concurrentRecords },
    masked.steps,
    config,
    services,
  );
  const result = { ...masked, context };
  const review = decideReview(result);

  // 7. Make GitHub show that.
  const published = await publisher.publish(result, review);
  if (crash) throw crash.error;
  return { result, unmasked, review, published };
}

function replay(
  { steps, previousRecords }: SavedRun,
  context: Context,
  onEvent: (event: RunEvent) => void,
): RunResult {
  for (const { step } of steps) onEvent({ type: 'step-queued', step });
  // An earlier attempt may have stored its records already. What is fixed is still told by the records before it.
  const records = previousRecords && { previousRecords, concurrentRecords: context.previousRecords };
  return { context: { ...context, ...records }, steps, history: [], startedAt: Date.now(), durationMs: 0 };
}
