/** Queues the schedules that are due, and runs them. */
import { isReviewStep } from '../../../events/review-plan.js';
import type { Config } from '../../../config/config.js';
import { nextRun } from '../../../config/cron.js';
import { toMilliseconds } from '../../../config/durations.js';
import { auditContext } from '../../../events/audit-context.js';
import type { Context } from '../../../lib/domain/context.js';
import { waitInterval } from '../../../lib/util/clock.js';
import { plan, run } from '../../../workflow/runner/run.js';
import { configuredJobs, type ConfiguredJob } from '../../../workflow/scheduler/configured.js';
import {
  readRegistry,
  updateRegistry,
  type Schedule,
  type ScheduledAction,
  type ScheduleRegistry,
} from '../../../workflow/scheduler/registry.js';
import type { JobAttempt, NewJob, QueuedRequest, ServerContext } from '../context.js';
import { buildReport, deliver } from '../deliver.js';
import { logFailureOnce } from '../loops.js';
import { createRunServices, defaultRepository, logResult, selectWorkflow, signInForRun } from '../runs.js';

const DEFAULT_CHECK_MS = 1000;
const MAX_WAIT_MS = 60_000;
/** A schedule with slow runs must not fill the queue. Runs beyond this number count as missed. */
const MAX_QUEUED_PER_SCHEDULE = 10;

interface PlannedJob {
  at: string;
  job: NewJob;
  markQueued(registry: ScheduleRegistry, now: Date): void;
}

/**
 * Resolves when the server is stopping. A job's key includes its due time, and the job is queued before the
 * registry is updated. So neither a second replica nor a crash between the two can repeat or lose a run.
 */
export async function runSchedulerLoop(server: ServerContext): Promise<void> {
  const { store, queue, log, options, clock } = server;
  const tryScheduler = logFailureOnce(log, 'The scheduler');
  let registeredConfig: Config | undefined;

  /** Resolves to the time at which the next job is due, or NaN if there is none. */
  async function enqueueDueJobs(config: Config): Promise<number> {
    const isEnabled = config.settings.scheduler?.enabled !== false;
    const jobs = configuredJobs(config).filter((job) => job.isEnabled);
    let registry = await readRegistry(store);
    // Write once per loaded config, or replicas with different configs would keep undoing each other.
    const isOutdated = registeredConfig !== config && Object.keys(registry.due).length + jobs.length > 0;
    if (isOutdated || jobs.some(({ name }) => !Object.hasOwn(registry.due, name)))
      registry = await updateRegistry(store, (stored) =>
        Object.assign(stored, { due: dueTimes(stored, jobs) }),
      );
    registeredConfig = config;

    const now = new Date();
    const all = planJobs(registry, jobs, isEnabled).sort((a, b) => Date.parse(a.at) - Date.parse(b.at));
    const queued: PlannedJob[] = [];
    for (const planned of all.filter(({ at }) => new Date(at) <= now)) {
      const isBehind = (await queue.size(planned.job.lane)) >= MAX_QUEUED_PER_SCHEDULE;
      if (!isBehind && (await server.enqueue(planned.job)) !== 'full') queued.push(planned);
    }
    if (queued.length === 0) return Date.parse(all.find(({ at }) => new Date(at) > now)?.at ?? '');
    await updateRegistry(store, (stored) => queued.forEach(({ markQueued }) => markQueued(stored, now)));
    return now.getTime();
  }

  while (!options.stopping.aborted) {
    const { config } = server.current();
    const next = (await tryScheduler(enqueueDueJobs(config))) || Infinity;
    const interval = toMilliseconds(config.settings.scheduler?.check_interval_ms) || DEFAULT_CHECK_MS;
    await waitInterval(clock, Math.min(next - Date.now(), interval, MAX_WAIT_MS), options.stopping);
  }
}

const matchesJob = (
  due: ScheduleRegistry['due'][string] | undefined,
  { cron, timezone }: ConfiguredJob,
): boolean => due?.cron === cron && due?.timezone === timezone;

/** An expression such as the 30th of February never comes due. */
const NEVER = '9999-12-31T00:00:00.000Z';

const nextDueTime = ({ cron, timezone }: ConfiguredJob, now: Date): ScheduleRegistry['due'][string] => ({
  cron,
  timezone,
  at: nextRun(cron, timezone, now)?.toISOString() ?? NEVER,
});

