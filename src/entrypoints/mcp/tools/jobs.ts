/** The `start_job` and `get_job` tools. A job runs in the background and belongs to the server, so any session can poll it. */
import { randomUUID } from 'node:crypto';
import * as k from '../../../config/keys.js';
import { UserError } from '../../../lib/domain/problem.js';
import { settlesWithin, systemClock } from '../../../lib/util/clock.js';
import { untilAborted } from '../../../lib/util/deadline.js';
import { Semaphore } from '../../../lib/util/semaphore.js';
import { jsonOrText, messageOf } from '../../../lib/util/values.js';
import { defineTool, jsonReply, parseArguments, type McpReply, type McpServerTool } from '../tool.js';

/** MCP clients time out after 60 seconds. */
export const MAX_WAIT_SECONDS = 59;

export const GET_JOB_TOOL = {
  name: 'get_job',
  description: `Waits up to ${MAX_WAIT_SECONDS} seconds for a job, then gives its status, and its result once \`done\` is true.`,
  input: k.object(
    {
      job_id: k.text('As it was given when the job started.'),
      wait_seconds: k.count('A shorter wait; 0 answers at once.'),
    },
    { required: ['job_id'] },
  ),
  isReadOnly: true,
};

function jobReply(id: string, state: BackgroundJobState | undefined): McpReply {
  const reply = (
    status: string,
    done: boolean,
    result: unknown = null,
    error: string | null = null,
  ): McpReply => jsonReply({ job_id: id, status, done, result, error }, error !== null);
  if (!state) return reply('expired', true, null, 'This job has expired, or never was. Start another.');
  switch (state.status) {
    case 'queued':
    case 'running':
      return reply(state.status, false);
    case 'failed':
      return reply('failed', true, null, messageOf(state.error));
    case 'done':
      return state.reply.isError
        ? reply(
            'failed',
            true,
            jsonOrText(state.reply.text),
            'The run failed or is incomplete. `result` says where.',
          )
        : reply('completed', true, jsonOrText(state.reply.text));
  }
}

/** Work passed to `runInBackground` outlives the call, and is cancelled when the server stops. */
export function createJobTools(
  workflow: McpServerTool,
  runInBackground: (work: (signal: AbortSignal) => Promise<McpReply>) => Promise<McpReply>,
): [start: McpServerTool, get: McpServerTool] {
  const jobs = createBackgroundJobs();
  return [
    {
      name: 'start_job',
      description:
        'Starts a Visor workflow and gives its `job_id` at once. Call get_job with that until `done` is true.',
      input: workflow.input,
      async call(args) {
        await parseArguments(workflow.input, args);
        const { id, state } = jobs.start(() =>
          runInBackground((signal) => workflow.call(args, { signal, roots: async () => [] })),
        );
        return jobReply(id, state);
      },
    },
    defineTool({
      ...GET_JOB_TOOL,
      async call({ job_id: id, wait_seconds: seconds = MAX_WAIT_SECONDS }, { signal }) {
        const job = jobs.find(id);
        if (job && seconds > 0) {
          const ms = Math.min(seconds, MAX_WAIT_SECONDS) * 1000;
          await settlesWithin(systemClock, ms, untilAborted(job.ended, signal));
          signal.throwIfAborted();
        }
        return jobReply(id, job?.state);
      },
    }),
  ];
}

type BackgroundJobState =
  | { status: 'queued' | 'running' }
  | { status: 'done'; reply: McpReply }
  | { status: 'failed'; error: unknown };

interface BackgroundJob {
  id: string;
  state: BackgroundJobState;
  /** Never rejects. */
  ended: Promise<void>;
}

interface BackgroundJobs {
  start(work: () => Promise<McpReply>): BackgroundJob;
  /** Returns undefined for a job that has expired. */
  find(id: string): BackgroundJob | undefined;
}

const LIMITS = { running: 4, kept: 100, keepMs: 60 * 60_000 };

export function createBackgroundJobs(limits = LIMITS): BackgroundJobs {
  const jobs = new Map<string, BackgroundJob>();
  /** One timer for each finished job, oldest first. */
  const expiryTimers = new Map<string, NodeJS.Timeout>();
  const semaphore = new Semaphore(limits.running);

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
          (error: unknown): BackgroundJobState => ({ status: 'failed', error }),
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
