import type { Config } from '../../config/config.js';
import type { Errand } from './registry.js';
import { defaultTimezone } from './manage.js';

/** A job of `scheduler.cron`, or a step's own `schedule`. */
export interface ConfiguredJob extends Errand {
  /** The config key that declares the job. */
  name: string;
  cron: string;
  timezone: string;
  isOn: boolean;
}

export function configuredJobs(config: Config): ConfiguredJob[] {
  const { cron: jobs = {}, enabled: isOn = true } = config.settings.scheduler ?? {};
  const defaults = { timezone: defaultTimezone(config), isOn };
  const declared = Object.entries(jobs).map(([id, job]): ConfiguredJob => {
    const { schedule: cron, timezone = defaults.timezone, enabled = true, workflow, inputs, output } = job;
    return { name: `cron.${id}`, cron, timezone, isOn: isOn && enabled, workflow, inputs, output };
  });
  const fromSteps = [...config.steps.values()].flatMap(({ id, definition: { schedule: cron } }) =>
    cron ? [{ ...defaults, name: `steps.${id}`, cron, workflow: id }] : [],
  );
  return [...declared, ...fromSteps];
}
