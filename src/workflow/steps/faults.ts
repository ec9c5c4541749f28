import type { Fault, StepOutcome } from '../../lib/domain/result.js';
import { messageOf } from '../../lib/util/values.js';

export const RAISE_TIMEOUT = 'Raise its `timeout` if it needs longer.';

/** Ends a step with a fault of its own naming. Any other exception becomes `<step>/error`. */
export class StepFault extends Error {
  constructor(
    readonly fault: Fault,
    readonly output?: unknown,
  ) {
    super(fault.message);
  }

  get outcome(): StepOutcome {
    return { fault: this.fault, output: this.output };
  }
}

/** Gives whatever goes wrong in `work` the rule id `ruleId`. */
export async function faultAs<T>(ruleId: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof StepFault ? error : new StepFault({ ruleId, message: messageOf(error) });
  }
}
