/** Turns words such as "every weekday at 9am" into cron. */
import { UserError } from '../../lib/domain/problem.js';
import { unique } from '../../lib/util/values.js';
import { readEach, SECONDS_IN, timeOfDay, unitNamed, weekdayNamed } from './time-words.js';

const ADVERBS = new Map([
  ['hourly', 'every hour'],
  ['daily', 'every day'],
  ['weekly', 'every week'],
  ['monthly', 'every month'],
]);

/** The steps of cron start again with each minute, hour or day, so only those that divide it are even. */
const EVEN_STEPS = [
  { seconds: 1, within: 60, cron: (step: string) => `${step} * * * * *` },
  { seconds: 60, within: 60, cron: (step: string) => `${step} * * * *` },
  { seconds: 3600, within: 24, cron: (step: string) => `0 ${step} * * *` },
];

/** Undefined if the words are not understood. Without a time of day, it is midnight. */
export function cronFromWords(words: string): string | undefined {
  const spelled = words.replace(/^\w+/, (first) => ADVERBS.get(first) ?? first);
  const [, period, times] = /^(?:every|each) (.+?)(?: at (.+))?$/.exec(spelled) ?? [];
  if (period === undefined) return undefined;
  const days = dayFields(period);
  if (!days) return times === undefined ? intervalCron(period) : undefined;
  const clock = clockFields(times ?? 'midnight');
  return clock && `${clock} ${days}`;
}

function clockFields(list: string): string | undefined {
  const times = readEach(list, timeOfDay);
  if (!times) return undefined;
  const minutes = unique(times.map(({ minute }) => minute));
  const hours = unique(times.map(({ hour }) => hour));
  if (unique(times.map(({ hour, minute }) => hour * 60 + minute)).length < minutes.length * hours.length)
    throw new UserError(
      `One schedule cannot run at ${list}, since their minutes differ. Make one for each time, or give times like "9:30 and 17:30".`,
    );
  return `${minutes.join(',')} ${hours.join(',')}`;
}

/** The day of the month, the month and the day of the week. */
function dayFields(period: string): string | undefined {
  if (/^(1 )?day$/.test(period)) return '* * *';
  if (/^((1 )?week|7 days)$/.test(period)) return '* * 0';
  if (/^(1 )?month$/.test(period)) return '1 * *';
  const [, dates] = /^month on (.+)$/.exec(period) ?? [];
  if (dates) {
    const days = readEach(dates, dayOfMonth);
    return days && `${unique(days).join(',')} * *`;
  }
  const weekdays = readEach(period.replace(/^week on /, ''), daysOfWeek);
  return weekdays && `* * ${unique(weekdays).join(',')}`;
}

function daysOfWeek(word: string): string | undefined {
  if (/^weekdays?$/.test(word)) return '1-5';
  return /^weekends?$/.test(word) ? '0,6' : weekdayNamed(word)?.toString();
}

function dayOfMonth(words: string): string | undefined {
  const name = words.replace(/^the | day$/g, '');
  if (name === 'last') return 'L';
  const day = name === 'first' ? 1 : Number(/^(\d\d?)(?:st|nd|rd|th)?$/.exec(name)?.[1]);
  if (day > 28)
    throw new UserError(
      `Not every month has a day ${day}. Say "every month on the last day", or give cron such as "0 9 31 * *", which passes over the shorter months.`,
    );
  return day > 0 ? String(day) : undefined;
}

function intervalCron(period: string): string | undefined {
  const [, count = '1', name = ''] = /^(?:(\d+) ?)?([a-z]+)$/.exec(period) ?? [];
  const unit = unitNamed(name);
  if (!unit) return undefined;
  const length = unit === 'month' ? NaN : Number(count) * SECONDS_IN[unit];
  if (length === SECONDS_IN.day) return '0 0 * * *';
  for (const { seconds, within, cron } of EVEN_STEPS) {
    const step = length / seconds;
    if (Number.isInteger(step) && step < within && within % step === 0)
      return cron(step === 1 ? '*' : `*/${step}`);
  }
  throw new UserError(
    `Cron cannot keep "every ${period}" exactly. Give an interval that divides an hour or a day, such as "every 15 minutes" or "every 6 hours", or name the days, as in "every monday and thursday at 9am".`,
  );
}
