import type { Config } from '../config/config.js';
import type { Client } from '../github/client.js';
import type { Payload } from '../github/payloads.js';
import type { Published } from '../github/publish/publisher.js';
import type { Repository } from '../lib/domain/context.js';
import type { RunResult } from '../lib/domain/result.js';
import type { Git } from '../lib/git/git.js';
import type { Secrets } from '../lib/os/secrets.js';
import type { Clock } from '../lib/util/clock.js';
import type { Log } from '../lib/util/log.js';
import type { Env } from '../lib/util/values.js';
import type { Review } from '../review/verdict/verdict.js';
import type { RunOptions } from '../workflow/runner/run.js';
import type { Services } from '../workflow/services.js';

/** One GitHub event, and all that is needed to answer it. The Action makes one, and a server one for each delivery. */
export interface EventJob {
  log: Log;
  secrets: Secrets;
  inputs: JobInputs;
  /** Without the credentials that no step should inherit. */
  env: Env;
  workspace: string;
  git: Git | undefined;
  eventName: string;
  payload: Payload;
  repository: Repository;
  client: Client;
  runUrl?: string;
  signal: AbortSignal;
  clock: Clock;
  /** Time may have passed since the event, so the payload may be out of date. */
  mayBeStale: boolean;
  store?: Services['store'];
  server?: ServerJob;
}

/** What a server adds to a job. It uses its own config, and has no checkout of the repository. */
export interface ServerJob {
  config: Config;
  services: Pick<Services, 'project' | 'load' | 'origin' | 'defer'>;
  /** From the server's command line. */
  options: Pick<RunOptions, 'settings' | 'timeoutMs'>;
  /** The id is the same in every attempt at one webhook delivery. */
  delivery: { id: string; isRepeat: boolean };
}

export interface JobInputs {
  configPath?: string;
  /** Empty for all. */
  checks: string[];
  /** Undefined when both inputs are at their defaults. */
  tags?: { include: string[]; exclude: string[] };
  aiProvider?: string;
  aiModel?: string;
  autoReview: boolean;
  comments: boolean;
  checkRuns: boolean;
  labels: boolean;
  reactions: boolean;
  dryRun: boolean;
  /** Undefined at its default, where the config decides. */
  maxParallelism?: number;
  failFast?: true;
  shard?: string;
  mergeReports?: string;
  allowedRemotePatterns?: string;
}

export interface PublishedRun {
  /** With secrets masked. */
  result: RunResult;
  /** For assertions, never for output. */
  unmasked: RunResult;
  review: Review;
  published?: Published;
}
