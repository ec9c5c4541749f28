/** The options and the state that all parts of one server share. */
import type { Config } from '../../config/config.js';
import type { RunOrigin } from '../../lib/domain/run-record.js';
import { messageOf } from '../../lib/util/values.js';
import type { RunOptions } from '../../workflow/runner/run.js';
import type { Queue, QueueJob, Store } from '../../workflow/store/store.js';
import type { BaseServices, GitHubFlags } from '../shared/github-auth.js';
import { HttpStatusError } from '../shared/http-server.js';
import type { createLocalServices, LocalEnvironment } from '../shared/local-services.js';
import type { Chat, ChatTransport } from './chat/chat.js';

export interface ServeOptions extends Omit<LocalEnvironment, 'signal'> {
  configPath?: string;
  port?: number;
  host?: string;
  /** Opens the HTTP listener even if no source needs it. */
  alwaysListens: boolean;
  watch: boolean;
  /** The chats that the command line names. The server does not start without them. */
  requiredChats: ChatTransport[];
  mcp?: { token: string; usesJobs: boolean };
  signIn: GitHubFlags;
  /** The options from the command line that apply to every run. */
  runOptions(config: Config): RunOptions;
  /** Aborts for a graceful stop: the server takes no new jobs, and finishes those that are running. */
  stopping: AbortSignal;
  /** Aborts for an immediate stop, which cancels the running jobs. */
  signal: AbortSignal;
}

export type LocalServices = ReturnType<typeof createLocalServices>;

export interface ServedConfig {
  config: Config;
  services: LocalServices;
}

export interface ServerContext extends BaseServices {
  options: ServeOptions;
  /** The latest valid config. A run keeps the config that it started with. */
  current(): ServedConfig;
  store: Store;
  queue: Queue;
  chats: Map<ChatTransport, Chat>;
  /** Resolves once the job is stored. */
  enqueue(job: NewJob): ReturnType<Queue['add']>;
  /** Registers background work that the server waits for before it exits. */
  defer(work: Promise<void>): void;
}

/** A missing `id` is generated. `key` and `lane` default to the id. */
export type NewJob = Partial<QueueJob> & Pick<QueueJob, 'request'>;

/** The part that every request in the queue has. A stored format. */
export interface QueuedRequest {
  about: Omit<RunOrigin, 'id'>;
}

export interface JobAttempt<Request> {
  id: string;
  request: Request;
  isRepeat: boolean;
  /** When this aborts, the job stays in the queue for another attempt. */
  signal: AbortSignal;
}

/** Resolves to false for a duplicate. If the job cannot be stored, throws the HTTP error for its sender. */
export async function enqueueOrRefuse(server: ServerContext, job: NewJob): Promise<boolean> {
  const outcome = await server.enqueue(job).catch((error: unknown) => {
    if (error instanceof RangeError) throw new HttpStatusError(400, 'The body is nested too deeply.');
    server.log.error(`A request could not be stored: ${messageOf(error)}`);
    throw new HttpStatusError(503, 'The request could not be stored. Send it again.', { 'retry-after': '5' });
  });
  if (outcome === 'full')
    throw new HttpStatusError(429, 'The queue is full. Send it again later.', { 'retry-after': '30' });
  return outcome === 'added';
}
