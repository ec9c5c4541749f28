import { setMaxListeners } from 'node:events';
import type { Clock } from '../../lib/util/clock.js';

export interface Deadline {
  /** Aborts when the time is up, or when the outer signal does. */
  signal: AbortSignal;
  restart: () => void;
  clear: () => void;
}

export function deadline(ms: number, reason: Error, outer: AbortSignal, clock: Clock): Deadline {
  const controller = new AbortController();
  const start = (): (() => void) => clock.setTimeout(ms, () => controller.abort(reason));
  let cancel: (() => void) | undefined = start();
  const follow = (): void => controller.abort(outer.reason);
  if (outer.aborted) follow();
  else outer.addEventListener('abort', follow, { once: true });
  setMaxListeners(0, controller.signal);
  return {
    signal: controller.signal,
    restart() {
      cancel?.();
      cancel &&= start();
    },
    clear() {
      cancel?.();
      cancel = undefined;
      outer.removeEventListener('abort', follow);
    },
  };
}
