/** `visor schedule`. Anyone with access to the store can see and change the schedules of every owner. */
import type { Config } from '../../config/config.js';
import { nextRun } from '../../config/cron.js';
import { chooseFrom } from '../../config/problems.js';
import type { Delivery } from '../../config/service-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import type { Dictionary } from '../../lib/util/values.js';
import { printable } from '../../review/report/terminal-text.js';
import { configuredJobs } from '../../workflow/scheduler/configured.js';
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
} from '../../workflow/scheduler/manage.js';
import { SCHEDULE_STATES, type Schedule, type ScheduledAction } from '../../workflow/scheduler/registry.js';
import { parseScheduleTime } from '../../workflow/scheduler/schedule-time.js';
import { formatInTimezone } from '../../workflow/scheduler/wall-clock.js';
import type { Store } from '../../workflow/store/store.js';
import type { ConfigFlags } from './flags.js';
import { withStore } from './setup.js';
import { alignColumns, type Terminal } from './terminal.js';

interface ListScheduleFlags extends ConfigFlags {
  user?: string;
  status?: string;
  json?: boolean;
}

interface CreateScheduleFlags extends ConfigFlags {
  at?: string;
  inputs?: string[];
  outputType?: string;
  outputTarget?: string;
  timezone?: string;
  json?: boolean;
}

const OUTPUT_TYPES = ['slack', 'telegram', 'github', 'webhook', 'none'] as const;

export const listSchedules = (terminal: Terminal, flags: ListScheduleFlags): Promise<number> =>
  printFromStore(terminal, flags, async (store, config) => {
    const { user } = flags;
    const status = parseChoice('--status', flags.status, SCHEDULE_STATES);
    const hasStatus = (entry: { status: string }): boolean => !status || entry.status === status;
    const schedules = (await readSchedules(store))
      .filter(({ owner }) => !user || owner === user || owner.endsWith(`:${user}`))
      .filter(hasStatus);
    if (flags.json) return JSON.stringify(schedules, null, 2);
    const rows = [
      ...(user ? [] : configuredScheduleRows(config, new Date(terminal.clock.now())).filter(hasStatus)),
      ...schedules.map(toScheduleRow),
    ];
    if (rows.length > 0) return renderScheduleTable(rows, terminal);
    return user || status
      ? 'No schedule matches.'
      : 'There are no schedules. `visor schedule create` makes one.';
  });

export const createSchedule = (
  terminal: Terminal,
  flags: CreateScheduleFlags,
  [workflow]: string[],
): Promise<number> =>
  printFromStore(terminal, flags, async (store, config) => {
    if (flags.at === undefined)
      throw new UserError('Say when with --at, such as --at "every weekday at 9am".');
    const now = new Date(terminal.clock.now());
    const when = parseScheduleTime(flags.at, flags.timezone ?? defaultTimezone(config), now);
    const action = { workflow, inputs: parseInputs(flags.inputs), output: parseDelivery(flags) };
    const schedule = await addSchedule(
      store,
      config,
      { owner: 'cli', origin: 'personal', when, action },
      now,
    );
    return flags.json ? JSON.stringify(schedule, null, 2) : createdText(schedule, now);
  });

export const cancelSchedule = (
  terminal: Terminal,
  flags: ConfigFlags,
  [id = '']: string[],
): Promise<number> =>
  updateStoredSchedule(terminal, flags, id, async (store) =>
    cancelledText(await removeSchedule(store, { id })),
  );

export const pauseSchedule = (terminal: Terminal, flags: ConfigFlags, [id = '']: string[]): Promise<number> =>
  updateStoredSchedule(terminal, flags, id, async (store) =>
    pausedText(await suspendSchedule(store, { id })),
  );

export const resumeSchedule = (
  terminal: Terminal,
  flags: ConfigFlags,
  [id = '']: string[],
): Promise<number> =>
  updateStoredSchedule(terminal, flags, id, async (store, now) =>
    resumedText(await reactivateSchedule(store, { id }, now), now),
  );

