/** What the command line and the tool both say about a change. */
import type { Schedule } from './book.js';
import { zonedText } from './wall-clock.js';

function nextRunText({ next_run_at: next, timezone, cron }: Schedule, now: Date): string {
  if (next === undefined || new Date(next) <= now) return 'It is due now.';
  const time = zonedText(next, timezone);
  return cron ? `It runs on "${cron}", next at ${time}.` : `It runs once, at ${time}.`;
}

export const createdText = (schedule: Schedule, now: Date): string =>
  `Created schedule ${schedule.id}. ${nextRunText(schedule, now)}`;

export const resumedText = (schedule: Schedule, now: Date): string =>
  `Resumed schedule ${schedule.id}. ${nextRunText(schedule, now)}`;

export const pausedText = ({ id }: Schedule): string => `Paused schedule ${id}.`;

export const cancelledText = ({ id }: Schedule): string => `Cancelled schedule ${id}.`;
