/** Creates and changes schedules within the config's permissions and limits, or throws a `UserError`. */
import { randomBytes } from 'node:crypto';
import { deliveryProblem } from '../../config/check-schedules.js';
import { ancestorsOf, type Config } from '../../config/config.js';
import { firstRun } from '../../config/cron.js';
import { chooseFrom } from '../../config/problems.js';
import type { SchedulerSettings } from '../../config/service-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { pathMatcher } from '../../lib/util/globs.js';
import { plural, truncate } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import type { Store } from '../store/store.js';
import {
  readRegistry,
  updateRegistry,
  type Schedule,
  type ScheduledAction,
  type ScheduleRegistry,
} from './registry.js';
import type { ScheduleTime } from './schedule-time.js';
import { formatInTimezone } from './wall-clock.js';

// The registry is read and written whole, so nothing in it may grow without bound.
const MAX_INPUT_BYTES = 16_384;
const MAX_REMINDER_LENGTH = 4000;
const MAX_COMPLETED_SCHEDULES = 200;

interface NewSchedule {
  owner: string;
  origin: ScheduleOrigin;
  when: ScheduleTime;
  action: ScheduledAction;
}

interface ScheduleRef {
  /** The whole id, or a unique prefix. */
  id: string;
  /** If absent, the schedule may have any owner. */
  owner?: string;
}

export const defaultTimezone = ({ settings }: Config): string =>
  settings.scheduler?.default_timezone ?? 'UTC';

export async function addSchedule(
  store: Store,
  config: Config,
  request: NewSchedule,
  now: Date,
): Promise<Schedule> {
  const { owner, when } = request;
  checkAction(config, request.action);
  checkPermissions(config, request.origin, request.action.workflow);
  return updateRegistry(store, (registry) => {
    const schedule: Schedule = {
      id: unusedId(registry),
      owner,
      status: 'active',
      is_recurring: when.cron !== undefined,
      ...(when.cron && { cron: when.cron }),
      timezone: when.timezone,
      next_run_at: when.first.toISOString(),
      run_count: 0,
      created_at: now.toISOString(),
      ...Object.fromEntries(Object.entries(request.action).filter(([, value]) => value !== undefined)),
    };
    checkLimits(registry.schedules, schedule, config.settings.scheduler?.limits);
    registry.schedules = [...pruneCompleted(registry.schedules), schedule];
    return schedule;
  });
}

/** In the order of creation. Without an owner, lists all schedules. */
export const readSchedules = async (store: Store, owner?: string): Promise<Schedule[]> =>
  ownedBy(await readRegistry(store), owner);

export const removeSchedule = (store: Store, ref: ScheduleRef): Promise<Schedule> =>
  updateRegistry(store, (registry) => {
    const schedule = findSchedule(registry, ref);
    registry.schedules = registry.schedules.filter((other) => other !== schedule);
    return schedule;
  });

export const suspendSchedule = (store: Store, ref: ScheduleRef): Promise<Schedule> =>
  updateRegistry(store, (registry) => {
    const schedule = requireUnfinished(findSchedule(registry, ref));
    schedule.status = 'paused';
    return schedule;
  });

/** A recurring schedule skips its missed runs. A one-off keeps its time, and is due if that has passed. */
export const reactivateSchedule = (store: Store, ref: ScheduleRef, now: Date): Promise<Schedule> =>
  updateRegistry(store, (registry) => {
    const schedule = requireUnfinished(findSchedule(registry, ref));
    if (schedule.status === 'paused' && schedule.cron)
      schedule.next_run_at = firstRun(schedule.cron, schedule.timezone, now).toISOString();
    schedule.status = 'active';
    return schedule;
  });

function checkAction(
  config: Config,
  { workflow, inputs, reminder_text: reminder = '', output }: ScheduledAction,
): void {
  if (workflow !== undefined) checkWorkflowExists(config, workflow);
  else if (!reminder.trim())
    throw new UserError('The schedule has nothing to do. Give `workflow` or `reminder_text`.');
  if (reminder.length > MAX_REMINDER_LENGTH)
    throw new UserError(`A reminder may have ${plural(MAX_REMINDER_LENGTH, 'character')}. Shorten this one.`);
  const bytes = Buffer.byteLength(JSON.stringify(inputs ?? {}));
  if (bytes > MAX_INPUT_BYTES)
    throw new UserError(
      `The inputs take ${plural(bytes, 'byte')}, and a schedule holds ${plural(MAX_INPUT_BYTES, 'byte')}. Pass a path or a URL in place of the data.`,
    );
  const problem = output && deliveryProblem(output);
  if (problem) throw new UserError(problem);
}

function unusedId(registry: ScheduleRegistry): string {
  const id = randomBytes(4).toString('hex');
  return registry.schedules.some((other) => other.id === id) ? unusedId(registry) : id;
}

function pruneCompleted(schedules: Schedule[]): Schedule[] {
  const endOf = ({ last_run_at, created_at }: Schedule): number => Date.parse(last_run_at ?? created_at);
  const completed = schedules.filter(({ status }) => status === 'completed');
  const oldest = new Set(completed.sort((a, b) => endOf(b) - endOf(a)).slice(MAX_COMPLETED_SCHEDULES));
  return schedules.filter((schedule) => !oldest.has(schedule));
}

const ownedBy = ({ schedules }: ScheduleRegistry, owner: string | undefined): Schedule[] =>
  schedules.filter((schedule) => owner === undefined || schedule.owner === owner);

