/** Helpers for the loops that run as long as the server does. */
import { waitInterval, type Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import { messageOf } from '../../lib/util/values.js';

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
