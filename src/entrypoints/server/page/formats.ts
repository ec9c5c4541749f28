import { formatDuration } from '../../../lib/util/deadline.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const DATE = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' });

export const compact = (count: number): string => COMPACT.format(count);
export const dayOf = (time: number): string => DATE.format(time);
export const clockOf = (time: number): string => new Date(time).toISOString().slice(11, 16);
export const momentOf = (time: number): string => `${dayOf(time)}, ${clockOf(time)}`;

export const percent = (share: number): string => `${Number((share * 100).toFixed(2))}%`;

export function durationText(ms: number): string {
  if (ms < MINUTE) return formatDuration(ms);
  return ms < HOUR ? `${Number((ms / MINUTE).toFixed(1))} min` : `${Number((ms / HOUR).toFixed(1))} h`;
}
