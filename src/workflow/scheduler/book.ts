/** All schedules, as one stored value, so that limits and ticks are decided atomically. */
import type { Delivery } from '../../config/service-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { checkFormat, FORMAT_VERSION, type Job, type Store } from '../store/store.js';

export const SCHEDULE_STATES = ['active', 'paused', 'completed'] as const;

/** What a schedule does when it fires: it runs `workflow`, or else says `reminder_text`. */
export interface Errand {
  workflow?: string;
  inputs?: Dictionary;
  reminder_text?: string;
  output?: Delivery;
}

/** One that was made at run time. Scripts and `visor schedule list --json` see it as it is stored. */
export interface Schedule extends Errand {
  id: string;
  /** Who may see and change it: `cli`, `slack:U123`, `github:owner/name`. */
  owner: string;
  status: (typeof SCHEDULE_STATES)[number];
  is_recurring: boolean;
  cron?: string;
  timezone: string;
  /** Times are ISO 8601. A one-off that has fired has no next run. */
  next_run_at?: string;
  last_run_at?: string;
  run_count: number;
  created_at: string;
}

export interface Book {
  version: number;
  schedules: Schedule[];
  /** When each job of the config is due, by its name. It counts only while `cron` and `timezone` are the job's. */
  due: Record<string, { cron: string; timezone: string; at: string }>;
  /** Jobs that are to join the queue at a time. */
  alarms: { at: string; job: Job }[];
}

const ID = 'book';

function checked(stored: unknown): Book {
  if (stored === undefined) return { version: FORMAT_VERSION, schedules: [], due: {}, alarms: [] };
  if (isDictionary(stored) && typeof stored.version === 'number')
    checkFormat(stored.version, 'the schedules');
  if (isDictionary(stored) && Array.isArray(stored.alarms)) return stored as Dictionary & Book;
  throw new UserError(
    "The file of the schedules is not in Visor's format. Point `scheduler.storage.path` at a new file. It has not been changed.",
  );
}

export const readBook = async (store: Store): Promise<Book> =>
  checked(await store.shelf('schedules').get(ID));

/** `edit` changes the book in place, and may be called more than once. If it throws, nothing is stored. */
export async function editBook<T>(store: Store, edit: (book: Book) => T): Promise<T> {
  let result: T | undefined;
  await store.shelf('schedules').change(ID, (stored) => {
    const book = checked(stored);
    result = edit(book);
    return book;
  });
  return result as T;
}