const updateStoredSchedule = (
  terminal: Terminal,
  flags: ConfigFlags,
  id: string,
  change: (store: Store, now: Date) => Promise<string>,
): Promise<number> =>
  printFromStore(terminal, flags, (store, config) => {
    const now = new Date(terminal.clock.now());
    if (configuredScheduleRows(config, now).some((row) => row.id === id))
      throw new UserError(`"${id}" is a job of the config, so change or remove it there.`);
    return change(store, now);
  });

async function printFromStore(
  terminal: Terminal,
  flags: ConfigFlags,
  work: (store: Store, config: Config) => Promise<string>,
): Promise<number> {
  terminal.print(await withStore(terminal, flags, work));
  return 0;
}

function parseChoice<T extends string>(
  flag: string,
  value: string | undefined,
  choices: readonly T[],
): T | undefined {
  const choice = choices.find((known) => known === value);
  if (value === undefined || choice) return choice;
  throw new UserError(`${flag} cannot be "${value}". ${chooseFrom(value, choices)}`);
}

function parseInputs(pairs: string[] = []): Dictionary | undefined {
  const entries = pairs.map((pair) => {
    const separator = pair.indexOf('=');
    if (separator < 1) throw new UserError(`--inputs takes name=value, and "${pair}" is not of that form.`);
    return [pair.slice(0, separator), pair.slice(separator + 1)];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function parseDelivery({ outputType, outputTarget: target }: CreateScheduleFlags): Delivery | undefined {
  const type = parseChoice('--output-type', outputType, OUTPUT_TYPES);
  if (type && type !== 'none') return { type, target };
  if (target === undefined) return undefined;
  throw new UserError('--output-target needs an --output-type of slack, telegram, github or webhook.');
}

const COLUMNS = ['id', 'owner', 'status', 'workflow', 'when', 'next', 'output'] as const;
const CELL_WIDTH = 48;

type ScheduleRow = Record<(typeof COLUMNS)[number], string>;

function toScheduleRow(schedule: Schedule): ScheduleRow {
  const { id, owner, status, cron = 'once', next_run_at: next, timezone } = schedule;
  return {
    id,
    owner,
    status,
    when: cron,
    next: status === 'active' && next ? formatInTimezone(next, timezone) : '-',
    ...actionCells(schedule),
  };
}

const configuredScheduleRows = (config: Config, now: Date): ScheduleRow[] =>
  configuredJobs(config).map((job) => {
    const { name, cron, timezone, isEnabled } = job;
    const next = isEnabled && nextRun(cron, timezone, now);
    return {
      id: name.slice(name.indexOf('.') + 1),
      owner: '(config)',
      status: isEnabled ? 'active' : 'disabled',
      when: cron,
      next: next ? formatInTimezone(next, timezone) : '-',
      ...actionCells(job),
    };
  });

const actionCells = ({
  workflow,
  reminder_text,
  output,
}: ScheduledAction): Pick<ScheduleRow, 'workflow' | 'output'> => ({
  workflow: workflow ?? `reminder: ${reminder_text}`,
  output: outputCell(output),
});

function outputCell({ type = 'none', target = '' }: Delivery = {}): string {
  if (type === 'none') return '-';
  // The path of a webhook URL is often a secret, so only the host is shown.
  return `${type} ${type === 'webhook' && URL.canParse(target) ? new URL(target).host : target}`;
}

function renderScheduleTable(rows: ScheduleRow[], { paint, secrets }: Terminal): string {
  const cell = (text: string): string => truncate(printable(oneLine(secrets.mask(text))), CELL_WIDTH);
  const head = COLUMNS.map((name) => name.toUpperCase());
  const body = rows.map((row) => COLUMNS.map((name) => cell(row[name])));
  const [title = '', ...lines] = alignColumns([head, ...body]);
  return [paint('bold', title), ...lines].join('\n');
}
