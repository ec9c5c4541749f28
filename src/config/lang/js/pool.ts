/** Runs scripts on a pool of worker threads, with time limits and cancellation. */
import { setMaxListeners } from 'node:events';
import { Worker } from 'node:worker_threads';
import { InternalError } from '../../../lib/domain/errors.js';
import { assetPath } from '../../../lib/os/assets.js';
import { MAX_TIMER_MS } from '../../../lib/util/clock.js';
import { messageOf, type Dictionary } from '../../../lib/util/values.js';
import { createScriptHost, type ScriptHost } from './host.js';
import {
  JavaScriptError,
  JavaScriptLimitError,
  parseFromGuest,
  type ScriptOutcome,
  type ScriptTask,
  type WorkerMessage,
} from './protocol.js';

// Starting a thread costs far more than running a script, so evaluations queue for the existing threads. A new
// thread starts only when all threads are stalled. The number of threads has no cap, because a blocked script may
// be waiting for a script that is still in the queue. A stall is measured in timer ticks, not by the clock, so that
// a busy main thread is not mistaken for a slow script.
const TICK_MS = 5;
const STALL_TICKS = { blocked: 3, running: 30 };
const SPARE_THREAD_MS = 5000;

interface ScriptRequest {
  source: string;
  variables: Dictionary;
  timeoutMs: number;
}

interface Evaluation extends ScriptRequest {
  resolve(value: unknown): void;
  reject(reason: unknown): void;
}

const waiting = new Set<Evaluation>();
const ticksRun = new WeakMap<Evaluation, number>();
let threads: SandboxThread[] = [];
let tickTimer: NodeJS.Timeout | undefined;
let spareThreadTimer: NodeJS.Timeout | undefined;

export async function runInPool(script: ScriptRequest, signal?: AbortSignal): Promise<unknown> {
  signal?.throwIfAborted();
  let abort = (): void => undefined;
  try {
    return await new Promise((resolve, reject) => {
      const evaluation = { ...script, resolve, reject };
      if (signal) {
        abort = () => cancel(evaluation, signal.reason);
        // All the scripts of a run share one signal, which Node would report as a leak.
        setMaxListeners(0, signal);
        signal.addEventListener('abort', abort);
      }
      waiting.add(evaluation);
      dispatch();
    });
  } finally {
    signal?.removeEventListener('abort', abort);
  }
}

export function warmPool(): void {
  if (threads.length === 0) startThread();
}

function cancel(evaluation: Evaluation, reason: unknown): void {
  evaluation.reject(reason);
  waiting.delete(evaluation);
  threads.find(({ state }) => state.status === 'busy' && state.evaluation === evaluation)?.stop();
}

function dispatch(): void {
  threads = threads.filter(({ state }) => state.status !== 'stopped');
  for (const evaluation of waiting) {
    const thread = threads.find(isIdle);
    if (!thread) break;
    waiting.delete(evaluation);
    try {
      thread.run(evaluation);
    } catch (error) {
      evaluation.reject(error);
    }
  }
  if (waiting.size > 0 && threads.length === 0) startThread();
  if (waiting.size > 0) tickTimer ??= setInterval(tick, TICK_MS);
  else {
    clearInterval(tickTimer);
    tickTimer = undefined;
  }
  if (threads.length > 1)
    spareThreadTimer = spareThreadTimer?.refresh() ?? setTimeout(stopSpareThreads, SPARE_THREAD_MS).unref();
}

function tick(): void {
  for (const { state } of threads) {
    if (state.status === 'busy') ticksRun.set(state.evaluation, (ticksRun.get(state.evaluation) ?? 0) + 1);
  }
  if (waiting.size > 0 && threads.every(isStalled)) startThread();
  dispatch();
}

const isIdle = ({ state }: SandboxThread): boolean => state.status === 'idle';

const isStalled = ({ state }: SandboxThread): boolean =>
  state.status === 'busy' &&
  (ticksRun.get(state.evaluation) ?? 0) >= STALL_TICKS[state.blocked ? 'blocked' : 'running'];

function startThread(): void {
  try {
    threads.push(new SandboxThread({ changed: dispatch, failedToStart: rejectWaiting }));
  } catch (error) {
    rejectWaiting(messageOf(error));
  }
}

