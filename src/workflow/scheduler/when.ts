import { UserError } from '../../lib/domain/problem.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { checkTimezone, firstRun } from '../../config/cron.js';
import { timeFromWords } from './one-off-words.js';
import { cronFromWords } from './recurring-words.js';
import { zonedText } from './wall-clock.js';

export interface When {
  /** Set if it recurs. */
  cron?: string;
  timezone: string;
  first: Date;
}

const MAX_LENGTH = 200;
const LOOKS_LIKE_CRON = /^(@|[\d*?][\d*?,/-]* [\d*?][\d*?,/-]*( |$))/;

/** Reads cron, an ISO time or words. What it cannot be sure of is an error. */
export function readWhen(text: string, timezone: string, now: Date): When {
  checkTimezone(timezone);
  const written = oneLine(text);
  if (written.length > MAX_LENGTH) throw notUnderstood(written);
  const words = written.toLowerCase();
  const cron = LOOKS_LIKE_CRON.test(words) ? written : cronFromWords(words);
  if (cron) return { cron, timezone, first: firstRun(cron, timezone, now) };

  const first = timeFromWords(words, timezone, now);
  if (!first) throw notUnderstood(written);
  if (first <= now)
    throw new UserError(
      `"${written}" has passed: it is now ${zonedText(now, timezone)}. Give a later time, such as "in 10 minutes" or "tomorrow at 9am".`,
    );
  return { timezone, first };
}

const notUnderstood = (text: string): UserError =>
  new UserError(
    `Cannot tell when "${truncate(text, 80)}" is. Give cron ("0 9 * * 1-5"), an ISO time ("2040-02-28T17:30"), ` +
      'or words like "in 2 hours", "tomorrow at 9am", "next monday at 17:30", "every weekday at 9am" or "every 15 minutes".',
  );
