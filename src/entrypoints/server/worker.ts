/** Takes jobs from the queue and runs them, several at a time. */
import { waitInterval } from '../../lib/util/clock.js';
import { messageOf } from '../../lib/util/values.js';
import type { ClaimedJob } from '../../workflow/store/store.js';
import type { JobAttempt, ServerContext } from './context.js';
import { logFailureOnce, type WakeSignal } from './loops.js';
import { JobPostponedError, recordFailure } from './runs.js';

const DEFAULT_MAX_RUNS = 4;
/** How often to look for jobs that another replica has added or abandoned. */
const POLL_MS = 500;
/** Stops a job that crashes the server from doing so for ever. */
const MAX_ATTEMPTS = 5;

/** Resolves when the server is stopping and the last run has ended. `wakeSignal` announces a new job. */
export async function runWorker(
  server: ServerContext,
  wakeSignal: WakeSignal,
  runJob: (job: JobAttempt<unknown>) => Promise<void>,
): Promise<void> {
  const { queue, log, options, clock } = server;
  const tryQueue = logFailureOnce(log, 'The queue');
  const running = new Set<Promise<void>>();
  options.stopping.addEventListener('abort', wakeSignal.wake);

  async function processJob(job: ClaimedJob): Promise<void> {
    const { id, request, attempt, lost } = job;
    const cancellation = new AbortController();
    const cancel = (): void => cancellation.abort(new Error('The server has let go of this run.'));
    // `AbortSignal.any` would leak memory for every job, because these signals live as long as the server.
    for (const signal of [options.signal, lost]) {
      if (signal.aborted) cancel();
      signal.addEventListener('abort', cancel);
    }
    try {
      if (attempt > MAX_ATTEMPTS)
        throw new Error(`It is given up, as the server went down with it ${MAX_ATTEMPTS} times.`);
      await runJob({ id, request, isRepeat: attempt > 1, signal: cancellation.signal });
    } catch (error) {
      if (error instanceof JobPostponedError) cancel();
      if (!cancellation.signal.aborted) {
        log.error(`[${id}] ${messageOf(error)}`);
        await recordFailure(server, job, error);
      }
    }
    const tryFinish = logFailureOnce(log, `[${id}] Taking it off the queue`);
    while (
      !cancellation.signal.aborted &&
      !(await tryFinish(job.finish().then(() => true))) &&
      !options.stopping.aborted
    )
      await waitInterval(clock, POLL_MS);
    for (const signal of [options.signal, lost]) signal.removeEventListener('abort', cancel);
  }

  while (!options.stopping.aborted) {
    const limit = server.current().config.settings.serve?.max_runs ?? DEFAULT_MAX_RUNS;
    const job = running.size < limit ? await tryQueue(queue.take()) : undefined;
    if (!job) {
      await wakeSignal.wait(POLL_MS);
      continue;
    }
    const done = processJob(job).finally(() => {
      running.delete(done);
      wakeSignal.wake();
    });
    running.add(done);
  }
  if (running.size > 0)
    log.info(`Waiting for the runs under way (${running.size}). A second signal ends them.`);
  await Promise.all(running);
}