function rejectWaiting(cause: string): void {
  const error = new InternalError(
    `The JavaScript sandbox could not start: ${cause}. Reinstall Visor, and run it on Node 20 or later.`,
  );
  for (const evaluation of waiting) evaluation.reject(error);
  waiting.clear();
}

function stopSpareThreads(): void {
  spareThreadTimer = undefined;
  for (const thread of threads.filter(isIdle).slice(1)) thread.stop();
}

type ThreadState =
  | { status: 'starting' }
  | { status: 'idle' }
  | { status: 'busy'; evaluation: Evaluation; host: ScriptHost; deadline: NodeJS.Timeout; blocked: boolean }
  | { status: 'stopped' };

interface ThreadEvents {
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
class SandboxThread {
  state: ThreadState = { status: 'starting' };
  readonly #events: ThreadEvents;
  readonly #messageCount = new Int32Array(new SharedArrayBuffer(4));
  readonly #worker = new Worker(assetPath('sandbox-worker.js'), {
    workerData: this.#messageCount,
    resourceLimits: RESOURCE_LIMITS,
    execArgv: [],
    env: {},
    // Captured and never read, so that a crash of QuickJS cannot print into a report.
    stdout: true,
    stderr: true,
  });

  constructor(events: ThreadEvents) {
    this.#events = events;
    this.#worker.on('message', (message: WorkerMessage) => this.#receive(message));
    this.#worker.on('error', (error) => this.#crash(messageOf(error)));
    this.#worker.on('exit', (code) => this.#crash(`it exited with code ${code}`));
    // The pool's timer keeps the process alive while an evaluation waits, and the deadline timer while it runs.
    this.#worker.unref();
  }

  run(evaluation: Evaluation): void {
    const { source, variables, timeoutMs } = evaluation;
    const host = createScriptHost(source, variables);
    const deadline = setTimeout(
      () => this.stop(new JavaScriptLimitError(`The script ran past its time limit of ${timeoutMs} ms.`)),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
    this.state = { status: 'busy', evaluation, host, deadline, blocked: false };
    this.#send(host.task);
  }

  /** Ends the worker. A running evaluation is rejected with `reason`. */
  stop(reason?: unknown): void {
    if (this.state.status === 'busy') {
      clearTimeout(this.state.deadline);
      this.state.evaluation.reject(reason);
    }
    this.state = { status: 'stopped' };
    void this.#worker.terminate();
    this.#events.changed();
  }

  #send(message: ScriptTask | string): void {
    this.#worker.postMessage(message);
    Atomics.add(this.#messageCount, 0, 1);
    Atomics.notify(this.#messageCount, 0);
  }

  #receive(message: WorkerMessage): void {
    const { state } = this;
    if (state.status === 'starting') return this.#becomeIdle();
    if (state.status !== 'busy') return;
    if (message.kind === 'finished') {
      clearTimeout(state.deadline);
      settleEvaluation(state.evaluation, message.outcome);
      return message.reusable ? this.#becomeIdle() : this.stop();
    }
    if (message.kind !== 'request') return;
    const response = state.host.respond(message.json);
    if (typeof response === 'string') return this.#send(response);
    state.blocked = true;
    void response.then((json) => {
      state.blocked = false;
      if (this.state === state) this.#send(json);
    });
  }

  #becomeIdle(): void {
    this.state = { status: 'idle' };
    this.#events.changed();
  }

  #crash(cause: string): void {
    if (this.state.status === 'stopped') return;
    if (this.state.status === 'starting') this.#events.failedToStart(cause);
    this.stop(new JavaScriptLimitError(`The JavaScript sandbox stopped: ${cause}`));
  }
}

function settleEvaluation(evaluation: Evaluation, outcome: ScriptOutcome): void {
  if (outcome.kind === 'failed') {
    const Failure = outcome.isLimit ? JavaScriptLimitError : JavaScriptError;
    return evaluation.reject(new Failure(outcome.message, outcome.line));
  }
  try {
    evaluation.resolve(parseFromGuest(outcome.json));
  } catch (error) {
    evaluation.reject(new JavaScriptError(`The script's result could not be read: ${messageOf(error)}`));
  }
}
