import { Worker } from 'node:worker_threads';
import { MAX_TIMER_MS } from '../../../lib/util/clock.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import { assetPath } from '../../../lib/os/assets.js';
import { JavaScriptError } from './error.js';
import { expose, type Exposure } from './exposure.js';
import { parseFromGuest, type Outcome, type Task, type WorkerMessage } from './protocol.js';

export interface Script {
  source: string;
  variables: Dictionary;
  timeoutMs: number;
}

export interface Job extends Script {
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

export type ThreadState =
  | { status: 'starting' }
  | { status: 'idle' }
  | { status: 'busy'; job: Job; exposure: Exposure; deadline: NodeJS.Timeout; blocked: boolean }
  | { status: 'stopped' };

export interface ThreadEvents {
  /** The thread became idle or stopped. */
  changed(): void;
  failedToStart(cause: string): void;
}

const RESOURCE_LIMITS = {
  // WebAssembly frames take many times the room that QuickJS counts for them against its own stack limit.
  stackSizeMb: 64,
  maxYoungGenerationSizeMb: 2,
};

/** One worker, which runs one script at a time. */
export class Thread {
  state: ThreadState = { status: 'starting' };
  readonly #events: ThreadEvents;
  readonly #doorbell = new Int32Array(new SharedArrayBuffer(4));
  readonly #worker = new Worker(assetPath('sandbox-worker.js'), {
    workerData: this.#doorbell,
    resourceLimits: RESOURCE_LIMITS,
    execArgv: [],
    env: {},
    // Left unread, so that a crashing engine cannot print into a report.
    stdout: true,
    stderr: true,
  });

  constructor(events: ThreadEvents) {
    this.#events = events;
    this.#worker.on('message', (message: WorkerMessage) => this.#receive(message));
    this.#worker.on('error', (error) => this.#crash(messageOf(error)));
    this.#worker.on('exit', (code) => this.#crash(`it exited with code ${code}`));
    // The pool's timer keeps the process alive while a job waits, and its deadline while it runs.
    this.#worker.unref();
  }

  run(job: Job): void {
    const exposure = expose(job.source, job.variables);
    const deadline = setTimeout(
      () => this.stop(new JavaScriptError(`The script ran past its time limit of ${job.timeoutMs} ms.`)),
      Math.min(job.timeoutMs, MAX_TIMER_MS),
    );
    this.state = { status: 'busy', job, exposure, deadline, blocked: false };
    this.#send(exposure.task);
  }

  /** Ends the worker. A job that it is running is rejected with `reason`. */
  stop(reason?: unknown): void {
    if (this.state.status === 'busy') {
      clearTimeout(this.state.deadline);
      this.state.job.reject(reason);
    }
    this.state = { status: 'stopped' };
    void this.#worker.terminate();
    this.#events.changed();
  }

  #send(message: Task | string): void {
    this.#worker.postMessage(message);
    Atomics.add(this.#doorbell, 0, 1);
    Atomics.notify(this.#doorbell, 0);
  }

  #receive(message: WorkerMessage): void {
    const { state } = this;
    if (state.status === 'starting') return this.#rest();
    if (state.status !== 'busy') return;
    if (message.kind === 'finished') {
      clearTimeout(state.deadline);
      settle(state.job, message.outcome);
      return message.reusable ? this.#rest() : this.stop();
    }
    if (message.kind !== 'question') return;
    const answer = state.exposure.answer(message.json);
    if (typeof answer === 'string') return this.#send(answer);
    state.blocked = true;
    void answer.then((json) => {
      state.blocked = false;
      if (this.state === state) this.#send(json);
    });
  }

  #rest(): void {
    this.state = { status: 'idle' };
    this.#events.changed();
  }

  #crash(cause: string): void {
    if (this.state.status === 'stopped') return;
    if (this.state.status === 'starting') this.#events.failedToStart(cause);
    this.stop(new JavaScriptError(`The JavaScript sandbox stopped: ${cause}`));
  }
}

function settle(job: Job, outcome: Outcome): void {
  if (outcome.kind === 'failed') return job.reject(new JavaScriptError(outcome.message, outcome.line));
  try {
    job.resolve(parseFromGuest(outcome.json));
  } catch (error) {
    job.reject(new JavaScriptError(`The script's result could not be read: ${messageOf(error)}`));
  }
}
