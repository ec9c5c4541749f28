import type { Context } from './context.js';
import type { Finding, Issue } from './issue.js';
import type { TextPart } from './parts.js';
import type { ReviewBasis } from './review-record.js';
import type { Learning } from './surroundings.js';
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

/** Why a step broke. */
export interface Fault {
  ruleId: string;
  message: string;
  remedy?: string;
  /** How its issue is shown, if not as an error. The step fails all the same. */
  severity?: 'warning';
  /** Set for the faults that `fail-on-api-error` is about. */
  api?: 'auth' | 'rate-limit';
}

export interface FileNote {
  file: string;
  reason: string;
}

/** Where every changed file went. */
export interface Coverage {
  reviewed: string[];
  /** Reviewed on an earlier push, and unchanged since. */
  unchanged: string[];
  /** Left out on purpose. */
  excluded: FileNote[];
  /** Should have been reviewed, and was not. */
  unreviewed: FileNote[];
}

/** A finding that is not reported, and why. */
export interface DroppedFinding {
  finding: Finding;
  cause: 'not-found' | 'disproved' | 'suppressed' | 'suppressed-by-change';
  detail: string;
}

/** What a step has to tell beside its output. The engine passes it through unread. */
export interface StepNotes {
  /** Markdown for people. */
  content?: TextPart[];
  usage?: Usage;
  /** The models that answered. */
  models?: string[];
  coverage?: Coverage;
  basis?: ReviewBasis;
  dropped?: DroppedFinding[];
  /** Those that the model was given. */
  learnings?: Learning[];
  /** It did its work before the run paused, and has only been recalled. */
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
  /** Fails the step for a cause that is among its `issues`. */
  failed?: boolean;
  skipped?: Skip;
  /** Markdown that follows the content, whatever renders that. */
  postscript?: TextPart[];
  /** The step has held its output to its `schema` itself. */
  validated?: boolean;
  /** The executions of an inner workflow, named as it names them. */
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
  /** The failed step that this skip goes back to, if it goes back to one. */
  failedStep?: string;
}

/** How a step ended: its latest execution in every scope, taken together. */
export interface StepReport extends Execution {
  type: string;
  /** As configured. Results then fall back to the step's id, and comments to `review`. */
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
  | { type: 'step-executed'; execution: Execution }
  | { type: 'step-finished'; report: StepReport };

export const GLOBAL_FAIL_IF = 'global_fail_if';

/** What the command's exit code says. */
export const hasFailed = ({ steps, stopped }: RunResult): boolean =>
  stopped !== undefined ||
  steps.some(
    ({ status, continueOnFailure, issues }) =>
      (status === 'failed' && !continueOnFailure) ||
      issues.some(({ severity, ruleId }) => severity === 'critical' || ruleId === GLOBAL_FAIL_IF),
  );

export const commentGroup = (step: { group?: string }): string => step.group ?? 'review';
