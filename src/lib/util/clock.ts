/** Time as a service, so that a test can pass a clock that does not wait. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** A pause, such as the one before a retry. Rejects with the signal's reason if that aborts first. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** A time limit: calls `expire` after `ms`, unless the returned function is called first. */
  setTimeout(ms: number, expire: () => void): () => void;
}

/** Node's `setTimeout` fires at once for anything longer. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  async sleep(ms, signal) {
    await waitInterval(systemClock, ms, signal);
    signal?.throwIfAborted();
  },
  setTimeout(ms, expire) {
    const timer = setTimeout(expire, Math.min(ms, MAX_TIMER_MS));
    return () => clearTimeout(timer);
  },
};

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

/** Waits for `work`, but for at most `ms`. Resolves to whether it settled in time. */
export const settlesWithin = (clock: Clock, ms: number, work: Promise<unknown>): Promise<boolean> =>
  new Promise((resolve) => {
    const cancel = clock.setTimeout(ms, () => resolve(false));
    void Promise.allSettled([work])
      .then(cancel)
      .then(() => resolve(true));
  });
