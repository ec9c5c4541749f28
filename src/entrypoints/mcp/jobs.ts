import { randomUUID } from 'node:crypto';
import { UserError } from '../../lib/domain/problem.js';
import { Slots } from '../../lib/util/semaphore.js';
import type { Reply } from './tool.js';

export type BackgroundJobState =
  { status: 'queued' | 'running' } | { status: 'done'; reply: Reply } | { status: 'broken'; error: unknown };

export interface BackgroundJob {
  id: string;
  state: BackgroundJobState;
  /** Never rejects. */
  ended: Promise<void>;
}

export interface BackgroundJobs {
  start(work: () => Promise<Reply>): BackgroundJob;
  /** Returns undefined for a job that has expired. */
  find(id: string): BackgroundJob | undefined;
}

const LIMITS = { running: 4, kept: 100, keepMs: 60 * 60_000 };

export function createJobs(limits = LIMITS): BackgroundJobs {
  const jobs = new Map<string, BackgroundJob>();
  /** One timer for each finished job, oldest first. */
  const expiryTimers = new Map<string, NodeJS.Timeout>();
  const semaphore = new Slots(limits.running);

  function remove(id: string): void {
    clearTimeout(expiryTimers.get(id));
    expiryTimers.delete(id);
    jobs.delete(id);
  }

  function evictIfFull(): void {
    if (jobs.size < limits.kept) return;
    const [oldest] = expiryTimers.keys();
    if (!oldest)
      throw new UserError(`${limits.kept} jobs are waiting or running. Try again when one has ended.`);
    remove(oldest);
  }

  return {
    find: (id) => jobs.get(id),
    start(work) {
      evictIfFull();
      const id = randomUUID();
      const run = async (): Promise<void> => {
        job.state = { status: 'running' };
        job.state = await work().then(
          (reply): BackgroundJobState => ({ status: 'done', reply }),
          (error: unknown): BackgroundJobState => ({ status: 'broken', error }),
        );
        expiryTimers.set(id, setTimeout(remove, limits.keepMs, id).unref());
      };
      const job: BackgroundJob = {
        id,
        state: { status: 'queued' },
        ended: Promise.resolve().then(() => semaphore.use(run)),
      };
      jobs.set(id, job);
      return job;
    },
  };
}
