/** All schedules are one stored value, the registry, so that limits and due times are decided atomically. */
import type { Delivery } from '../../config/service-keys.js';
import { UserError } from '../../lib/domain/problem.js';
import { isDictionary, type Dictionary } from '../../lib/util/values.js';
import { checkFormat, FORMAT_VERSION, type QueueJob, type Store } from '../store/store.js';

export const SCHEDULE_STATES = ['active', 'paused', 'completed'] as const;

/** What a schedule does when it fires: it runs `workflow`, or else sends `reminder_text`. */
export interface ScheduledAction {
  workflow?: string;
  inputs?: Dictionary;
  reminder_text?: string;
  output?: Delivery;
}

/** A schedule created at run time. Scripts and `visor schedule list --json` see this stored format. */
export interface Schedule extends ScheduledAction {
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

export interface ScheduleRegistry {
  version: number;
  schedules: Schedule[];
  /** When each configured job is due, by name. Valid only while `cron` and `timezone` match the job's. */
  due: Record<string, { cron: string; timezone: string; at: string }>;
  /** Delayed jobs, such as the timeout of a question in a chat. Each is queued at its time. */
  alarms: { at: string; job: QueueJob }[];
}

const REGISTRY_ID = 'book';

function parseRegistry(stored: unknown): ScheduleRegistry {
  if (stored === undefined) return { version: FORMAT_VERSION, schedules: [], due: {}, alarms: [] };
  if (isDictionary(stored) && typeof stored.version === 'number')
    checkFormat(stored.version, 'the schedules');
  if (isDictionary(stored) && Array.isArray(stored.alarms)) return stored as Dictionary & ScheduleRegistry;
  throw new UserError(
    "The file of the schedules is not in Visor's format. Point `scheduler.storage.path` at a new file. It has not been changed.",
  );
}

export const readRegistry = async (store: Store): Promise<ScheduleRegistry> =>
  parseRegistry(await store.collection('schedules').get(REGISTRY_ID));

/** `edit` changes the registry in place, and may run more than once. If it throws, nothing is stored. */
export async function updateRegistry<T>(store: Store, edit: (registry: ScheduleRegistry) => T): Promise<T> {
  let result: T | undefined;
  await store.collection('schedules').change(REGISTRY_ID, (stored) => {
    const registry = parseRegistry(stored);
    result = edit(registry);
    return registry;
  });
  return result as T;
}