/** Another owner's schedule gives the same error as one that does not exist. */
function findSchedule(registry: ScheduleRegistry, { id, owner }: ScheduleRef): Schedule {
  const prefix = id.trim().toLowerCase();
  const matches = ownedBy(registry, owner).filter(
    (schedule) => prefix !== '' && schedule.id.startsWith(prefix),
  );
  const [match] = matches;
  if (!match)
    throw new UserError(`No schedule has the id "${truncate(id, 80)}". List the schedules to see their ids.`);
  if (matches.length > 1) {
    const ids = truncate(matches.map((schedule) => schedule.id).join(', '), 200);
    throw new UserError(`Several ids start with "${prefix}": ${ids}. Give more of it.`);
  }
  return match;
}

function requireUnfinished(schedule: Schedule): Schedule {
  if (schedule.status !== 'completed') return schedule;
  throw new UserError(`Schedule ${schedule.id} has already run. Create a new one.`);
}

/** Where a schedule was requested. `personal` is anywhere outside a chat. */
export type ScheduleOrigin = 'personal' | 'dm' | 'channel';

const ORIGIN_PHRASES: Record<ScheduleOrigin, string> = {
  personal: 'outside a chat',
  dm: 'in a direct message',
  channel: 'in a channel or group',
};

export function checkWorkflowExists({ steps, workflows }: Config, name: string): void {
  const known = unique([...steps.keys(), ...workflows.keys(), 'default']);
  if (known.includes(name)) return;
  throw new UserError(
    `No step or imported workflow is named "${truncate(name, 80)}". ${chooseFrom(name, known)}`,
  );
}

function checkPermissions(config: Config, origin: ScheduleOrigin, workflow: string | undefined): void {
  const { enabled, permissions = {} } = config.settings.scheduler ?? {};
  if (enabled === false)
    throw new UserError('The schedule would never fire, since `scheduler.enabled` is false. Set it to true.');
  if (permissions[`allow_${origin}`] === false)
    throw new UserError(
      `Schedules cannot be made ${ORIGIN_PHRASES[origin]}, since \`scheduler.permissions.allow_${origin}\` is false.`,
    );
  if (workflow === undefined) return;

  const isDenied = pathMatcher(toList(permissions.denied_workflows));
  const denied = namesRunBy(config, workflow).find((name) => isDenied(name));
  if (denied !== undefined) {
    const subject = denied === workflow ? 'it' : `it runs "${denied}", which`;
    throw new UserError(
      `"${workflow}" cannot be scheduled: ${subject} matches \`scheduler.permissions.denied_workflows\`.`,
    );
  }
  const allowed = permissions.allowed_workflows;
  if (allowed !== undefined && !pathMatcher(toList(allowed))(workflow))
    throw new UserError(
      `"${workflow}" cannot be scheduled: it matches none of \`scheduler.permissions.allowed_workflows\` (${toList(allowed).join(', ') || 'an empty list'}).`,
    );
}

/** All that the workflow would run. Otherwise `default`, or a dependent step, could run a denied workflow. */
function namesRunBy({ steps }: Config, workflow: string): string[] {
  const step = steps.get(workflow);
  const run = step ? [step, ...ancestorsOf(step)] : workflow === 'default' ? [...steps.values()] : [];
  const names = run.flatMap(({ id, definition }) => [id, definition.workflow]);
  return [workflow, ...names.filter((name) => typeof name === 'string')];
}

/** Paused schedules count, since they can be resumed at any time. */
function checkLimits(stored: Schedule[], added: Schedule, limits: SchedulerSettings['limits'] = {}): void {
  const { max_per_user = 25, max_recurring_per_user = 10, max_global = 1000 } = limits;
  const open = stored.filter(({ status }) => status !== 'completed');
  const own = open.filter(({ owner }) => owner === added.owner);
  const recurring = own.filter(({ is_recurring }) => is_recurring);
  const limitError = (key: string, limit: string): UserError =>
    new UserError(`The limit of ${limit} is reached. Cancel one, or raise \`scheduler.limits.${key}\`.`);
  if (own.length >= max_per_user)
    throw limitError('max_per_user', `${plural(max_per_user, 'schedule')} for one user`);
  if (added.is_recurring && recurring.length >= max_recurring_per_user)
    throw limitError(
      'max_recurring_per_user',
      `${plural(max_recurring_per_user, 'recurring schedule')} for one user`,
    );
  if (open.length >= max_global)
    throw limitError('max_global', `${plural(max_global, 'schedule')} for all users together`);
}

// The confirmations that the command line and the tool share.

function nextRunText({ next_run_at: next, timezone, cron }: Schedule, now: Date): string {
  if (next === undefined || new Date(next) <= now) return 'It is due now.';
  const time = formatInTimezone(next, timezone);
  return cron ? `It runs on "${cron}", next at ${time}.` : `It runs once, at ${time}.`;
}

export const createdText = (schedule: Schedule, now: Date): string =>
  `Created schedule ${schedule.id}. ${nextRunText(schedule, now)}`;

export const resumedText = (schedule: Schedule, now: Date): string =>
  `Resumed schedule ${schedule.id}. ${nextRunText(schedule, now)}`;

export const pausedText = ({ id }: Schedule): string => `Paused schedule ${id}.`;

export const cancelledText = ({ id }: Schedule): string => `Cancelled schedule ${id}.`;
