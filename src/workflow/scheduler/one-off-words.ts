/** Reads a single time: ISO 8601, or words such as "in 2 hours" and "tomorrow at 9am". */
import { UserError } from '../../lib/domain/problem.js';
import { sum } from '../../lib/util/values.js';
import { SECONDS_IN, timeOfDay, unitNamed, weekdayNamed, type Unit } from './time-words.js';
import { DAY_MS, instantsShowing, readingAt, readingText } from './wall-clock.js';

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(z|[+-]\d\d(?::?\d\d)?)?)?$/;
const AMOUNT = /(\d+(?:\.\d+)? ?|an? )([a-z]+)(?:,? and |,? |(?=\d)|$)/gy;
const MAX_YEARS = 100;

/** Undefined if the words are not understood. The time may have passed. */
export const timeFromWords = (words: string, timezone: string, now: Date): Date | undefined =>
  isoTime(words, timezone, now) ?? delayedTime(words, timezone, now) ?? dayAndTime(words, timezone, now);

/** Of a time that the clocks show twice, the first that is still ahead. */
function instantOf(reading: Date, timezone: string, now: Date): Date {
  const instants = instantsShowing(reading, timezone);
  const instant = instants.find((one) => one > now) ?? instants.at(-1);
  if (instant) return instant;
  throw new UserError(
    `There is no ${readingText(reading)} in ${timezone}, where the clocks go forward then. Give a time before or after the change.`,
  );
}

/** `Date` alone would take 30 February as 2 March. */
function strictReading(date: string, time = '00:00:00.000'): Date {
  const text = `${date}T${time}Z`;
  const reading = new Date(text);
  if (reading.toJSON() === text) return reading;
  throw new UserError(
    `There is no such time as ${date} ${time.slice(0, 8)}. Give year, month and day, then hour and minute, as in "2040-02-28T17:30".`,
  );
}

function isoTime(words: string, timezone: string, now: Date): Date | undefined {
  const [, date, time = '00:00', seconds = '00', fraction = '', offset] = ISO_TIME.exec(words) ?? [];
  if (!date) return undefined;
  const reading = strictReading(date, `${time}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}`);
  if (!offset) return instantOf(reading, timezone, now);
  if (offset === 'z') return reading;
  const minutes = offset.slice(3).replace(':', '') || '00';
  const instant = new Date(reading.toISOString().replace('Z', `${offset.slice(0, 3)}:${minutes}`));
  return Number.isNaN(instant.getTime()) ? undefined : instant;
}

/** Hours are time that passes. Days, weeks and months are those of the calendar, and keep the time of day. */
function delayedTime(words: string, timezone: string, now: Date): Date | undefined {
  const [, delay] = /^in (.+)$/.exec(words) ?? /^(.+) from now$/.exec(words) ?? [];
  const amounts = delay && amountsIn(delay.replace('half an hour', '30 minutes'));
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

  const reading = readingAt(now, timezone);
  const day = reading.getUTCDate();
  reading.setUTCMonth(reading.getUTCMonth() + months);
  if (reading.getUTCDate() !== day)
    throw new UserError(
      `The month that "${words}" leads to has no day ${day}. Give a date, or say "in 30 days".`,
    );
  const then = reading.getTime() + calendarMs;
  // A day that skips this time of day is reached by 24 hours from the day before.
  const skippedMs = instantsShowing(new Date(then), timezone).length > 0 ? 0 : DAY_MS;
  const start = instantOf(new Date(then - skippedMs), timezone, now);
  return new Date(start.getTime() + skippedMs + Math.round(elapsedMs));
}

function amountsIn(delay: string): Map<Unit, number> | undefined {
  const parts = [...delay.matchAll(AMOUNT)];
  if (parts.map(([whole]) => whole).join('') !== delay) return undefined;
  const amounts = new Map<Unit, number>();
  for (const [, number = '', name = ''] of parts) {
    const unit = unitNamed(name);
    const count = number.startsWith('a') ? 1 : Number(number);
    if (!unit || amounts.has(unit)) return undefined;
    if (!Number.isInteger(count) && ['day', 'week', 'month'].includes(unit)) return undefined;
    amounts.set(unit, count);
  }
  return amounts;
}

function dayAndTime(words: string, timezone: string, now: Date): Date | undefined {
  // A bare number could be a day, an hour or a delay.
  if (/^\d+$/.test(words)) return undefined;
  const parts = words.split(' ');
  const today = Math.floor(readingAt(now, timezone).getTime() / DAY_MS) * DAY_MS;
  const cuts = parts.map((_, index) => [parts.slice(0, index).join(' '), parts.slice(index).join(' ')]);
  for (const [day = '', time = ''] of cuts.flatMap((cut) => [cut, cut.toReversed()])) {
    const clock = timeOfDay(time.replace(/^at /, ''));
    const [first, later] = (clock && daysMeant(day.replace(/^on /, ''), today)) ?? [];
    if (!clock || first === undefined) continue;
    const readingOn = (midnight: number): Date =>
      new Date(midnight + (clock.hour * 60 + clock.minute) * 60_000);
    const hasPassed =
      readingOn(first) <= readingAt(now, timezone) &&
      !instantsShowing(readingOn(first), timezone).some((instant) => instant > now);
    return instantOf(readingOn(hasPassed ? (later ?? first) : first), timezone, now);
  }
  return undefined;
}

/** The midnight of the day, and of the one to take instead if the time has passed on that. */
function daysMeant(day: string, today: number): [first: number, later?: number] | undefined {
  if (day === '') return [today, today + DAY_MS];
  if (day === 'today') return [today];
  if (day === 'tomorrow') return [today + DAY_MS];
  if (/^\d{4}-\d\d-\d\d$/.test(day)) return [strictReading(day).getTime()];
  const weekday = weekdayNamed(day.replace(/^(next|this) /, ''));
  // "Mondays at 9" is no single time.
  if (weekday === undefined || day.endsWith('days')) return undefined;
  const ahead = (weekday - new Date(today).getUTCDay() + 7) % 7;
  if (day.startsWith('next ')) return [today + (ahead || 7) * DAY_MS];
  return [today + ahead * DAY_MS, today + (ahead + 7) * DAY_MS];
}
