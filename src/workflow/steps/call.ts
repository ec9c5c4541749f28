import type { Clock } from '../../lib/util/clock.js';
import type { Message, Models } from '../../ai/client/types.js';
import type { Config, Step } from '../../config/config.js';
import type { ConfigSource } from '../../config/load.js';
import type { Project } from '../../config/project.js';
import type { CommonKeys } from '../../config/step-keys.js';
import type { Context } from '../../lib/domain/context.js';
import type { Log } from '../../lib/util/log.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { Resources } from '../../lib/util/resources.js';
import type { RunResult, StepOutcome } from '../../lib/domain/result.js';
import type { RunOrigin } from '../../lib/domain/run-record.js';
import type { Knowledge } from '../../lib/domain/surroundings.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Tree } from '../../lib/domain/tree.js';
import type { Dictionary, Env } from '../../lib/util/values.js';
import type { Thread } from '../../github/thread.js';
import type { Workspace } from '../checkouts/workspace.js';
import type { Secrets } from '../../lib/os/secrets.js';
import type { TemplateScope } from '../../config/lang/scope.js';
import type { Change } from '../../review/input/change.js';
import type { Material } from '../../review/input/review-input.js';
import type { Store } from '../store/store.js';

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

/** Everything with an effect. A face puts it together. */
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
  /** The files after the change, which models read. */
  head: Tree;
  /** The files before it, which hold the team's rules. */
  base: Tree;
  /** Present when there are GitHub credentials. */
  github?: {
    thread(context: Context): Promise<Thread | undefined>;
    /** The variables that give a child process a token that is valid now. */
    childEnv(): Promise<Env>;
  };
  /** Present when the repository is on GitHub. */
  knowledge?: Knowledge;
  /** Replaces the store that the config names. */
  store?(): Promise<Store>;
  /** Set by a server, which records every run. */
  origin?: RunOrigin;
  /** Takes work that the result need not wait for. It never rejects. */
  defer?(work: Promise<void>): void;
  /** Resolves to undefined when there is nobody to ask. Rejects with `Paused` when the answer will come later. */
  askHuman?(question: HumanQuestion, signal: AbortSignal, trail: string): Promise<string | undefined>;
  /** Answers for a step in place of its type, or gives undefined to let it run. */
  standIn?(call: StepCall): Promise<StepOutcome | undefined>;
  /** The same for the tool or workflow that a hook of the step runs. */
  helperStandIn?(item: { tool?: string; workflow?: string }, call: StepCall): StepOutcome | undefined;
}

export interface Session {
  messages: Message[];
  /** Whether the conversation holds all of the change that is to be reviewed. */
  hasWholeChange: boolean;
}

/** What all steps of a run share, those of inner workflows included. */
export interface Shared {
  /** The top-level one. */
  config: Config;
  /** How much of the pull request or issue goes before a prompt. */
  codeContext: 'diff' | 'summary' | 'none';
  change: Change;
  material(): Promise<Material>;
  models(): Promise<Models>;
  /** By the path of the step that holds each. */
  sessions: Map<string, Session>;
  /** Servers, tokens, checkouts and the like, which are opened once a run and closed at its end. */
  resources: Resources;
  workspace: Workspace;
  store(): Promise<Store>;
  /** Scans that are under way. What they find is masked before a model sees the change. */
  scans: Promise<unknown>[];
}

/** One execution of a step, as its type sees it. */
export interface StepCall<Keys = unknown> {
  step: Step;
  /** `caller.inner` in an inner workflow, else the step's id. */
  path: string;
  /** In a run that can pause, it names this execution, and does so again when the run goes on. */
  trail: string;
  /** With `${{ env.NAME }}` expanded. */
  keys: Keys & CommonKeys;
  /** As written, for the keys in which `${NAME}` expands too. Nothing may be expanded twice. */
  written: Keys & CommonKeys;
  config: Config;
  context: Context;
  /** The process's, then the config's, then the step's. */
  env: Env;
  /** Like `env`, with GitHub credentials that have not expired. */
  childEnv(): Promise<Env>;
  timeoutMs: number | undefined;
  memory: Memory;
  /** Present when telemetry is on. */
  span: Span | undefined;
  /** `withSecrets` shows all of `env`, for URLs, headers and keys. */
  scope(extra?: Dictionary, options?: { withSecrets: boolean }): TemplateScope;
  /** `source` is the value of `key` in `holder`, so that an error can name its line. */
  evaluate(holder: object, key: string, extra?: Dictionary, timeoutMs?: number): Promise<unknown>;
  runWorkflow(
    config: Config,
    inputs: Dictionary,
    options?: { name?: string; aiTimeoutMs?: number; signal?: AbortSignal },
  ): Promise<RunResult>;
  services: Services;
  shared: Shared;
}
