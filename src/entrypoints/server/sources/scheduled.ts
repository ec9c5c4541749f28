import { auditContext, audits } from '../../../events/audit-run.js';
import { plan, run } from '../../../workflow/runner/run.js';
import type { Context } from '../../../lib/domain/context.js';
import { readBook, type Errand } from '../../../workflow/scheduler/book.js';
import { configuredJobs } from '../../../workflow/scheduler/configured.js';
import { deliver, reportOf } from '../deliver.js';
import { chosen, homeRepository, logEnding, servicesFor, signedIn, type Described } from '../runs.js';
import type { Station, Turn } from '../station.js';

/** A stored format. */
export interface ScheduledRequest extends Described {
  kind: 'schedule';
  errand: Errand;
  /** Absent for a job of the config. */
  owner?: string;
}

export async function runScheduled(station: Station, turn: Turn<ScheduledRequest>): Promise<void> {
  const { workflow, inputs, reminder_text: reminder = '', output } = turn.request.errand;
  const local = servicesFor(station, turn);
  if (!(await isStillWanted(station, turn.request)))
    return local.log.info(`${turn.request.about.subject} is no longer on.`);
  if (workflow === undefined) {
    local.log.info(`Reminder: ${reminder}`);
    return deliver(station, local, output, { text: reminder, status: 'completed' });
  }

  const { config, options } = await chosen(station, station.current().config, workflow, inputs);
  const { owner } = turn.request;
  const schedule = owner === undefined ? undefined : { owner, output };
  const start: Context = { event: 'schedule', repository: homeRepository(station.env), schedule };
  const isAudit = plan(config, start, options).queued.some(audits);
  const context = isAudit ? await auditContext(start, { tree: local.head, git: local.git }) : start;
  const services = await signedIn(station, local);
  const result = await run(config, context, services, { ...options, codeContext: isAudit ? 'diff' : 'none' });
  logEnding(services, result);
  if (!turn.signal.aborted) await deliver(station, local, output, reportOf(config, result, services));
}

/** It may have been cancelled or paused while this tick waited. */
async function isStillWanted(
  { store, current }: Station,
  { owner, about }: ScheduledRequest,
): Promise<boolean> {
  if (owner === undefined)
    return configuredJobs(current().config).some(({ name, isOn }) => isOn && name === about.subject);
  return (await readBook(store)).schedules.some(
    ({ id, status }) => id === about.subject && status !== 'paused',
  );
}
