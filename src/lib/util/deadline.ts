import { setMaxListeners } from 'node:events';
import { systemClock, type Clock } from './clock.js';
import { toList } from './values.js';

export class DeadlineError extends Error {}

/** A deadline takes its time from `clock`, and ends early when `signal` aborts. */
interface Timing {
  signal?: AbortSignal;
  clock?: Clock;
}

interface Deadline {
  /** Aborts when the time is up, or when the outer signal does. */
  signal: AbortSignal;
  restart: () => void;
  clear: () => void;
}

export function startDeadline(
  { signal: outer, clock = systemClock }: Timing,
  ms: number,
  reason: Error,
): Deadline {
  const controller = new AbortController();
  const start = (): (() => void) => clock.setTimeout(ms, () => controller.abort(reason));
  let cancel: (() => void) | undefined = start();
  const follow = (): void => controller.abort(outer?.reason);
  // Many requests wait on one signal, and Node warns above ten listeners.
  setMaxListeners(0, controller.signal, ...toList(outer));
  if (outer?.aborted) follow();
  else outer?.addEventListener('abort', follow, { once: true });
  return {
    signal: controller.signal,
    restart() {
      cancel?.();
      cancel &&= start();
    },
    clear() {
      cancel?.();
      cancel = undefined;
      outer?.removeEventListener('abort', follow);
    },
  };
}

/** Runs `work` with a signal that also aborts after `ms`, and then rejects with a `DeadlineError`. */
export async function withDeadline<T>(
  { signal = new AbortController().signal, clock }: Timing,
  ms: number | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  if (!ms) return work(signal);
  signal.throwIfAborted();
  const timedOut = new DeadlineError(`Timed out after ${formatDuration(ms)}.`);
  const deadline = startDeadline({ signal, clock }, ms, timedOut);
  try {
    return await work(deadline.signal);
  } catch (error) {
    throw deadline.signal.aborted ? deadline.signal.reason : error;
  } finally {
    deadline.clear();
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
