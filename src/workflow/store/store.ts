/** Persistent state: the queue, schedules, chats and run records. It is kept in files or in PostgreSQL. */
import { randomBytes } from 'node:crypto';
import { UserError } from '../../lib/domain/problem.js';

/** The version of all stored data. Any change but an addition must raise it, and needs a migration. */
export const FORMAT_VERSION = 1;

/** GitHub redelivers for three days. */
export const KEY_RETENTION_MS = 4 * 24 * 60 * 60_000;

/** A stored format. */
export interface QueueJob {
  /** From `newId`. */
  id: string;
  /** A job is a duplicate if one with its key is queued, or ended less than `KEY_RETENTION_MS` ago. */
  key: string;
  /** The ordering key. Jobs that share it run one at a time, in the order in which they were added. */
  lane: string;
  request: unknown;
}

export interface ClaimedJob extends QueueJob {
  /** 1, unless a process died or stopped while it was running the job. */
  attempt: number;
  /** Aborts if this process loses its claim on the job. Another process then runs the job. */
  lost: AbortSignal;
  /** Removes the job, so that the next with its ordering key can run. Does nothing once `lost` aborts. */
  finish(): Promise<void>;
}

export interface Queue {
  /** Resolves when the job would survive a power cut. `limit` counts the jobs that wait or run. */
  add(job: QueueJob, limit: number): Promise<'added' | 'duplicate' | 'full'>;
  /** Claims the oldest unclaimed job that is first for its ordering key. Does not wait if there is none. */
  take(): Promise<ClaimedJob | undefined>;
  /** Counts the jobs that wait or run: all of them, or those with one ordering key. */
  size(orderingKey?: string): Promise<number>;
  /** Forgets the keys of jobs that ended before this time. */
  forgetKeys(before: number): Promise<void>;
}

/** JSON values by id. Any number of processes may use a collection at the same time. */
export interface Collection<T> {
  get(id: string): Promise<T | undefined>;
  put(id: string, value: T): Promise<void>;
  /** Atomic. `change` may be called more than once; if it throws, nothing is stored. */
  change(id: string, change: (value: T | undefined) => T): Promise<T>;
  remove(id: string): Promise<void>;
  /** The values with the greatest ids, in descending order. */
  newest(limit: number): Promise<T[]>;
  /** Removes the values that were last written before this time. */
  prune(before: number): Promise<void>;
}

export type CollectionName =
  'schedules' | 'chats' | 'runs' | 'unpublished' | 'outcomes' | 'sessions' | 'sign-ins';

export interface Store {
  /** Names the store in messages. Contains no password. */
  description: string;
  collection<T>(name: CollectionName): Collection<T>;
  /** A server calls this once. Rejects if the store allows only one server, and another is running. */
  openQueue(): Promise<Queue>;
  /** Jobs that were taken and not finished can then be taken again. */
  close(): Promise<void>;
}

let lastTimestamp = 0;

/** Ids sort in the order of creation. */
export function newId(): string {
  lastTimestamp = Math.max(lastTimestamp + 1, Date.now() * 1000);
  return `${lastTimestamp.toString(36).padStart(11, '0')}${randomBytes(3).toString('hex')}`;
}

export function checkFormat(found: unknown, description: string): void {
  if (found === FORMAT_VERSION) return;
  throw new UserError(
    `The state in ${description} has format ${String(found)}, and this Visor reads format ${FORMAT_VERSION}. ` +
      'Upgrade Visor. Nothing has been changed.',
  );
}
