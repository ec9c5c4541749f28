/** The state of one config while it runs. */
import type { Config } from '../../config/config.js';
import type { Context } from '../../lib/domain/context.js';
import type { Memory } from '../../lib/domain/memory.js';
import type { RunEvent, RunResult, StepOutcome } from '../../lib/domain/result.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Dictionary, Env } from '../../lib/util/values.js';
import type { StepSelection } from '../engine/plan.js';
import type { Services } from '../services.js';
import type { RunState, StepCall } from '../steps/call.js';
import type { Journal } from './journal.js';

/** Lets tests replace steps. Each function returns undefined to let the real thing run. */
export interface StepMocks {
  mockStep?(call: StepCall): Promise<StepOutcome | undefined>;
  /** Replaces the tool or workflow that a hook of the step runs. */
  mockHookItem?(item: { tool?: string; workflow?: string }, call: StepCall): StepOutcome | undefined;
}

/** What the calling step decides about a nested workflow. */
export interface InvocationRequest {
  config: Config;
  context: Context;
  /** The events that each step's `on` is matched against. */
  events: StepSelection['events'];
  /** The environment variables that the calling step and its config declare. */
  callerEnv: Env;
  services: Services;
  inputs: Dictionary;
  /** The ids of the calling steps, each followed by a dot. */
  pathPrefix: string;
  /** Defaults for steps that set no `timeout`: `ai` for ai steps, `any` for all. */
  timeouts: { any?: number; ai?: number };
  span: Span | undefined;
  /** Identifies this invocation in the journal. Empty at the top level. */
  journalKey: string;
}

/** One config being run: the top-level config, or a workflow that a step called. */
export interface WorkflowInvocation extends InvocationRequest {
  runState: RunState;
  /** Variables that only an `env` key can read. */
  withheldEnv: Env;
  memory: Memory;
  depth: number;
  /** Present in a run that can pause. */
  journal: Journal | undefined;
  mocks: StepMocks | undefined;
  emit(event: RunEvent): void;
  runNested(request: InvocationRequest): Promise<RunResult>;
}
