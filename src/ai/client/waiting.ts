import { setMaxListeners } from 'node:events';
import { MAX_TIMER_MS, untilAborted } from '../../lib/util/deadline.js';

const startTimer = (ms: number, fire: () => void): NodeJS.Timeout =>
  setTimeout(fire, Math.min(ms, MAX_TIMER_MS));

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
