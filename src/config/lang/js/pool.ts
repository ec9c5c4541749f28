import { setMaxListeners } from 'node:events';
import { Breakdown } from '../../../lib/domain/breakdown.js';
import { messageOf } from '../../../lib/util/values.js';
import { Thread, type Job, type Script } from './thread.js';

/*
 * A thread costs far more to start than a script to run, so jobs queue for the threads there are. Another starts
 * only when all of them are held up. Their number has no cap, because a blocked script may be waiting for one
 * that is still in the queue.
 *
 * Patience is counted in ticks and not by the clock, so that a busy main thread is not taken for a slow script.
 */
const TICK_MS = 5;
const PATIENCE_TICKS = { blocked: 3, running: 30 };
const SPARE_THREAD_MS = 5000;

const waiting = new Set<Job>();
const ticksRun = new WeakMap<Job, number>();
let threads: Thread[] = [];
let ticker: NodeJS.Timeout | undefined;
let trimmer: NodeJS.Timeout | undefined;

export async function runInPool(script: Script, signal?: AbortSignal): Promise<unknown> {
  signal?.throwIfAborted();
  let abort = (): void => undefined;
  try {
    return await new Promise((resolve, reject) => {
      const job = { ...script, resolve, reject };
      if (signal) {
        abort = () => cancel(job, signal.reason);
        // All the scripts of a run share one signal, which Node would report as a leak.
        setMaxListeners(0, signal);
        signal.addEventListener('abort', abort);
      }
      waiting.add(job);
      dispatch();
    });
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}

export function warmPool(): void {
  if (threads.length === 0) startThread();
}

function cancel(job: Job, reason: unknown): void {
  job.reject(reason);
  waiting.delete(job);
  threads.find(({ state }) => state.status === 'busy' && state.job === job)?.stop();
}

function dispatch(): void {
  threads = threads.filter(({ state }) => state.status !== 'stopped');
  for (const job of waiting) {
    const thread = threads.find(isIdle);
    if (!thread) break;
    waiting.delete(job);
    try {
      thread.run(job);
    } catch (error) {
      job.reject(error);
    }
  }
  if (waiting.size > 0 && threads.length === 0) startThread();
  if (waiting.size > 0) ticker ??= setInterval(tick, TICK_MS);
  else {
    clearInterval(ticker);
    ticker = undefined;
  }
  if (threads.length > 1)
    trimmer = trimmer?.refresh() ?? setTimeout(stopSpareThreads, SPARE_THREAD_MS).unref();
}

function tick(): void {
  for (const { state } of threads) {
    if (state.status === 'busy') ticksRun.set(state.job, (ticksRun.get(state.job) ?? 0) + 1);
  }
  if (waiting.size > 0 && threads.every(isHeldUp)) startThread();
  dispatch();
}

const isIdle = ({ state }: Thread): boolean => state.status === 'idle';

const isHeldUp = ({ state }: Thread): boolean =>
  state.status === 'busy' &&
  (ticksRun.get(state.job) ?? 0) >= PATIENCE_TICKS[state.blocked ? 'blocked' : 'running'];

function startThread(): void {
  try {
    threads.push(new Thread({ changed: dispatch, failedToStart: rejectWaiting }));
  } catch (error) {
    rejectWaiting(messageOf(error));
  }
}

function rejectWaiting(cause: string): void {
  const error = new Breakdown(
    `The JavaScript sandbox could not start: ${cause}. Reinstall Visor, and run it on Node 20 or later.`,
  );
  for (const job of waiting) job.reject(error);
  waiting.clear();
}

function stopSpareThreads(): void {
  trimmer = undefined;
  for (const thread of threads.filter(isIdle).slice(1)) thread.stop();
}
