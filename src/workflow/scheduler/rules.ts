/** What the config lets be scheduled at run time: which workflows, from where, and how many. */
import { chooseFrom } from '../../config/hints.js';
import { ancestorsOf, type Config } from '../../config/config.js';
import type { SchedulerSettings } from '../../config/service-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { plural, truncate } from '../../lib/util/text.js';
import { toList, unique } from '../../lib/util/values.js';
import { pathMatcher } from '../../lib/util/globs.js';
import type { Schedule } from './book.js';

/** Where a schedule is asked for. `personal` is anywhere outside a chat. */
export type Venue = 'personal' | 'dm' | 'channel';

const VENUES: Record<Venue, string> = {
  personal: 'outside a chat',
  dm: 'in a direct message',
  channel: 'in a channel or group',
};

export function checkWorkflow({ steps, workflows }: Config, name: string): void {
  const known = unique([...steps.keys(), ...workflows.keys(), 'default']);
  if (known.includes(name)) return;
  throw new UserError(
    `No step or imported workflow is named "${truncate(name, 80)}". ${chooseFrom(name, known)}`,
  );
}

export function checkPermissions(config: Config, venue: Venue, workflow: string | undefined): void {
  const { enabled, permissions = {} } = config.settings.scheduler ?? {};
  if (enabled === false)
    throw new UserError('The schedule would never fire, since `scheduler.enabled` is false. Set it to true.');
  if (permissions[`allow_${venue}`] === false)
    throw new UserError(
      `Schedules cannot be made ${VENUES[venue]}, since \`scheduler.permissions.allow_${venue}\` is false.`,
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

/** Otherwise `default`, or a step that depends on a denied one, would be a way round the denial. */
function namesRunBy({ steps }: Config, workflow: string): string[] {
  const step = steps.get(workflow);
  const run = step ? [step, ...ancestorsOf(step)] : workflow === 'default' ? [...steps.values()] : [];
  const names = run.flatMap(({ id, definition }) => [id, definition.workflow]);
  return [workflow, ...names.filter((name) => typeof name === 'string')];
}

/** Paused schedules count, since they can be resumed at any time. */
export function checkLimits(
  stored: Schedule[],
  added: Schedule,
  limits: SchedulerSettings['limits'] = {},
): void {
  const { max_per_user = 25, max_recurring_per_user = 10, max_global = 1000 } = limits;
  const open = stored.filter(({ status }) => status !== 'completed');
  const own = open.filter(({ owner }) => owner === added.owner);
  const recurring = own.filter(({ is_recurring }) => is_recurring);
  const reached = (key: string, limit: string): UserError =>
    new UserError(`The limit of ${limit} is reached. Cancel one, or raise \`scheduler.limits.${key}\`.`);
  if (own.length >= max_per_user)
    throw reached('max_per_user', `${plural(max_per_user, 'schedule')} for one user`);
  if (added.is_recurring && recurring.length >= max_recurring_per_user)
    throw reached(
      'max_recurring_per_user',
      `${plural(max_recurring_per_user, 'recurring schedule')} for one user`,
    );
  if (open.length >= max_global)
    throw reached('max_global', `${plural(max_global, 'schedule')} for all users together`);
}
