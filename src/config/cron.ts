import { Cron } from 'croner';
import { UserError } from '../lib/domain/problem.js';
import { truncate } from '../lib/util/text.js';
import { messageOf } from '../lib/util/values.js';

const CRON_FORM = 'Give minute, hour, day of month, month and day of week, such as "0 9 * * 1-5".';

export function checkTimezone(timezone: string): void {
  try {
    new Intl.DateTimeFormat('en-US', { timeZone: timezone });
  } catch {
    throw new UserError(
      `"${truncate(timezone, 80)}" is not a time zone. Give an IANA name, such as "Europe/Berlin" or "UTC".`,
    );
  }
}

function parseCron(cron: string, timezone: string): Cron {
  const refusal = (reason: string): UserError =>
    new UserError(`"${truncate(cron, 80)}" is not a cron expression: ${reason}. ${CRON_FORM}`);
  const fields = cron.trim().split(/\s+/);
  // Croner would take text with a colon as a date, and a seventh field as a year.
  if (cron.includes(':')) throw refusal('it has a colon');
  if (![5, 6].includes(fields.length) && !/^@\w+$/.test(cron.trim()))
    throw refusal('it needs 5 fields, or 6 with the seconds first');
  try {
    return new Cron(fields.join(' '), { timezone });
  } catch (error) {
    throw refusal(messageOf(error).replace(/^CronPattern: |\.$/g, ''));
  }
}

/** The first time later than `after`. There is none for a day that never comes, such as 30 February. */
export function nextRun(cron: string, timezone: string, after: Date): Date | undefined {
  checkTimezone(timezone);
  return parseCron(cron, timezone).nextRun(after) ?? undefined;
}

/** As `nextRun`, for a schedule that is being set up, which is a mistake if it never comes. */
export function firstRun(cron: string, timezone: string, after: Date): Date {
  const first = nextRun(cron, timezone, after);
  if (first) return first;
  throw new UserError(`"${truncate(cron, 80)}" names a day that never comes. Check its day and its month.`);
}
