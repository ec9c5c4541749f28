/** Works off the queue. */
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../lib/util/values.js';
import type { TakenJob } from '../../workflow/store/store.js';
import type { Bell } from './bell.js';
import { persevering } from './persevering.js';
import { LeftForLater, recordFailure } from './runs.js';
import type { Station, Turn } from './station.js';

const DEFAULT_MAX_RUNS = 4;
/** How soon work is noticed that another replica has taken in, or has left behind. */
const POLL_MS = 500;
/** A job that takes the server down each time must not do so for ever. */
const MAX_ATTEMPTS = 5;

/** Resolves when the server is stopping and the last run has ended. `bell` rings when a job has been added. */
export async function work(
  station: Station,
  bell: Bell,
  perform: (turn: Turn<unknown>) => Promise<void>,
): Promise<void> {
  const { queue, log, options } = station;
  const patiently = persevering(log, 'The queue');
  const running = new Set<Promise<void>>();

  async function carryOut(job: TakenJob): Promise<void> {
    const { id, request, attempt, lost } = job;
    const ending = new AbortController();
    const end = (): void => ending.abort(new Error('The server has let go of this run.'));
    // `AbortSignal.any` would leave a trace of every job on the signals that last as long as the server.
    for (const signal of [options.signal, lost]) {
      if (signal.aborted) end();
      signal.addEventListener('abort', end);
    }
    try {
      if (attempt > MAX_ATTEMPTS)
        throw new Error(`It is given up, as the server went down with it ${MAX_ATTEMPTS} times.`);
      await perform({ id, request, isRepeat: attempt > 1, signal: ending.signal });
    } catch (error) {
      if (error instanceof LeftForLater) end();
      if (!ending.signal.aborted) {
        log.error(`[${id}] ${messageOf(error)}`);
        await recordFailure(station, job, error);
      }
    }
    const finishing = persevering(log, `[${id}] Taking it off the queue`);
    while (
      !ending.signal.aborted &&
      !(await finishing(job.finish().then(() => true))) &&
      !options.stopping.aborted
    )
      await sleep(POLL_MS);
    for (const signal of [options.signal, lost]) signal.removeEventListener('abort', end);
  }

  while (!options.stopping.aborted) {
    const limit = station.current().config.settings.serve?.max_runs ?? DEFAULT_MAX_RUNS;
    const job = running.size < limit ? await patiently(queue.take()) : undefined;
    if (!job) {
      await bell.wait(POLL_MS);
      continue;
    }
    const done = carryOut(job).finally(() => {
      running.delete(done);
      bell.ring();
    });
    running.add(done);
  }
  if (running.size > 0)
    log.info(`Waiting for the runs under way (${running.size}). A second signal ends them.`);
  await Promise.all(running);
}
