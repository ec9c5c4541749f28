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
  sleep: (ms, signal) =>
    new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const cancel = systemClock.setTimeout(ms, () => {
        signal?.removeEventListener('abort', abort);
        resolve();
      });
      function abort(): void {
        cancel();
        reject(signal?.reason);
      }
      signal?.addEventListener('abort', abort, { once: true });
    }),
  setTimeout(ms, expire) {
    const timer = setTimeout(expire, Math.min(ms, MAX_TIMER_MS));
    return () => clearTimeout(timer);
  },
};
