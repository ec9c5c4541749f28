/** How the dashboard writes numbers and times. Times are in UTC. */
import { formatDuration } from '../../../lib/util/deadline.js';

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
const DATE = new Intl.DateTimeFormat('en-US', { month: 'short', day: 'numeric', timeZone: 'UTC' });

export const count = (value: number): string => COMPACT.format(value);
export const day = (ms: number): string => DATE.format(ms);
export const time = (ms: number): string => new Date(ms).toISOString().slice(11, 16);
export const dateTime = (ms: number): string => `${day(ms)}, ${time(ms)}`;
export const percent = (share: number): string => `${Number((share * 100).toFixed(2))}%`;

export function duration(ms: number): string {
  const [minutes, hours] = [ms / 60_000, ms / 3_600_000];
  if (minutes < 1) return formatDuration(ms);
  return hours < 1 ? `${Number(minutes.toFixed(1))} min` : `${Number(hours.toFixed(1))} h`;
}
