import { setMaxListeners } from 'node:events';
import { systemClock, type Clock } from './clock.js';

export class DeadlineError extends Error {}

/** Runs `work` with a signal that also aborts after `ms`, and then rejects with a `DeadlineError`. */
export async function withDeadline<T>(
  outer: AbortSignal,
  ms: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
  clock: Clock = systemClock,
): Promise<T> {
  if (!ms) return work(outer);
  outer.throwIfAborted();
  const controller = new AbortController();
  const forwardAbort = (): void => controller.abort(outer.reason);
  const expire = (): void => controller.abort(new DeadlineError(`Timed out after ${formatDuration(ms)}.`));
  const cancel = clock.setTimeout(ms, expire);
  outer.addEventListener('abort', forwardAbort);
  try {
    return await work(controller.signal);
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error;
  } finally {
    cancel();
    outer.removeEventListener('abort', forwardAbort);
  }
}

/** Settles like `work`, but rejects as soon as `signal` aborts, even if `work` ignores the signal. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  // Any number of tasks can wait on one signal, and Node warns above ten listeners.
  setMaxListeners(0, signal);
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export const formatDuration = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${Number((ms / 1000).toFixed(1))} s`;
