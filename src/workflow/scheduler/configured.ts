import type { Config } from '../../config/config.js';
import type { Errand } from './book.js';
import { defaultTimezone } from './manage.js';

/** A job of `scheduler.cron`, or a step's own `schedule`. */
export interface ConfiguredJob extends Errand {
  /** The key that declares it. */
  name: string;
  cron: string;
  timezone: string;
  isOn: boolean;
}

export function configuredJobs(config: Config): ConfiguredJob[] {
  const { cron: jobs = {}, enabled: isOn = true } = config.settings.scheduler ?? {};
  const usual = { timezone: defaultTimezone(config), isOn };
  const declared = Object.entries(jobs).map(([id, job]): ConfiguredJob => {
    const { schedule: cron, timezone = usual.timezone, enabled = true, workflow, inputs, output } = job;
    return { name: `cron.${id}`, cron, timezone, isOn: isOn && enabled, workflow, inputs, output };
  });
  const ofSteps = [...config.steps.values()].flatMap(({ id, definition: { schedule: cron } }) =>
    cron ? [{ ...usual, name: `steps.${id}`, cron, workflow: id }] : [],
  );
  return [...declared, ...ofSteps];
}
