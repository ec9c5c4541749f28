import type { Config } from '../../config/config.js';
import type { Delivery } from '../../config/service-keys.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { nextRun } from '../../config/cron.js';
import { printable } from '../../review/report/terminal-text.js';
import type { Errand, Schedule } from '../../workflow/scheduler/book.js';
import { configuredJobs } from '../../workflow/scheduler/configured.js';
import { zonedText } from '../../workflow/scheduler/wall-clock.js';
import { alignColumns } from './columns.js';
import type { Terminal } from './terminal.js';

const COLUMNS = ['id', 'owner', 'status', 'workflow', 'when', 'next', 'output'] as const;
const CELL_WIDTH = 48;

type ScheduleRow = Record<(typeof COLUMNS)[number], string>;

export function toScheduleRow(schedule: Schedule): ScheduleRow {
  const { id, owner, status, cron = 'once', next_run_at: next, timezone } = schedule;
  return {
    id,
    owner,
    status,
    when: cron,
    next: status === 'active' && next ? zonedText(next, timezone) : '-',
    ...actionCells(schedule),
  };
}

export const configuredScheduleRows = (config: Config, now: Date): ScheduleRow[] =>
  configuredJobs(config).map((job) => {
    const { name, cron, timezone, isOn } = job;
    const next = isOn && nextRun(cron, timezone, now);
    return {
      id: name.slice(name.indexOf('.') + 1),
      owner: '(config)',
      status: isOn ? 'active' : 'disabled',
      when: cron,
      next: next ? zonedText(next, timezone) : '-',
      ...actionCells(job),
    };
  });

const actionCells = ({
  workflow,
  reminder_text,
  output,
}: Errand): Pick<ScheduleRow, 'workflow' | 'output'> => ({
  workflow: workflow ?? `reminder: ${reminder_text}`,
  output: outputCell(output),
});

function outputCell({ type = 'none', target = '' }: Delivery = {}): string {
  if (type === 'none') return '-';
  // The path of a webhook URL is often a secret, so only the host is shown.
  return `${type} ${type === 'webhook' && URL.canParse(target) ? new URL(target).host : target}`;
}

export function renderScheduleTable(rows: ScheduleRow[], { paint, secrets }: Terminal): string {
  const cell = (text: string): string => truncate(printable(oneLine(secrets.mask(text))), CELL_WIDTH);
  const head = COLUMNS.map((name) => name.toUpperCase());
  const body = rows.map((row) => COLUMNS.map((name) => cell(row[name])));
  const [title = '', ...lines] = alignColumns([head, ...body]);
  return [paint('bold', title), ...lines].join('\n');
}
