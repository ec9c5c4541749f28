import type { Config } from '../config/config.js';
import type { Delivery, SchedulerSettings } from '../config/service-keys.js';
import { oneLine, truncate } from '../core/text.js';
import { nextRun } from '../host/cron.js';
import { printable } from '../report/terminal.js';
import type { Errand, Schedule } from '../scheduler/book.js';
import { defaultTimezone } from '../scheduler/manage.js';
import { zonedText } from '../scheduler/wall-clock.js';
import type { Terminal } from './terminal.js';

const COLUMNS = ['id', 'owner', 'status', 'runs', 'when', 'next', 'output'] as const;
const CELL_WIDTH = 48;

type CronJob = NonNullable<SchedulerSettings['cron']>[string];
type ScheduleRow = Record<(typeof COLUMNS)[number], string>;

export function storedRow(schedule: Schedule): ScheduleRow {
  const { id, owner, status, cron = 'once', next_run_at: next, timezone } = schedule;
  return {
    id,
    owner,
    status,
    when: cron,
    next: status === 'active' && next ? zonedText(next, timezone) : '-',
    ...errandCells(schedule),
  };
}

export function configRows(config: Config, now: Date): ScheduleRow[] {
  const { cron: jobs = {}, enabled } = config.settings.scheduler ?? {};
  const ofSteps = [...config.steps.values()].flatMap(
    ({ id, definition: { schedule } }): [string, CronJob][] =>
      schedule ? [[id, { schedule, workflow: id }]] : [],
  );
  return [...Object.entries(jobs), ...ofSteps].map(([id, job]) => {
    const timezone = job.timezone ?? defaultTimezone(config);
    const isOn = enabled !== false && job.enabled !== false;
    const next = isOn && nextRun(job.schedule, timezone, now);
    return {
      id,
      owner: '(config)',
      status: isOn ? 'active' : 'disabled',
      when: job.schedule,
      next: next ? zonedText(next, timezone) : '-',
      ...errandCells(job),
    };
  });
}

const errandCells = ({ workflow, reminder_text, output }: Errand): Pick<ScheduleRow, 'runs' | 'output'> => ({
  runs: workflow ?? `reminder: ${reminder_text}`,
  output: outputCell(output),
});

function outputCell({ type = 'none', target = '' }: Delivery = {}): string {
  if (type === 'none') return '-';
  // The path of a webhook is often its password.
  return `${type} ${type === 'webhook' && URL.canParse(target) ? new URL(target).host : target}`;
}

export function scheduleTable(rows: ScheduleRow[], { paint, secrets }: Terminal): string {
  const cell = (text: string): string => truncate(printable(oneLine(secrets.mask(text))), CELL_WIDTH);
  const head = COLUMNS.map((name) => name.toUpperCase());
  const body = rows.map((row) => COLUMNS.map((name) => cell(row[name])));
  const widths = head.map((name, column) =>
    Math.max(name.length, ...body.map((cells) => cells[column]?.length ?? 0)),
  );
  const line = (cells: string[]): string =>
    cells
      .map((text, column) => text.padEnd(widths[column] ?? 0))
      .join('  ')
      .trimEnd();
  return [paint('bold', line(head)), ...body.map(line)].join('\n');
}
