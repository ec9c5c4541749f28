/** What a run needs from the outside world. */
import type { Config } from '../config/config.js';
import type { ConfigSource } from '../config/load.js';
import type { Project } from '../config/project.js';
import type { ThreadWriter } from '../github/thread-writer.js';
import type { Context } from '../lib/domain/context.js';
import type { Evidence } from '../lib/domain/coverage.js';
import type { RepositoryLookups } from '../lib/domain/lookups.js';
import type { RunOrigin } from '../lib/domain/run-record.js';
import type { Tree } from '../lib/domain/tree.js';
import type { Secrets } from '../lib/os/secrets.js';
import type { Clock } from '../lib/util/clock.js';
import type { Log } from '../lib/util/log.js';
import type { Env } from '../lib/util/values.js';
import type { Store } from './store/store.js';

export interface HumanQuestion {
  checkId: string;
  prompt: string;
  placeholder?: string;
  allowEmpty: boolean;
  multiline: boolean;
  /** In milliseconds. */
  timeout?: number;
  default?: string;
}

/** Which code a command sees in its working directory. */
export interface CheckoutState extends Pick<Evidence, 'commit' | 'gap'> {
  /** The repository's root folder. */
  root: string;
  /**
   * `other-commit` is the job's checkout at a commit that is not the head, and `other-checkout` one that the config
   * made for a purpose of its own.
   */
  holds: 'head' | 'other-commit' | 'other-checkout' | 'nothing';
  /** The files may be a fork's or Dependabot's, and the job has secrets. */
  isUntrusted?: boolean;
}

/** Everything that has a side effect. Each entry point builds its own. */
export interface Services {
  project: Project;
  load(source: ConfigSource): Promise<Config>;
  /** Where commands run. */
  cwd: string;
  env: Env;
  log: Log;
  secrets: Secrets;
  signal: AbortSignal;
  clock: Clock;
  /** The files after the change. Models read these. */
  head: Tree;
  /** The files before the change. The team's rules are read from these. */
  base: Tree;
  /** Present when there are GitHub credentials. */
  github?: {
    thread(context: Context): Promise<ThreadWriter | undefined>;
    /** The variables that give a child process a token that is valid now. */
    childEnv(): Promise<Env>;
  };
  /** Present when the change comes from GitHub, so that the files on disk may be of another commit. */
  inspectCheckout?(cwd: string): Promise<CheckoutState>;
  /** The head is a fork's or Dependabot's, and the job has the repository's secrets. */
  isHeadUntrusted?: boolean;
  /** Present when the repository is on GitHub. */
  knowledge?: RepositoryLookups;
  /** Replaces the store that the config names. */
  store?(): Promise<Store>;
  /** Set by a server, which records every run. */
  origin?: RunOrigin;
  /** Takes over work that the run's result need not wait for. `work` never rejects. */
  defer?(work: Promise<void>): void;
  /** Resolves to undefined when there is nobody to ask. Rejects with `RunPaused` when the answer will come later. */
  askHuman?(question: HumanQuestion, signal: AbortSignal, journalKey: string): Promise<string | undefined>;
}
