import type { Clock } from '../../lib/util/clock.js';
import type { Step } from '../../config/config.js';
import type { RunItem } from '../../config/step-keys.js';
import type { EventName } from '../../lib/domain/context.js';
import type { Log } from '../../lib/util/log.js';
import type { RunEvent, StepOutcome } from '../../lib/domain/result.js';
import type { Span } from '../../lib/domain/trace.js';
import type { Dictionary } from '../../lib/util/values.js';

/** The point of view of one execution. */
export interface Frame {
  step: Step;
  /** Set where `goto_event` replaced the run's own event. */
  event: EventName | undefined;
  /** The variables that only the engine knows: `outputs` and its relatives, `args`, the current item. */
  locals: Dictionary;
  span?: Span;
  /** The host's own name for this execution, if it keeps a journal. */
  trail?: string;
}

export interface StepTraits {
  /** After a forEach step it runs once, unless it says `fanout: map`. */
  reduces: boolean;
  /** Its items must not overlap. */
  serial: boolean;
}

export type HelperItem = Exclude<RunItem, string>;

/** All that the engine needs from the world. It knows no step type, no model and no GitHub. */
export interface EngineHost {
  traits(step: Step): StepTraits;
  runStep(frame: Frame): Promise<StepOutcome>;
  /** Runs the tool or workflow that a hook names. */
  runHelper(item: HelperItem, args: Dictionary, frame: Frame): Promise<StepOutcome>;
  /** Why an output breaks the step's `schema`. */
  schemaViolations(frame: Frame, output: unknown): Promise<string[]>;
  evaluate(source: string, frame: Frame): Promise<unknown>;
  /** Renders every string in `value` as Liquid. */
  render(value: unknown, frame: Frame): Promise<unknown>;
  emit(event: RunEvent): void;
  log: Log;
  clock: Clock;
  signal: AbortSignal;
  /** Aborts when the run is to start nothing more, and go on another time. */
  pause?: AbortSignal;
  span?: Span;
}
