/** Parses the time of a schedule: cron, ISO 8601 or English words. */
import { checkTimezone, firstRun } from '../../config/cron.js';
import { UserError } from '../../lib/domain/problem.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { sum, unique } from '../../lib/util/values.js';
import { DAY_MS, formatInTimezone, formatWallClock, toWallClock, wallClockToInstants } from './wall-clock.js';

export interface ScheduleTime {
  /** Set for a recurring schedule. */
  cron?: string;
  timezone: string;
  first: Date;
}

const MAX_LENGTH = 200;
const LOOKS_LIKE_CRON = /^(@|[\d*?][\d*?,/-]* [\d*?][\d*?,/-]*( |$))/;

/** Throws a `UserError` for text that is ambiguous or not understood, and for a time in the past. */
export function parseScheduleTime(text: string, timezone: string, now: Date): ScheduleTime {
  checkTimezone(timezone);
  const written = oneLine(text);
  if (written.length > MAX_LENGTH) throw notUnderstood(written);
  const words = written.toLowerCase();
  const cron = LOOKS_LIKE_CRON.test(words) ? written : parseRecurringTime(words);
  if (cron) return { cron, timezone, first: firstRun(cron, timezone, now) };

  const first = parseOneOffTime(words, timezone, now);
  if (!first) throw notUnderstood(written);
  if (first <= now)
    throw new UserError(
      `"${written}" has passed: it is now ${formatInTimezone(now, timezone)}. Give a later time, such as "in 10 minutes" or "tomorrow at 9am".`,
    );
  return { timezone, first };
}

const notUnderstood = (text: string): UserError =>
  new UserError(
    `Cannot tell when "${truncate(text, 80)}" is. Give cron ("0 9 * * 1-5"), an ISO time ("2040-02-28T17:30"), ` +
      'or words like "in 2 hours", "tomorrow at 9am", "next monday at 17:30", "every weekday at 9am" or "every 15 minutes".',
  );

// Words that one-off and recurring times share. From here on, all text is in lower case with single spaces.

interface TimeOfDay {
  hour: number;
  minute: number;
}

type TimeUnit = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month';

const SECONDS_IN = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800 };

const UNITS: [TimeUnit, RegExp][] = [
  ['second', /^(s|secs?|seconds?)$/],
  ['minute', /^(m|mins?|minutes?)$/],
  ['hour', /^(h|hrs?|hours?)$/],
  ['day', /^(d|days?)$/],
  ['week', /^(w|weeks?)$/],
  ['month', /^months?$/],
];
const WEEKDAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];

const parseUnit = (word: string): TimeUnit | undefined => UNITS.find(([, names]) => names.test(word))?.[0];

/** Sunday is 0. Also accepts forms such as "tue", "tues" and "tuesdays". */
function parseWeekday(word: string): number | undefined {
  const index = WEEKDAYS.findIndex((name) => word.length >= 3 && `${name}s`.startsWith(word));
  return index < 0 ? undefined : index;
}

/** An hour with neither "am" nor "pm" is on the 24-hour clock. */
function parseTimeOfDay(text: string): TimeOfDay | undefined {
  if (text === 'noon' || text === 'midday') return { hour: 12, minute: 0 };
  if (text === 'midnight') return { hour: 0, minute: 0 };
  const [, hours, minutes = '0', half] = /^(\d\d?)(?::([0-5]\d))?(?: ?([ap])\.?m\.?)?$/.exec(text) ?? [];
  if (hours === undefined) return undefined;
  const [hour, minute] = [Number(hours), Number(minutes)];
  if (!half) return hour < 24 ? { hour, minute } : undefined;
  return hour >= 1 && hour <= 12 ? { hour: (hour % 12) + (half === 'p' ? 12 : 0), minute } : undefined;
}

/** Parses "a, b and c". Undefined unless every item is understood. */
function parseList<T>(list: string, read: (item: string) => T | undefined): T[] | undefined {
  const items = list.split(/,? and |, ?/).map(read);
  return items.every((item) => item !== undefined) ? items : undefined;
}

// One-off times: ISO 8601, or words such as "in 2 hours" and "tomorrow at 9am".

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(z|[+-]\d\d(?::?\d\d)?)?)?$/;
const AMOUNT = /(\d+(?:\.\d+)? ?|an? )([a-z]+)(?:,? and |,? |(?=\d)|$)/gy;
const MAX_YEARS = 100;

/** Undefined if the words are not understood. The time may have passed. */
const parseOneOffTime = (words: string, timezone: string, now: Date): Date | undefined =>
  parseIsoTime(words, timezone, now) ??
  parseDelay(words, timezone, now) ??
  parseDayAndTime(words, timezone, now);

