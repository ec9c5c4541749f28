import { systemClock } from '../../src/lib/util/clock.js';

/** Long enough for other work to come between, and for a loop that polls not to spin. */
const REAL_PAUSE_MS = 5;

/** A clock that jumps to the end of each pause. Time limits still take real time. `pauses` lists each pause, in ms. */
export function fastClock() {
  let skippedMs = 0;
  const clock = {
    pauses: [],
    now: () => Date.now() + skippedMs,
    async sleep(ms, signal) {
      clock.pauses.push(ms);
      const end = clock.now() + ms;
      await systemClock.sleep(Math.min(ms, REAL_PAUSE_MS), signal);
      skippedMs += Math.max(0, end - clock.now());
    },
    setTimeout: systemClock.setTimeout,
  };
  return clock;
}
