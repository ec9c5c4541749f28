import { Cron } from 'croner';
import { UserError } from '../lib/domain/problem.js';
import { truncate } from '../lib/util/text.js';
import { messageOf } from '../lib/util/values.js';

const CRON_HINT = 'Give minute, hour, day of month, month and day of week, such as "0 9 * * 1-5".';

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
  const invalid = (reason: string): UserError =>
    new UserError(`"${truncate(cron, 80)}" is not a cron expression: ${reason}. ${CRON_HINT}`);
  const fields = cron.trim().split(/\s+/);
  // Croner would take text with a colon as a date, and a seventh field as a year.
  if (cron.includes(':')) throw invalid('it has a colon');
  if (![5, 6].includes(fields.length) && !/^@\w+$/.test(cron.trim()))
    throw invalid('it needs 5 fields, or 6 with the seconds first');
  try {
    return new Cron(fields.join(' '), { timezone });
  } catch (error) {
    throw invalid(messageOf(error).replace(/^CronPattern: |\.$/g, ''));
  }
}

/** The first match after `after`. Undefined for a date that does not exist, such as 30 February. */
export function nextRun(cron: string, timezone: string, after: Date): Date | undefined {
  checkTimezone(timezone);
  return parseCron(cron, timezone).nextRun(after) ?? undefined;
}

/** Like `nextRun`, but throws if there is no match. Use it to check a new schedule. */
export function firstRun(cron: string, timezone: string, after: Date): Date {
  const first = nextRun(cron, timezone, after);
  if (first) return first;
  throw new UserError(`"${truncate(cron, 80)}" names a day that never comes. Check its day and its month.`);
}