/** If the wall-clock time occurs twice, picks the first occurrence that is still in the future. */
function resolveInstant(wallClock: Date, timezone: string, now: Date): Date {
  const instants = wallClockToInstants(wallClock, timezone);
  const instant = instants.find((one) => one > now) ?? instants.at(-1);
  if (instant) return instant;
  throw new UserError(
    `There is no ${formatWallClock(wallClock)} in ${timezone}, where the clocks go forward then. Give a time before or after the change.`,
  );
}

/** `Date` alone would take 30 February as 2 March. */
function parseWallClock(date: string, time = '00:00:00.000'): Date {
  const text = `${date}T${time}Z`;
  const wallClock = new Date(text);
  if (wallClock.toJSON() === text) return wallClock;
  throw new UserError(
    `There is no such time as ${date} ${time.slice(0, 8)}. Give year, month and day, then hour and minute, as in "2040-02-28T17:30".`,
  );
}

function parseIsoTime(words: string, timezone: string, now: Date): Date | undefined {
  const [, date, time = '00:00', seconds = '00', fraction = '', offset] = ISO_TIME.exec(words) ?? [];
  if (!date) return undefined;
  const wallClock = parseWallClock(date, `${time}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`);
  if (!offset) return resolveInstant(wallClock, timezone, now);
  if (offset === 'z') return wallClock;
  const minutes = offset.slice(3).replace(':', '') || '00';
  const instant = new Date(wallClock.toISOString().replace('Z', `${offset.slice(0, 3)}:${minutes}`));
  return Number.isNaN(instant.getTime()) ? undefined : instant;
}

/** Hours are elapsed time. Days, weeks and months follow the calendar, and keep the time of day. */
function parseDelay(words: string, timezone: string, now: Date): Date | undefined {
  const [, delay] = /^in (.+)$/.exec(words) ?? /^(.+) from now$/.exec(words) ?? [];
  const amounts = delay && parseAmounts(delay.replace('half an hour', '30 minutes'));
  if (!amounts) return undefined;
  const secondsOf = (...units: (keyof typeof SECONDS_IN)[]): number =>
    sum(units.map((unit) => (amounts.get(unit) ?? 0) * SECONDS_IN[unit]));
  const months = amounts.get('month') ?? 0;
  const [calendarMs, elapsedMs] = [
    secondsOf('day', 'week') * 1000,
    secondsOf('second', 'minute', 'hour') * 1000,
  ];
  if (months / 12 + (calendarMs + elapsedMs) / (365 * DAY_MS) > MAX_YEARS)
    throw new UserError(
      `"${words}" is more than ${MAX_YEARS} years away. Give a nearer time, such as "in 2 weeks".`,
    );
  if (months === 0 && calendarMs === 0) return new Date(now.getTime() + Math.round(elapsedMs));

  const wallClock = toWallClock(now, timezone);
  const day = wallClock.getUTCDate();
  wallClock.setUTCMonth(wallClock.getUTCMonth() + months);
  if (wallClock.getUTCDate() !== day)
    throw new UserError(
      `The month that "${words}" leads to has no day ${day}. Give a date, or say "in 30 days".`,
    );
  const then = wallClock.getTime() + calendarMs;
  // If daylight saving skips this time on the target day, add 24 hours to the same time on the day before.
  const skippedMs = wallClockToInstants(new Date(then), timezone).length > 0 ? 0 : DAY_MS;
  const start = resolveInstant(new Date(then - skippedMs), timezone, now);
  return new Date(start.getTime() + skippedMs + Math.round(elapsedMs));
}

function parseAmounts(delay: string): Map<TimeUnit, number> | undefined {
  const parts = [...delay.matchAll(AMOUNT)];
  if (parts.map(([whole]) => whole).join('') !== delay) return undefined;
  const amounts = new Map<TimeUnit, number>();
  for (const [, number = '', name = ''] of parts) {
    const unit = parseUnit(name);
    const count = number.startsWith('a') ? 1 : Number(number);
    if (!unit || amounts.has(unit)) return undefined;
    if (!Number.isInteger(count) && ['day', 'week', 'month'].includes(unit)) return undefined;
    amounts.set(unit, count);
  }
  return amounts;
}

