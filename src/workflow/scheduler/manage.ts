/** Makes and changes the schedules in the book. Every refusal is a `UserError`. */
import { randomBytes } from 'node:crypto';
import { deliveryFault } from '../../config/check-schedules.js';
import type { Config } from '../../config/config.js';
import { UserError } from '../../lib/domain/problem.js';
import { plural, truncate } from '../../lib/util/text.js';
import { firstRun } from '../../config/cron.js';
import type { Store } from '../store/store.js';
import { editBook, readBook, type Book, type Errand, type Schedule } from './book.js';
import { checkLimits, checkPermissions, checkWorkflow, type Venue } from './rules.js';
import type { When } from './when.js';

// The book is read and written whole, so nothing in it may grow without bound.
const MAX_INPUT_BYTES = 16_384;
const MAX_REMINDER_LENGTH = 4000;
const COMPLETED_KEPT = 200;

export interface Order {
  owner: string;
  venue: Venue;
  when: When;
  errand: Errand;
}

export interface ScheduleRef {
  /** Or as much of its start as is unique. */
  id: string;
  /** Without one, it may be anybody's. */
  owner?: string;
}

export const defaultTimezone = ({ settings }: Config): string =>
  settings.scheduler?.default_timezone ?? 'UTC';

export async function addSchedule(store: Store, config: Config, order: Order, now: Date): Promise<Schedule> {
  const { owner, venue, when, errand } = order;
  checkErrand(config, errand);
  checkPermissions(config, venue, errand.workflow);
  return editBook(store, (book) => {
    const schedule: Schedule = {
      id: unusedId(book),
      owner,
      status: 'active',
      is_recurring: when.cron !== undefined,
      ...(when.cron && { cron: when.cron }),
      timezone: when.timezone,
      next_run_at: when.first.toISOString(),
      run_count: 0,
      created_at: now.toISOString(),
      ...Object.fromEntries(Object.entries(errand).filter(([, value]) => value !== undefined)),
    };
    checkLimits(book.schedules, schedule, config.settings.scheduler?.limits);
    book.schedules = [...withoutOldest(book.schedules), schedule];
    return schedule;
  });
}

/** In the order of their making. Without an owner, everybody's. */
export const schedulesOf = async (store: Store, owner?: string): Promise<Schedule[]> =>
  ownedBy(await readBook(store), owner);

export const removeSchedule = (store: Store, ref: ScheduleRef): Promise<Schedule> =>
  editBook(store, (book) => {
    const schedule = lookUp(book, ref);
    book.schedules = book.schedules.filter((other) => other !== schedule);
    return schedule;
  });

export const suspendSchedule = (store: Store, ref: ScheduleRef): Promise<Schedule> =>
  editBook(store, (book) => {
    const schedule = unfinished(lookUp(book, ref));
    schedule.status = 'paused';
    return schedule;
  });

/** A recurring one leaves out what it missed. A one-off keeps its time, and so is due if that has passed. */
export const reviveSchedule = (store: Store, ref: ScheduleRef, now: Date): Promise<Schedule> =>
  editBook(store, (book) => {
    const schedule = unfinished(lookUp(book, ref));
    if (schedule.status === 'paused' && schedule.cron)
      schedule.next_run_at = firstRun(schedule.cron, schedule.timezone, now).toISOString();
    schedule.status = 'active';
    return schedule;
  });

function checkErrand(
  config: Config,
  { workflow, inputs, reminder_text: reminder = '', output }: Errand,
): void {
  if (workflow !== undefined) checkWorkflow(config, workflow);
  else if (!reminder.trim())
    throw new UserError('The schedule has nothing to do. Give `workflow` or `reminder_text`.');
  if (reminder.length > MAX_REMINDER_LENGTH)
    throw new UserError(`A reminder may have ${plural(MAX_REMINDER_LENGTH, 'character')}. Shorten this one.`);
  const bytes = Buffer.byteLength(JSON.stringify(inputs ?? {}));
  if (bytes > MAX_INPUT_BYTES)
    throw new UserError(
      `The inputs take ${plural(bytes, 'byte')}, and a schedule holds ${plural(MAX_INPUT_BYTES, 'byte')}. Pass a path or a URL in place of the data.`,
    );
  const fault = output && deliveryFault(output);
  if (fault) throw new UserError(fault);
}

function unusedId(book: Book): string {
  const id = randomBytes(4).toString('hex');
  return book.schedules.some((other) => other.id === id) ? unusedId(book) : id;
}

function withoutOldest(schedules: Schedule[]): Schedule[] {
  const endOf = ({ last_run_at, created_at }: Schedule): number => Date.parse(last_run_at ?? created_at);
  const completed = schedules.filter(({ status }) => status === 'completed');
  const oldest = new Set(completed.sort((a, b) => endOf(b) - endOf(a)).slice(COMPLETED_KEPT));
  return schedules.filter((schedule) => !oldest.has(schedule));
}

const ownedBy = ({ schedules }: Book, owner: string | undefined): Schedule[] =>
  schedules.filter((schedule) => owner === undefined || schedule.owner === owner);

/** Somebody else's schedule is answered like one that does not exist. */
function lookUp(book: Book, { id, owner }: ScheduleRef): Schedule {
  const start = id.trim().toLowerCase();
  const matches = ownedBy(book, owner).filter((schedule) => start !== '' && schedule.id.startsWith(start));
  const [match] = matches;
  if (!match)
    throw new UserError(`No schedule has the id "${truncate(id, 80)}". List the schedules to see their ids.`);
  if (matches.length > 1) {
    const ids = truncate(matches.map((schedule) => schedule.id).join(', '), 200);
    throw new UserError(`Several ids start with "${start}": ${ids}. Give more of it.`);
  }
  return match;
}

function unfinished(schedule: Schedule): Schedule {
  if (schedule.status !== 'completed') return schedule;
  throw new UserError(`Schedule ${schedule.id} has already run. Create a new one.`);
}
