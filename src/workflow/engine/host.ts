/** The interface between the engine and the runner. The engine knows no step type, no model and no GitHub. */
import type { Step } from '../../config/config.js';
import type { RunItem } from '../../config/step-keys.js';
import type { EventName } from '../../lib/domain/context.js';
import type { RunEvent, StepOutcome } from '../../lib/domain/result.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Clock } from '../../lib/util/clock.js';
import type { Log } from '../../lib/util/log.js';
import type { Dictionary } from '../../lib/util/values.js';
import type { Companions } from './companions.js';

/** What the host needs to know about one execution of a step. */
export interface StepFrame {
  step: Step;
  /** Set where `goto_event` replaced the run's own event. */
  event: EventName | undefined;
  /** The variables that the engine provides: `outputs*`, `args` and the current item. */
  locals: Dictionary;
  span?: Span;
  /** The key of this execution in the host's journal, if the host keeps a journal. */
  journalKey?: string;
  /** Set when the step started together with others of its `groupKey`. */
  companions?: Companions;
}

export interface StepTraits {
  /** After a forEach step, the step runs once instead of once per item, unless it has `fanout: map`. */
  reduces: boolean;
  /** The step's items run one at a time. */
  serial: boolean;
  /** A template prints the step's output as its `text`. */
  printsText?: boolean;
  /** Steps with the same key that are ready at the same time start together, in one worker slot. */
  groupKey?: string;
  /** Dependencies whose results the step does not need. It does not wait for them, but its dependents do. */
  startsBeside?: Step[];
}

export type HookItem = Exclude<RunItem, string>;

/**
 * The engine's only way to the outside. A run that can pause stores the results of these calls in its journal
 * (runner/journal.ts), so their keys are a stored format.
 */
export interface EngineHost {
  traits(step: Step): StepTraits;
  runStep(frame: StepFrame): Promise<StepOutcome>;
  /** Runs the tool or workflow that a hook names. */
  runToolOrWorkflow(item: HookItem, args: Dictionary, frame: StepFrame): Promise<StepOutcome>;
  /** The ways in which an output violates the step's `schema`. */
  schemaViolations(frame: StepFrame, output: unknown): Promise<string[]>;
  evaluate(source: string, frame: StepFrame): Promise<unknown>;
  /** Renders every string in `value` as Liquid. */
  render(value: unknown, frame: StepFrame): Promise<unknown>;
  /** Replaces the default limit on the items of `on_init`. */
  maxInitItems?: number;
  emit(event: RunEvent): void;
  log: Log;
  clock: Clock;
  signal: AbortSignal;
  /** Aborts when the run pauses: running steps finish, and no new step starts. */
  pause?: AbortSignal;
  span?: Span;
}