function parseDayAndTime(words: string, timezone: string, now: Date): Date | undefined {
  // A bare number could be a day, an hour or a delay.
  if (/^\d+$/.test(words)) return undefined;
  const parts = words.split(' ');
  const today = Math.floor(toWallClock(now, timezone).getTime() / DAY_MS) * DAY_MS;
  const cuts = parts.map((_, index) => [parts.slice(0, index).join(' '), parts.slice(index).join(' ')]);
  for (const [day = '', time = ''] of cuts.flatMap((cut) => [cut, cut.toReversed()])) {
    const hourAndMinute = parseTimeOfDay(time.replace(/^at /, ''));
    const [first, later] = (hourAndMinute && candidateDays(day.replace(/^on /, ''), today)) ?? [];
    if (!hourAndMinute || first === undefined) continue;
    const wallClockOn = (midnight: number): Date =>
      new Date(midnight + (hourAndMinute.hour * 60 + hourAndMinute.minute) * 60_000);
    const hasPassed =
      wallClockOn(first) <= toWallClock(now, timezone) &&
      !wallClockToInstants(wallClockOn(first), timezone).some((instant) => instant > now);
    return resolveInstant(wallClockOn(hasPassed ? (later ?? first) : first), timezone, now);
  }
  return undefined;
}

/** Midnight of the named day, and of the day to use instead if the time has already passed on the first. */
function candidateDays(day: string, today: number): [first: number, later?: number] | undefined {
  if (day === '') return [today, today + DAY_MS];
  if (day === 'today') return [today];
  if (day === 'tomorrow') return [today + DAY_MS];
  if (/^\d{4}-\d\d-\d\d$/.test(day)) return [parseWallClock(day).getTime()];
  const weekday = parseWeekday(day.replace(/^(next|this) /, ''));
  // "Mondays at 9" is no single time.
  if (weekday === undefined || day.endsWith('days')) return undefined;
  const ahead = (weekday - new Date(today).getUTCDay() + 7) % 7;
  if (day.startsWith('next ')) return [today + (ahead || 7) * DAY_MS];
  return [today + ahead * DAY_MS, today + (ahead + 7) * DAY_MS];
}

// Recurring times: words such as "every weekday at 9am", which become cron.

const ADVERBS = new Map([
  ['hourly', 'every hour'],
  ['daily', 'every day'],
  ['weekly', 'every week'],
  ['monthly', 'every month'],
]);

/** A cron step restarts every minute, hour or day, so it must divide that period to give even intervals. */
const EVEN_STEPS = [
  { seconds: 1, within: 60, cron: (step: string) => `${step} * * * * *` },
  { seconds: 60, within: 60, cron: (step: string) => `${step} * * * *` },
  { seconds: 3600, within: 24, cron: (step: string) => `0 ${step} * * *` },
];

/** Undefined if the words are not understood. Without a time of day, it is midnight. */
function parseRecurringTime(words: string): string | undefined {
  const spelled = words.replace(/^\w+/, (first) => ADVERBS.get(first) ?? first);
  const [, period, times] = /^(?:every|each) (.+?)(?: at (.+))?$/.exec(spelled) ?? [];
  if (period === undefined) return undefined;
  const days = cronDayFields(period);
  if (!days) return times === undefined ? intervalToCron(period) : undefined;
  const timeFields = cronTimeFields(times ?? 'midnight');
  return timeFields && `${timeFields} ${days}`;
}

function cronTimeFields(list: string): string | undefined {
  const times = parseList(list, parseTimeOfDay);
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
function cronDayFields(period: string): string | undefined {
  if (/^(1 )?day$/.test(period)) return '* * *';
  if (/^((1 )?week|7 days)$/.test(period)) return '* * 0';
  if (/^(1 )?month$/.test(period)) return '1 * *';
  const [, dates] = /^month on (.+)$/.exec(period) ?? [];
  if (dates) {
    const days = parseList(dates, parseDayOfMonth);
    return days && `${unique(days).join(',')} * *`;
  }
  const weekdays = parseList(period.replace(/^week on /, ''), parseDaysOfWeek);
  return weekdays && `* * ${unique(weekdays).join(',')}`;
}

function parseDaysOfWeek(word: string): string | undefined {
  if (/^weekdays?$/.test(word)) return '1-5';
  return /^weekends?$/.test(word) ? '0,6' : parseWeekday(word)?.toString();
}

function parseDayOfMonth(words: string): string | undefined {
  const name = words.replace(/^the | day$/g, '');
  if (name === 'last') return 'L';
  const day = name === 'first' ? 1 : Number(/^(\d\d?)(?:st|nd|rd|th)?$/.exec(name)?.[1]);
  if (day > 28)
    throw new UserError(
      `Not every month has a day ${day}. Say "every month on the last day", or give cron such as "0 9 31 * *", which passes over the shorter months.`,
    );
  return day > 0 ? String(day) : undefined;
}

function intervalToCron(period: string): string | undefined {
  const [, count = '1', name = ''] = /^(?:(\d+) ?)?([a-z]+)$/.exec(period) ?? [];
  const unit = parseUnit(name);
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
