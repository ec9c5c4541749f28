/** What outlives a process: the queue, the schedules, chats and run records. It is in files, or in PostgreSQL. */
import { randomBytes } from 'node:crypto';
import { UserError } from '../../lib/domain/problem.js';

/** Of all that a store holds. A change to any stored shape raises it, and brings a migration. */
export const FORMAT_VERSION = 1;

/** GitHub redelivers for three days. */
export const REMEMBER_KEYS_MS = 4 * 24 * 60 * 60_000;

export interface Job<Request = unknown> {
  /** From `newId`. */
  id: string;
  /** A job is a duplicate if one with its key is queued, or ended less than `REMEMBER_KEYS_MS` ago. */
  key: string;
  /** Jobs of one lane run one after the other, in the order in which they were added. */
  lane: string;
  request: Request;
}

export interface TakenJob extends Job {
  /** 1, unless a process died or stopped with the job in its hands. */
  attempt: number;
  /** Aborts if this process loses its hold on the job, which another will then run. */
  lost: AbortSignal;
  /** Removes the job and frees its lane. Once the hold is lost, it does nothing. */
  finish(): Promise<void>;
}

export interface Queue {
  /** Resolves when the job would survive a power cut. `limit` counts the jobs that wait or run. */
  add(job: Job, limit: number): Promise<'added' | 'duplicate' | 'full'>;
  /** The oldest job that is first in its lane and in no living process's hands. It does not wait for one. */
  take(): Promise<TakenJob | undefined>;
  /** The jobs that wait or run: all, or those of one lane. */
  size(lane?: string): Promise<number>;
  /** Forgets the keys of jobs that ended before this time. */
  forgetKeys(before: number): Promise<void>;
}

/** JSON values by id. Any number of processes may use one at once. */
export interface Shelf<T> {
  get(id: string): Promise<T | undefined>;
  put(id: string, value: T): Promise<void>;
  /** Atomic. `change` may be called more than once; if it throws, nothing is stored. */
  change(id: string, change: (value: T | undefined) => T): Promise<T>;
  remove(id: string): Promise<void>;
  /** Those with the greatest ids, in descending order. */
  newest(limit: number): Promise<T[]>;
  /** Removes those last written before this time. */
  prune(before: number): Promise<void>;
}

export type ShelfName = 'schedules' | 'chats' | 'runs';

export interface Store {
  /** For messages. It holds no password. */
  description: string;
  shelf<T>(name: ShelfName): Shelf<T>;
  /** For a server, which calls it once. Rejects if the store cannot have a second server and has one. */
  openQueue(): Promise<Queue>;
  /** Jobs that were taken and not finished can then be taken again. */
  close(): Promise<void>;
}

let latest = 0;

/** Ids sort in the order of their making. */
export function newId(): string {
  latest = Math.max(latest + 1, Date.now() * 1000);
  return `${latest.toString(36).padStart(11, '0')}${randomBytes(3).toString('hex')}`;
}

export function checkFormat(found: unknown, description: string): void {
  if (found === FORMAT_VERSION) return;
  throw new UserError(
    `The state in ${description} has format ${String(found)}, and this Visor reads format ${FORMAT_VERSION}. ` +
      'Upgrade Visor. Nothing has been changed.',
  );
}
