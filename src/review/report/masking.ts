import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { mapStrings } from '../../lib/util/values.js';

type Mask = (text: string) => string;

/** Secrets are masked before anything is escaped or cut, which could split one and so hide it from the mask. */
export function maskStep(step: StepReport, mask: Mask): StepReport {
  // A fix with a masked value in it would commit the mask.
  const issues = step.issues.map((issue) =>
    issue.replacement &&
    (mask(issue.replacement) !== issue.replacement ||
      (issue.replacement.includes('***') && issue.quote?.includes('***')))
      ? { ...issue, replacement: undefined }
      : issue,
  );
  const { step: id, group, dependsOn } = step;
  return { ...mapStrings({ ...step, issues }, mask), step: id, group, dependsOn };
}

export const maskResult = (result: RunResult, mask: Mask): RunResult => ({
  ...result,
  steps: result.steps.map((step) => maskStep(step, mask)),
  outputs: mapStrings(result.outputs, mask),
});
