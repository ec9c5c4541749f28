/** The `schedule` tool, which lets models and scripts manage schedules. */
import { isGiven, type Tool } from '../../ai/tools/tool.js';
import type { Config } from '../../config/config.js';
import { nextRun } from '../../config/cron.js';
import { chooseFrom } from '../../config/problems.js';
import type { Delivery } from '../../config/service-keys.js';
import type { Context } from '../../lib/domain/context.js';
import { UserError } from '../../lib/domain/problem.js';
import { plural, truncate } from '../../lib/util/text.js';
import { isDictionary, messageOf, type Dictionary } from '../../lib/util/values.js';
import type { Store } from '../store/store.js';
import {
  addSchedule,
  cancelledText,
  createdText,
  defaultTimezone,
  pausedText,
  reactivateSchedule,
  readSchedules,
  removeSchedule,
  resumedText,
  suspendSchedule,
  type ScheduleOrigin,
} from './manage.js';
import type { Schedule } from './registry.js';
import { parseScheduleTime, type ScheduleTime } from './schedule-time.js';

interface ScheduleToolHost {
  store: () => Promise<Store>;
  config: Config;
  context: Context;
}

interface ScheduleToolResult {
  message: string;
  schedule?: Schedule;
  schedules?: Schedule[];
}

interface ScheduleArguments {
  action?: string;
  workflow?: string;
  workflow_inputs?: Dictionary;
  reminder_text?: string;
  cron?: string;
  run_at?: string;
  is_recurring?: boolean;
  timezone?: string;
  schedule_id?: string;
}

const ACTIONS = ['create', 'list', 'cancel', 'pause', 'resume'];

const PROPERTIES = {
  action: { type: 'string', enum: ACTIONS },
  workflow: {
    type: 'string',
    description: 'create: the step or imported workflow to run, or `default` for all steps.',
  },
  workflow_inputs: { type: 'object', description: 'create: the inputs of the workflow.' },
  reminder_text: {
    type: 'string',
    description: 'create: a text to send as it is, instead of running a workflow.',
  },
  cron: { type: 'string', description: 'create: five fields, such as "30 8 * * 1". Give this or `run_at`.' },
  run_at: {
    type: 'string',
    description:
      'create: an ISO 8601 time, or words like "in 2 hours", "tomorrow at 9am", "next monday at 17:30" or "every weekday at 9am".',
  },
  is_recurring: { type: 'boolean', description: 'create: optional, as it follows from the time.' },
  timezone: { type: 'string', description: 'create: an IANA name, such as "Europe/Berlin".' },
  schedule_id: { type: 'string', description: 'cancel, pause, resume: the id, as `list` gives it.' },
} satisfies Record<keyof ScheduleArguments, Dictionary>;

export const scheduleTool = (host: ScheduleToolHost): Tool => ({
  name: 'schedule',
  description:
    "Creates, lists, cancels, pauses and resumes the current user's schedules. A schedule runs a workflow or sends a reminder, " +
    `once or repeatedly. In a chat, the result arrives in that chat. Times are in ${defaultTimezone(host.config)} unless \`timezone\` is given.`,
  inputSchema: { type: 'object', properties: PROPERTIES, required: ['action'] },
  async call(args) {
    try {
      return { success: true, ...(await runToolAction(host, readArguments(args), new Date())) };
    } catch (error) {
      return { success: false, message: messageOf(error), error: messageOf(error) };
    }
  },
});

function readArguments(args: unknown): ScheduleArguments {
  if (!isDictionary(args))
    throw new UserError("Give the arguments as an object, such as { action: 'list' }.");
  const given = Object.entries(args).filter(([, value]) => isGiven(value));
  for (const [name, value] of given) {
    if (!Object.hasOwn(PROPERTIES, name))
      throw new UserError(
        `There is no argument "${truncate(name, 80)}". ${chooseFrom(name, Object.keys(PROPERTIES))}`,
      );
    const { type } = PROPERTIES[name as keyof ScheduleArguments];
    if (type === 'object' ? !isDictionary(value) : typeof value !== type)
      throw new UserError(`\`${name}\` must be ${type === 'object' ? 'an' : 'a'} ${type}.`);
  }
  return Object.fromEntries(given);
}

