/** Local reviews for the tests of Linear, Sentry and trackers. */
import { asksFor, BROKEN_CART, configFile, LENS, SOUND_CART, startModel } from '../support/action-scene.js';
import { visor } from '../support/cli.js';
import { fastClock } from '../support/clock.js';
import { scratchRepo } from '../support/scratch.js';

export const ONE_LENS = { steps: { quality: LENS } };

export const never = () => new Promise(() => {});

export const ticketsSeenBy = (model) =>
  model.requests.find((request) => asksFor('issues', request)).text.match(/<ticket [^]*?<\/ticket>/g) ?? [];

/** A clock that moves only by `advance`. */
export function manualClock() {
  let now = Date.now();
  const timers = new Set<{ at: number; expire: () => void }>();
  return {
    ...fastClock(),
    now: () => now,
    setTimeout(ms, expire) {
      const timer = { at: now + ms, expire };
      timers.add(timer);
      return () => void timers.delete(timer);
    },
    advance(ms) {
      now += ms;
      for (const timer of timers) if (timer.at <= now && timers.delete(timer)) timer.expire();
    },
  };
}

/** Runs `visor review` on a branch. By default the model finds nothing, so any exit code but 0 means "incomplete". */
export async function reviewBranch(
  env,
  { branch = 'feature', config = ONE_LENS, change = BROKEN_CART, respond, clock } = {},
) {
  const repo = scratchRepo({ ...SOUND_CART, ...configFile(config) });
  repo.git('checkout', '-q', '-b', branch);
  repo.commit(change);
  const model = await startModel(respond ?? (() => ({ json: { issues: [] } })));
  const run = await visor(['review'], { cwd: repo.root, env: { ...model.env, ...env }, clock });
  return { ...run, model, warnings: run.stderr.match(/goes without.*/g) ?? [] };
}
