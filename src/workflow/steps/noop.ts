import * as k from '../../config/keys.js';
import type { StepOutcome } from '../../lib/domain/result.js';

export const keys = k.object(
  {},
  { description: 'Does nothing and succeeds. Use it to hold conditions and routing.' },
);

export const run = async (): Promise<StepOutcome> => ({});