async function runToolAction(
  { store, config, context }: ScheduleToolHost,
  args: ScheduleArguments,
  now: Date,
): Promise<ScheduleToolResult> {
  const caller = identifyCaller(context);
  const { owner, output } = caller;
  const { action = '', workflow, workflow_inputs: inputs, reminder_text, schedule_id: id } = args;
  if (!ACTIONS.includes(action))
    throw new UserError(`\`action\` is missing or unknown. ${chooseFrom(action, ACTIONS)}`);
  if (action === 'list') {
    const schedules = await readSchedules(await store(), owner);
    return { message: `You have ${plural(schedules.length, 'schedule')}.`, schedules };
  }
  const answer = (schedule: Schedule, describe: typeof createdText): ScheduleToolResult => ({
    message: describe(schedule, now),
    schedule,
  });
  if (action === 'create') {
    const request = {
      owner,
      origin: caller.origin,
      when: parseTimeArguments(args, config, now),
      action: { workflow, inputs, reminder_text, output },
    };
    return answer(await addSchedule(await store(), config, request, now), createdText);
  }
  if (id === undefined)
    throw new UserError(`To ${action} a schedule, give \`schedule_id\`. \`list\` shows the ids.`);
  if (action === 'cancel') return answer(await removeSchedule(await store(), { id, owner }), cancelledText);
  if (action === 'pause') return answer(await suspendSchedule(await store(), { id, owner }), pausedText);
  return answer(await reactivateSchedule(await store(), { id, owner }, now), resumedText);
}

function parseTimeArguments(
  { cron, run_at, is_recurring, timezone }: ScheduleArguments,
  config: Config,
  now: Date,
): ScheduleTime {
  const text = cron ?? run_at;
  if (text === undefined || (cron && run_at)) throw new UserError('Give either `cron` or `run_at`.');
  const when = parseScheduleTime(text, timezone ?? defaultTimezone(config), now);
  if (!when.cron && (cron || is_recurring))
    throw new UserError(
      `"${text}" is a single time. Give it as \`run_at\`, without \`is_recurring\`, or give a time that recurs.`,
    );
  if (when.cron && is_recurring === false)
    throw new UserError(
      `"${text}" recurs, but \`is_recurring\` is false. Leave that out, or give a single time as \`run_at\`.`,
    );
  if (recursWithinMinute(when))
    throw new UserError(
      `"${text}" recurs more often than once a minute. Give "every minute", or something rarer.`,
    );
  return when;
}

/** Compares three runs, because the first may be the last one in its minute. */
function recursWithinMinute({ cron, timezone, first }: ScheduleTime): boolean {
  if (!cron) return false;
  const second = nextRun(cron, timezone, first);
  const third = second && nextRun(cron, timezone, second);
  const areClose = (earlier?: Date, later?: Date): boolean => Number(later) - Number(earlier) < 60_000;
  return areClose(first, second) || areClose(second, third);
}

/** The user for whom a run manages schedules, and where the results of new schedules go. */
interface ScheduleCaller {
  owner: string;
  origin: ScheduleOrigin;
  output?: Delivery;
}

/** Telegram's ids are numbers. */
const idText = (id: unknown): string | undefined =>
  typeof id === 'number' || (typeof id === 'string' && id !== '') ? String(id) : undefined;

/** Throws if a chat or an event names no owner, because such callers would share each other's schedules. */
function identifyCaller({ conversation, association, repository, schedule }: Context): ScheduleCaller {
  if (schedule) return { ...schedule, origin: 'personal' };
  const { transport, current, attributes = {} } = conversation ?? {};
  if (transport === 'slack' || transport === 'telegram' || transport === 'mcp') {
    if (!current?.user) throw new UserError('Schedules belong to a user, and this message has no sender.');
    const owner = `${transport}:${current.user}`;
    if (transport === 'mcp') return { owner, origin: 'personal' };
    const thread = idText(attributes.thread_ts) ?? idText(attributes.topic);
    return {
      owner,
      origin: attributes.is_direct === true ? 'dm' : 'channel',
      output: { type: transport, target: idText(attributes.channel), ...(thread && { thread_id: thread }) },
    };
  }
  if (association === undefined) return { owner: 'cli', origin: 'personal' };
  if (!repository)
    throw new UserError('Schedules from GitHub belong to a repository, and this event has none.');
  return { owner: `github:${repository.owner}/${repository.name}`, origin: 'personal' };
}
