/** How a step reports a failure under a rule id of its choice. */
import type { Fault, StepOutcome } from '../../lib/domain/result.js';
import { messageOf } from '../../lib/util/values.js';

export const RAISE_TIMEOUT_REMEDY = 'Raise its `timeout` if it needs longer.';

/** Ends a step with the given fault. Any other exception gets the rule id `<step>/error`. */
export class StepFault extends Error {
  constructor(readonly fault: Fault) {
    super(fault.message);
  }

  get outcome(): StepOutcome {
    return { fault: this.fault, output: undefined };
  }
}

/** Runs `work`, and turns any exception into a `StepFault` with this rule id. */
export async function withFaultRule<T>(ruleId: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StepFault ? error : new StepFault({ ruleId, message: messageOf(error) });
  }
}
