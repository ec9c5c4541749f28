import type { Context } from './context.js';
import type { Coverage, Evidence } from './coverage.js';
import type { Finding, Issue, Remark } from './issue.js';
import type { Learning } from './lookups.js';
import type { ReviewCache } from './review-record.js';
import type { TextPart } from './text-parts.js';
import type { Usage } from './usage.js';

export type SkipReason =
  | 'dependency_failed'
  | 'if_condition'
  | 'assume'
  | 'forEach_empty'
  | 'no_credentials'
  /** The Action's token, or one of its inputs, does not allow the write. */
  | 'not_permitted'
  /** A jump took another branch. */
  | 'not_routed'
  /** `fail_fast`, `halt_execution`, a signal or a question in a chat ended the run first. */
  | 'run_stopped';

/** Why a step could not do its work. */
export interface Fault {
  ruleId: string;
  message: string;
  remedy?: string;
  /** How its issue is shown, if not as an error. The step fails all the same. */
  severity?: 'warning';
  /** Set for the faults that `fail-on-api-error` is about. */
  api?: 'auth' | 'rate-limit';
}

/** A finding that is not reported, and why. */
export interface DroppedFinding {
  finding: Finding;
  cause: 'not-found' | 'disproved' | 'suppressed' | 'suppressed-by-change' | 'dismissed';
  detail: string;
  /** The maintainer who dismissed it. */
  by?: string;
}

/** What a step reports beside its output. The engine passes it on without reading it. */
export interface StepNotes {
  /** Markdown for people. */
  content?: TextPart[];
  usage?: Usage;
  /** The models that answered. */
  models?: string[];
  /** What was given up to get the models' answers, such as their tools. */
  modelLimitations?: string[];
  /** What people should know about the review, although it does not affect the verdict. */
  notices?: string[];
  /** A `fail_if` or a failure condition threw, so it checked nothing. `notices` names it. */
  hasBrokenCondition?: boolean;
  /** Set on a `workflow` step if a step inside it was skipped for want of a model key. It says which to set. */
  missingKey?: string;
  coverage?: Coverage;
  evidence?: Evidence;
  reviewCache?: ReviewCache;
  dropped?: DroppedFinding[];
  remarks?: Remark[];
  /** The learnings that the model was given. */
  learnings?: Learning[];
  /** The step ran before the run paused. This result comes from the journal. */
  isReplayed?: boolean;
}

/** What a step type's `run` gives back. */
export interface StepOutcome extends StepNotes {
  output?: unknown;
  findings?: Finding[];
  /** Fails the step. */
  fault?: Fault;
  /** Issues that are already complete, such as those of an inner workflow. */
  issues?: Issue[];
  /** Fails the step. The cause is one of its `issues`. */
  failed?: boolean;
  skipped?: Skip;
  /** Markdown that is appended to the step's rendered content. */
  appendix?: TextPart[];
  /** The step has checked its output against its `schema` itself. */
  validated?: boolean;
  /** The executions of an inner workflow, under that workflow's own step names. */
  inner?: Execution[];
}

export type Status = 'success' | 'failed' | 'skipped';

/** One pass through one step, in one scope. */
export interface Execution extends StepNotes {
  /** `caller.inner` for a step of an inner workflow. */
  step: string;
  status: Status;
  output: unknown;
  issues: Issue[];
  fault?: Fault;
  skip?: Skip;
  durationMs: number;
}

export interface Skip {
  reason: SkipReason;
  detail: string;
  /** The step whose failure caused this skip, if there is one. */
  failedStep?: string;
}

/** How a step ended: its latest execution in every scope, taken together. */
export interface StepReport extends Execution {
  type: string;
  /** As configured. If unset, JSON output uses the step's id, and comments use `review`. */
  group?: string;
  schema?: string;
  dependsOn: string[];
  continueOnFailure: boolean;
  runs: { success: number; failed: number };
}

export interface RunResult {
  context: Context;
  /** Every step that was queued, in the order of the config. */
  steps: StepReport[];
  /** Every execution, oldest first. Skips are not executions. */
  history: Execution[];
  /** The declared `outputs` of a workflow. */
  outputs?: Record<string, unknown>;
  stopped?: 'fail_fast' | 'halted' | 'cancelled' | 'paused';
  startedAt: number;
  durationMs: number;
}

/** Why the step, or a step inside it, could not ask a model. */
export const missingKeyOf = ({
  skip,
  missingKey,
}: Pick<Execution, 'skip' | 'missingKey'>): string | undefined =>
  skip?.reason === 'no_credentials' ? skip.detail : missingKey;

export const emptyRun = (context: Context): RunResult => ({
  context,
  steps: [],
  history: [],
  startedAt: Date.now(),
  durationMs: 0,
});

export type RunEvent =
  | { type: 'step-queued'; step: string }
  | { type: 'step-started'; step: string }
  /** The files of one request for a review. */
  | { type: 'bundle-queued' | 'bundle-finished'; paths: string[] }
  | { type: 'step-executed'; execution: Execution }
  | { type: 'step-finished'; report: StepReport };

export const GLOBAL_FAIL_IF = 'global_fail_if';

/** Whether the command exits with 1. */
export const hasFailed = ({ steps, stopped }: RunResult): boolean =>
  stopped !== undefined ||
  steps.some(
    ({ status, continueOnFailure, issues }) =>
      (status === 'failed' && !continueOnFailure) ||
      issues.some(({ severity, ruleId }) => severity === 'critical' || ruleId === GLOBAL_FAIL_IF),
  );

export const commentGroup = (step: { group?: string }): string => step.group ?? 'review';
