/** What the sources of one server share. */
import type { GitHubFlags, Machine } from '../shared/github-sign-in.js';
import type { localServices, Surroundings } from '../shared/local.js';
import type { RunOptions } from '../../workflow/runner/run.js';
import type { Chat, Transport } from './chat/chat.js';
import type { Config } from '../../config/config.js';
import type { Job, Queue, Store } from '../../workflow/store/store.js';

export interface ServeOptions extends Omit<Surroundings, 'signal'> {
  configPath?: string;
  port?: number;
  host?: string;
  /** Listens even if no source needs HTTP. */
  alwaysListens: boolean;
  watch: boolean;
  /** The chats that were asked for by name, and so must start. */
  required: Transport[];
  mcp?: { token: string; usesJobs: boolean };
  signIn: GitHubFlags;
  /** What the command line says about every run. */
  runOptions(config: Config): RunOptions;
  /** Aborts when the server is to take no more work, and finish what is running. */
  stopping: AbortSignal;
  /** Aborts when it is not to wait for that. */
  signal: AbortSignal;
}

export interface Loaded {
  config: Config;
  services: ReturnType<typeof localServices>;
}

export interface Station extends Machine {
  options: ServeOptions;
  /** A run keeps the config that it started with. */
  current(): Loaded;
  store: Store;
  queue: Queue;
  chats: Map<Transport, Chat>;
  /** Resolves once the job is stored. It gets an id, and a key and a lane of its own, where it has none. */
  submit(job: Partial<Job> & Pick<Job, 'request'>): ReturnType<Queue['add']>;
  /** The server waits for it before it ends. */
  defer(work: Promise<void>): void;
}

/** One attempt at a job. */
export interface Turn<Request> {
  id: string;
  request: Request;
  isRepeat: boolean;
  /** Once it aborts, the job is left for another attempt. */
  signal: AbortSignal;
}
