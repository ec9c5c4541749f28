/** Calls that go on after their reply. They belong to the server, so any session may ask after one. */
import { randomUUID } from 'node:crypto';
import { UserError } from '../../lib/domain/problem.js';
import { Slots } from '../../lib/util/semaphore.js';
import type { Reply } from './tool.js';

export type JobState =
  { status: 'queued' | 'running' } | { status: 'done'; reply: Reply } | { status: 'broken'; error: unknown };

export interface Job {
  id: string;
  state: JobState;
  /** Never rejects. */
  ended: Promise<void>;
}

export interface Jobs {
  start(work: () => Promise<Reply>): Job;
  /** Undefined once it has expired. */
  find(id: string): Job | undefined;
}

const LIMITS = { running: 4, kept: 100, keepMs: 60 * 60_000 };

export function createJobs(limits = LIMITS): Jobs {
  const jobs = new Map<string, Job>();
  /** For those that have ended, in that order. */
  const expiries = new Map<string, NodeJS.Timeout>();
  const slots = new Slots(limits.running);

  function forget(id: string): void {
    clearTimeout(expiries.get(id));
    expiries.delete(id);
    jobs.delete(id);
  }

  function makeRoom(): void {
    if (jobs.size < limits.kept) return;
    const [oldest] = expiries.keys();
    if (!oldest)
      throw new UserError(`${limits.kept} jobs are waiting or running. Try again when one has ended.`);
    forget(oldest);
  }

  return {
    find: (id) => jobs.get(id),
    start(work) {
      makeRoom();
      const id = randomUUID();
      const run = async (): Promise<void> => {
        job.state = { status: 'running' };
        job.state = await work().then(
          (reply): JobState => ({ status: 'done', reply }),
          (error: unknown): JobState => ({ status: 'broken', error }),
        );
        expiries.set(id, setTimeout(forget, limits.keepMs, id).unref());
      };
      const job: Job = {
        id,
        state: { status: 'queued' },
        ended: Promise.resolve().then(() => slots.use(run)),
      };
      jobs.set(id, job);
      return job;
    },
  };
}