const dueTimes = ({ due }: ScheduleRegistry, jobs: ConfiguredJob[]): ScheduleRegistry['due'] =>
  Object.fromEntries(
    jobs.map((job) => [
      job.name,
      (matchesJob(due[job.name], job) && due[job.name]) || nextDueTime(job, new Date()),
    ]),
  );

function createScheduleJob(
  name: string,
  at: string,
  { workflow, inputs, reminder_text, output, owner }: ScheduledAction & { owner?: string },
): NewJob {
  const about = { source: 'schedule', message: `${workflow ?? reminder_text}, due ${at}`, subject: name };
  const request: ScheduledRequest = {
    kind: 'schedule',
    about,
    owner,
    errand: { workflow, inputs, reminder_text, output },
  };
  return { key: `schedule:${name}:${at}`, lane: `schedule:${name}`, request };
}

function planJobs(registry: ScheduleRegistry, jobs: ConfiguredJob[], withSchedules: boolean): PlannedJob[] {
  const fromConfig = jobs.flatMap((job): PlannedJob[] => {
    const { name } = job;
    const at = matchesJob(registry.due[name], job) && registry.due[name]?.at;
    const markQueued: PlannedJob['markQueued'] = ({ due }, now) => {
      if (due[name]?.at === at) due[name] = nextDueTime(job, now);
    };
    return at ? [{ at, job: createScheduleJob(name, at, job), markQueued }] : [];
  });
  const fromUsers = (withSchedules ? registry.schedules : []).flatMap((schedule): PlannedJob[] => {
    const { id, status, next_run_at: at } = schedule;
    const markQueued: PlannedJob['markQueued'] = ({ schedules }, now) => {
      const stored = schedules.find((other) => other.id === id && other.next_run_at === at);
      if (stored) advanceSchedule(stored, now);
    };
    return at && status === 'active' ? [{ at, job: createScheduleJob(id, at, schedule), markQueued }] : [];
  });
  const alarms = registry.alarms.map(({ at, job }): PlannedJob => ({
    at,
    job,
    markQueued: (stored) => (stored.alarms = stored.alarms.filter((other) => other.job.key !== job.key)),
  }));
  return [...fromConfig, ...fromUsers, ...alarms];
}

/** The next run is counted from now, so any number of missed runs fire only once. */
function advanceSchedule(schedule: Schedule, now: Date): void {
  const { cron, timezone } = schedule;
  schedule.next_run_at = cron && nextRun(cron, timezone, now)?.toISOString();
  schedule.last_run_at = now.toISOString();
  schedule.run_count++;
  if (!schedule.next_run_at) schedule.status = 'completed';
}

/** A stored format. */
export interface ScheduledRequest extends QueuedRequest {
  kind: 'schedule';
  /** The action to run. */
  errand: ScheduledAction;
  /** Absent for a job that the config declares. */
  owner?: string;
}

export async function runScheduleJob(
  server: ServerContext,
  attempt: JobAttempt<ScheduledRequest>,
): Promise<void> {
  const { workflow, inputs, reminder_text: reminder = '', output } = attempt.request.errand;
  const local = createRunServices(server, attempt);
  if (!(await isStillEnabled(server, attempt.request)))
    return local.log.info(`${attempt.request.about.subject} is no longer on.`);
  if (workflow === undefined) {
    local.log.info(`Reminder: ${reminder}`);
    return deliver(server, local, output, { text: reminder, status: 'completed' });
  }

  const { config, options } = await selectWorkflow(server, server.current().config, workflow, inputs);
  const { owner } = attempt.request;
  const schedule = owner === undefined ? undefined : { owner, output };
  const start: Context = { event: 'schedule', repository: defaultRepository(server.env), schedule };
  const isAudit = plan(config, start, options).queued.some(isReviewStep);
  const context = isAudit ? await auditContext(start, { tree: local.head, git: local.git }) : start;
  const services = await signInForRun(server, local);
  const result = await run(config, context, services, { ...options, codeContext: isAudit ? 'diff' : 'none' });
  logResult(services, result);
  if (!attempt.signal.aborted) await deliver(server, local, output, buildReport(config, result, services));
}

/** The schedule may have been cancelled or paused while its job waited in the queue. */
async function isStillEnabled(
  { store, current }: ServerContext,
  { owner, about }: ScheduledRequest,
): Promise<boolean> {
  if (owner === undefined)
    return configuredJobs(current().config).some(
      ({ name, isEnabled }) => isEnabled && name === about.subject,
    );
  return (await readRegistry(store)).schedules.some(
    ({ id, status }) => id === about.subject && status !== 'paused',
  );
}
