/** Converts between instants and wall-clock times, which are `Date`s whose UTC fields show local time. */

export const DAY_MS = 24 * 60 * 60_000;

const formats = new Map<string, Intl.DateTimeFormat>();

function offsetAt(instant: number, timeZone: string): number {
  const format =
    formats.get(timeZone) ?? new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(instant)) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000;
}

export const toWallClock = (instant: Date, timezone: string): Date =>
  new Date(instant.getTime() + offsetAt(instant.getTime(), timezone));

/** Earliest first. At a daylight saving change, a skipped time has no instant and a repeated time has two. */
export function wallClockToInstants(wallClock: Date, timezone: string): Date[] {
  const shown = wallClock.getTime();
  const offsets = new Set([shown - DAY_MS, shown + DAY_MS].map((near) => offsetAt(near, timezone)));
  return [...offsets]
    .filter((offset) => offsetAt(shown - offset, timezone) === offset)
    .map((offset) => new Date(shown - offset));
}

/** Such as `2027-03-01 09:00`. Seconds are shown unless they are zero. */
export const formatWallClock = (wallClock: Date): string =>
  wallClock.toISOString().slice(0, 19).replace('T', ' ').replace(/:00$/, '');

export const formatInTimezone = (instant: Date | string, timezone: string): string =>
  `${formatWallClock(toWallClock(new Date(instant), timezone))} ${timezone}`;
