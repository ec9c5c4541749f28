/** Helpers for the loops that run as long as the server does. */
import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf } from '../../lib/util/values.js';

/**
 * Waits between two rounds of a loop, and resolves early if the signal aborts. It does not use `clock.sleep`,
 * which may return at once in a test and would make the loop spin.
 */
export function waitInterval(clock: Clock, ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const cancel = clock.setTimeout(Math.max(0, ms), finish);
    function finish(): void {
      cancel();
      signal?.removeEventListener('abort', finish);
      resolve();
    }
    signal?.addEventListener('abort', finish);
  });
}

/** Lets a loop wait for work. If `wake` is called while the loop is busy, the next wait ends at once. */
export interface WakeSignal {
  wake(): void;
  wait(atMostMs: number): Promise<void>;
}

export function createWakeSignal(clock: Clock): WakeSignal {
  let woken = new AbortController();
  return {
    wake: () => woken.abort(),
    async wait(atMostMs) {
      await waitInterval(clock, atMostMs, woken.signal);
      woken = new AbortController();
    },
  };
}

/** Wraps work that a loop retries. A failure gives undefined, and a repeated failure is not logged again. */
export function logFailureOnce(log: Log, subject: string): <T>(work: Promise<T>) => Promise<T | undefined> {
  let lastError: string | undefined;
  return (work) =>
    work.then(
      (value) => {
        if (lastError) log.info(`${subject} works again.`);
        lastError = undefined;
        return value;
      },
      (error: unknown) => {
        if (lastError !== messageOf(error))
          log.error(`${subject} failed, and is tried again: ${messageOf(error)}`);
        lastError = messageOf(error);
        return undefined;
      },
    );
}
