/** Matches findings against those that a maintainer has dismissed. */
import { isAtLeast, type Finding } from '../../lib/domain/issue.js';
import type { Dismissal } from '../../lib/domain/review-record.js';
import { lineIdOf } from './fingerprint.js';
import { isFromTool } from './merge.js';

const ruleHashOf = ({ fingerprint }: Finding): string | undefined => fingerprint?.split(':')[1];

/** A dismissal covers a tool's finding of the same rule, or a model's that is no more severe, on the same line. */
export const findDismissal = (finding: Finding, dismissals: Dismissal[]): Dismissal | undefined =>
  dismissals.find(
    ({ lineId, findings }) =>
      lineId === lineIdOf(finding.fingerprint) &&
      findings.some((dismissed) =>
        isFromTool(finding)
          ? ruleHashOf(dismissed) === ruleHashOf(finding)
          : !isFromTool(dismissed) && isAtLeast(dismissed.severity, finding.severity),
      ),
  );
