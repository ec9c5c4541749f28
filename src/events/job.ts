import { posix } from 'node:path';
import type { Config } from '../config/config.js';
import type { Client } from '../github/client.js';
import type { Payload } from '../github/payloads.js';
import type { Published } from '../github/publish/publisher.js';
import type { PublishOptions, WriteFailure } from '../github/publish/target.js';
import type { Context, Repository } from '../lib/domain/context.js';
import type { PullOutcomes } from '../lib/domain/outcomes.js';
import type { RunResult, StepReport } from '../lib/domain/result.js';
import type { Usage } from '../lib/domain/usage.js';
import type { Git } from '../lib/git/git.js';
import type { Secrets } from '../lib/os/secrets.js';
import type { Clock } from '../lib/util/clock.js';
import { hashOf } from '../lib/util/hashes.js';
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
  /** The results of an earlier attempt that could not publish them. */
  savedRun?: SavedRun;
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
  checkName?: string;
  labels: boolean;
  reactions: boolean;
  dryRun: boolean;
  trustWorkspace?: boolean;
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

/** The results of a run, to publish without running it again. A server stores these. */
export interface SavedRun extends Pick<Context, 'previousRecords'> {
  commit?: string;
  steps: StepReport[];
}

export type EventOutcome = {
  failures: WriteFailure[];
  /** Set when a reviewed pull request has been closed. */
  outcomes?: PullOutcomes;
} & (
  | ({ kind: 'reviewed' } & PublishedRun)
  | { kind: 'command'; name: string; usage: Usage; error?: { message: string; isApiError: boolean } }
  | { kind: 'closed'; summary: string; usage: Usage }
  | { kind: 'merge-group'; number: number; checkRunUrls: string[] }
  | { kind: 'ignored'; reason: string }
);

/** These events run with secrets and a token that can write, whoever wrote the pull request. */
const PRIVILEGED_EVENTS = [
  'pull_request_target',
  'issue_comment',
  'pull_request_review_comment',
  'workflow_run',
  'check_run',
  'check_suite',
];

export const isPrivileged = ({ eventName }: EventJob): boolean => PRIVILEGED_EVENTS.includes(eventName);

/** Jobs with different configs can review one pull request. Each marks what it writes with a scope of its own. */
export function scopeOf(configPath = '.visor.yaml'): string {
  const path = posix.normalize(configPath);
  return /^\.visor\.ya?ml$/.test(path) ? '' : hashOf(path);
}

export function publishOptionsOf({
  client,
  log,
  clock,
  inputs,
  env,
  payload,
  runUrl,
  server,
  mayBeStale,
}: EventJob): PublishOptions {
  const mayWrite = !inputs.dryRun;
  return {
    client,
    log,
    clock,
    scope: scopeOf(inputs.configPath?.replace(`${env.GITHUB_WORKSPACE}/`, '')),
    writes: {
      comments: mayWrite && inputs.comments,
      checks: mayWrite && inputs.checkRuns,
      reactions: mayWrite && inputs.reactions,
    },
    verdictCheck: inputs.checkName,
    runUrl,
    mayFollowRun: (mayBeStale && !server) || !['opened', 'synchronize'].includes(payload.action ?? ''),
    delivery: server?.delivery,
  };
}

/** The results of an earlier attempt at this job, if they are for the same commit and steps. */
export function savedRunFor({ server }: EventJob, { steps }: Config, { pr }: Context): SavedRun | undefined {
  const saved = server?.savedRun;
  return saved?.commit === pr?.headSha && saved?.steps.every(({ step }) => steps.has(step))
    ? saved
    : undefined;
}
