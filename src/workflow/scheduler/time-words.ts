/** The words that one-off and recurring times share. All text here is in lower case, with single spaces. */

export interface TimeOfDay {
  hour: number;
  minute: number;
}

export type Unit = 'second' | 'minute' | 'hour' | 'day' | 'week' | 'month';

export const SECONDS_IN = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800 };

const UNITS: [Unit, RegExp][] = [
  ['second', /^(s|secs?|seconds?)$/],
  ['minute', /^(m|mins?|minutes?)$/],
  ['hour', /^(h|hrs?|hours?)$/],
  ['day', /^(d|days?)$/],
  ['week', /^(w|weeks?)$/],
  ['month', /^months?$/],
];
const WEEKDAYS = ['sunday', 'monday', 'tuesday', 'wednesday', 'thursday', 'friday', 'saturday'];

export const unitNamed = (word: string): Unit | undefined => UNITS.find(([, names]) => names.test(word))?.[0];

/** Sunday is 0. It takes "tue", "tues" and "tuesdays" too. */
export function weekdayNamed(word: string): number | undefined {
  const index = WEEKDAYS.findIndex((name) => word.length >= 3 && `${name}s`.startsWith(word));
  return index < 0 ? undefined : index;
}

/** An hour with neither "am" nor "pm" is on the 24-hour clock. */
export function timeOfDay(text: string): TimeOfDay | undefined {
  if (text === 'noon' || text === 'midday') return { hour: 12, minute: 0 };
  if (text === 'midnight') return { hour: 0, minute: 0 };
  const [, hours, minutes = '0', half] = /^(\d\d?)(?::([0-5]\d))?(?: ?([ap])\.?m\.?)?$/.exec(text) ?? [];
  if (hours === undefined) return undefined;
  const [hour, minute] = [Number(hours), Number(minutes)];
  if (!half) return hour < 24 ? { hour, minute } : undefined;
  return hour >= 1 && hour <= 12 ? { hour: (hour % 12) + (half === 'p' ? 12 : 0), minute } : undefined;
}

/** Reads "a, b and c". It is undefined unless every item is understood. */
export function readEach<T>(list: string, read: (item: string) => T | undefined): T[] | undefined {
  const items = list.split(/,? and |, ?/).map(read);
  return items.every((item) => item !== undefined) ? items : undefined;
}
