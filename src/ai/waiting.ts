import { setMaxListeners } from 'node:events';

/** `setTimeout` fires at once for anything longer. */
const MAX_TIMER_MS = 2 ** 31 - 1;

export const startTimer = (ms: number, fire: () => void): NodeJS.Timeout =>
  setTimeout(fire, Math.min(ms, MAX_TIMER_MS));

/** Settles as `work` does, or with the signal's reason, even when `work` pays the signal no heed. */
export function untilAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener('abort', abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout;
  const elapsed = new Promise<void>((resolve) => (timer = startTimer(ms, resolve)));
  return untilAborted(elapsed, signal).finally(() => clearTimeout(timer));
}

export interface Deadline {
  /** Aborts when the time is up, or when the outer signal does. */
  signal: AbortSignal;
  restart: () => void;
  clear: () => void;
}

export function deadline(ms: number, reason: Error, outer: AbortSignal): Deadline {
  const controller = new AbortController();
  const timer = startTimer(ms, () => controller.abort(reason));
  const follow = (): void => controller.abort(outer.reason);
  if (outer.aborted) follow();
  else outer.addEventListener('abort', follow, { once: true });
  setMaxListeners(0, controller.signal);
  return {
    signal: controller.signal,
    restart: () => void timer.refresh(),
    clear() {
      clearTimeout(timer);
      outer.removeEventListener('abort', follow);
    },
  };
}
