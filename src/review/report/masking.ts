import type { Finding } from '../../lib/domain/issue.js';
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { mapStrings } from '../../lib/util/values.js';

type Mask = (text: string) => string;

/** A fix with a masked value in it would commit the mask. */
const withoutMaskedFix = <T extends Finding>(finding: T, mask: Mask): T =>
  finding.replacement &&
  (mask(finding.replacement) !== finding.replacement ||
    (finding.replacement.includes('***') && finding.quote?.includes('***')))
    ? { ...finding, replacement: undefined }
    : finding;

/** Secrets are masked before anything is escaped or cut, which could split one and so hide it from the mask. */
export function maskStep(step: StepReport, mask: Mask): StepReport {
  const issues = step.issues.map((issue) => withoutMaskedFix(issue, mask));
  const remarks = step.remarks && { remarks: step.remarks.map((remark) => withoutMaskedFix(remark, mask)) };
  const { step: id, group, dependsOn } = step;
  return { ...mapStrings({ ...step, issues, ...remarks }, mask), step: id, group, dependsOn };
}

export const maskResult = (result: RunResult, mask: Mask): RunResult => ({
  ...result,
  steps: result.steps.map((step) => maskStep(step, mask)),
  outputs: mapStrings(result.outputs, mask),
});
