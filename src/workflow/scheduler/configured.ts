import type { Config } from '../../config/config.js';
import { defaultTimezone } from './manage.js';
import type { ScheduledAction } from './registry.js';

/** A job of `scheduler.cron`, or a step's own `schedule`. */
export interface ConfiguredJob extends ScheduledAction {
  /** The config key that declares the job. */
  name: string;
  cron: string;
  timezone: string;
  isEnabled: boolean;
}

export function configuredJobs(config: Config): ConfiguredJob[] {
  const { cron: jobs = {}, enabled: isEnabled = true } = config.settings.scheduler ?? {};
  const defaults = { timezone: defaultTimezone(config), isEnabled };
  const declared = Object.entries(jobs).map(([id, job]): ConfiguredJob => {
    const { schedule: cron, timezone = defaults.timezone, enabled = true, workflow, inputs, output } = job;
    return { name: `cron.${id}`, cron, timezone, isEnabled: isEnabled && enabled, workflow, inputs, output };
  });
  const fromSteps = [...config.steps.values()].flatMap(({ id, definition: { schedule: cron } }) =>
    cron ? [{ ...defaults, name: `steps.${id}`, cron, workflow: id }] : [],
  );
  return [...declared, ...fromSteps];
}
