/**
 * Puts what is due into the queue. A tick's key is its time, and it is queued before it is crossed off, so that
 * neither a second replica nor a crash in between can double or lose it.
 */
import type { Config } from '../../../config/config.js';
import { toMilliseconds } from '../../../config/durations.js';
import { nextRun } from '../../../config/cron.js';
import {
  editBook,
  readBook,
  type Book,
  type Errand,
  type Schedule,
} from '../../../workflow/scheduler/book.js';
import { configuredJobs, type ConfiguredJob } from '../../../workflow/scheduler/configured.js';
import { Bell } from '../bell.js';
import { persevering } from '../persevering.js';
import type { Station } from '../station.js';
import type { ScheduledRequest } from './scheduled.js';

const DEFAULT_CHECK_MS = 1000;
const LONGEST_SLEEP_MS = 60_000;
/** A schedule whose runs outlast its interval must not fill the queue. Its later ticks count as missed. */
const MAX_TICKS_WAITING = 10;

interface Appointment {
  at: string;
  job: Parameters<Station['submit']>[0];
  crossOff(book: Book, now: Date): void;
}

/** Resolves when the server is stopping. */
export async function keepTime(station: Station): Promise<void> {
  const { store, queue, log, options } = station;
  const patiently = persevering(log, 'The scheduler');
  const bell = new Bell(options.stopping);
  let entered: Config | undefined;

  /** Resolves to the time of the next appointment. */
  async function look(config: Config): Promise<number> {
    const isOn = config.settings.scheduler?.enabled !== false;
    const jobs = configuredJobs(config).filter((job) => job.isOn);
    let book = await readBook(store);
    // Replicas may differ in their config for a while, and must not undo each other's entries all that time.
    const isOutdated = entered !== config && Object.keys(book.due).length + jobs.length > 0;
    if (isOutdated || jobs.some(({ name }) => !Object.hasOwn(book.due, name)))
      book = await editBook(store, (stored) => Object.assign(stored, { due: dueTimes(stored, jobs) }));
    entered = config;

    const now = new Date();
    const all = appointments(book, jobs, isOn).sort((a, b) => Date.parse(a.at) - Date.parse(b.at));
    const queued: Appointment[] = [];
    for (const appointment of all.filter(({ at }) => new Date(at) <= now)) {
      const isBehind = (await queue.size(appointment.job.lane)) >= MAX_TICKS_WAITING;
      if (!isBehind && (await station.submit(appointment.job)) !== 'full') queued.push(appointment);
    }
    if (queued.length === 0) return Date.parse(all.find(({ at }) => new Date(at) > now)?.at ?? '');
    await editBook(store, (stored) => queued.forEach(({ crossOff }) => crossOff(stored, now)));
    return now.getTime();
  }

  while (!options.stopping.aborted) {
    const { config } = station.current();
    const next = (await patiently(look(config))) || Infinity;
    const interval = toMilliseconds(config.settings.scheduler?.check_interval_ms) || DEFAULT_CHECK_MS;
    await bell.wait(Math.min(next - Date.now(), interval, LONGEST_SLEEP_MS));
  }
}

const isFor = (due: Book['due'][string] | undefined, { cron, timezone }: ConfiguredJob): boolean =>
  due?.cron === cron && due?.timezone === timezone;

/** An expression such as the 30th of February never comes due. */
const NEVER = '9999-12-31T00:00:00.000Z';

const dueAfter = ({ cron, timezone }: ConfiguredJob, now: Date): Book['due'][string] => ({
  cron,
  timezone,
  at: nextRun(cron, timezone, now)?.toISOString() ?? NEVER,
});

const dueTimes = ({ due }: Book, jobs: ConfiguredJob[]): Book['due'] =>
  Object.fromEntries(
    jobs.map((job) => [job.name, (isFor(due[job.name], job) && due[job.name]) || dueAfter(job, new Date())]),
  );

function tick(
  name: string,
  at: string,
  { workflow, inputs, reminder_text, output, owner }: Errand & { owner?: string },
): Appointment['job'] {
  const about = { source: 'schedule', message: `${workflow ?? reminder_text}, due ${at}`, subject: name };
  const request: ScheduledRequest = {
    kind: 'schedule',
    about,
    owner,
    errand: { workflow, inputs, reminder_text, output },
  };
  return { key: `schedule:${name}:${at}`, lane: `schedule:${name}`, request };
}

function appointments(book: Book, jobs: ConfiguredJob[], withSchedules: boolean): Appointment[] {
  const ofConfig = jobs.flatMap((job): Appointment[] => {
    const { name } = job;
    const at = isFor(book.due[name], job) && book.due[name]?.at;
    const crossOff: Appointment['crossOff'] = ({ due }, now) => {
      if (due[name]?.at === at) due[name] = dueAfter(job, now);
    };
    return at ? [{ at, job: tick(name, at, job), crossOff }] : [];
  });
  const ofUsers = (withSchedules ? book.schedules : []).flatMap((schedule): Appointment[] => {
    const { id, status, next_run_at: at } = schedule;
    const crossOff: Appointment['crossOff'] = ({ schedules }, now) => {
      const stored = schedules.find((other) => other.id === id && other.next_run_at === at);
      if (stored) moveOn(stored, now);
    };
    return at && status === 'active' ? [{ at, job: tick(id, at, schedule), crossOff }] : [];
  });
  const alarms = book.alarms.map(({ at, job }): Appointment => ({
    at,
    job,
    crossOff: (stored) => (stored.alarms = stored.alarms.filter((other) => other.job.key !== job.key)),
  }));
  return [...ofConfig, ...ofUsers, ...alarms];
}

/** It goes on from now, so however many ticks were missed, they fire once. */
function moveOn(schedule: Schedule, now: Date): void {
  const { cron, timezone } = schedule;
  schedule.next_run_at = cron && nextRun(cron, timezone, now)?.toISOString();
  schedule.last_run_at = now.toISOString();
  schedule.run_count++;
  if (!schedule.next_run_at) schedule.status = 'completed';
}
