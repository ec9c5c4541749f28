/** Collects a review's remarks, from this run's steps and from the records of the steps that did not run. */
import type { Context } from '../../lib/domain/context.js';
import { hasLine, isAtLeast, worstFirst, type Finding, type Remark } from '../../lib/domain/issue.js';
import type { StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { groupBy } from '../../lib/util/values.js';
import { lineIdentity, lineKey } from '../findings/fingerprint.js';
import { isSameDefect, mergeFindings, type ReportedFinding } from '../findings/merge.js';
import { isBlocking, sawHead } from './step-results.js';

export type ReportedRemark = Remark & ReportedFinding;

export const isUnconfirmed = ({ remark }: Remark): boolean => remark === 'unconfirmed';

export const withholdsApproval = (remark: Remark): boolean =>
  isUnconfirmed(remark) && isAtLeast(remark.severity, 'error');

/** A remark may have no fingerprint, so its line is known by its number too, unless that is of an older commit. */
export const lineKeysOf = (finding: Finding & { commit?: string }): string[] =>
  hasLine(finding) ? [lineIdentity(finding), ...(finding.commit ? [] : [lineKey(finding)])] : [];

/** Worst first, and none on the line of an open finding, except a serious suspicion where no finding blocks. */
export function reportedRemarks(
  steps: StepReport[],
  records: Record<string, StepRecord>,
  findings: ReportedFinding[],
  { pr, reviewPlan }: Context,
): ReportedRemark[] {
  const ran = new Set(steps.filter(sawHead).map(({ step }) => step));
  const stored = Object.entries(records).flatMap(([step, { commit, reviewCache }]) => {
    const isCurrent = commit === pr?.headSha;
    // An older reading that counts as the review of the head must bring its suspicions with it.
    const coversHead = isCurrent || reviewPlan?.coverage?.[step]?.unreviewed?.length === 0;
    const remarks = coversHead && !ran.has(step) ? (reviewCache?.remarks ?? []) : [];
    return remarks.map((remark) => ({ ...remark, steps: [step], commit: isCurrent ? undefined : commit }));
  });
  const taken = new Set(findings.flatMap(lineKeysOf));
  const blocked = new Set(findings.filter(isBlocking).flatMap(lineKeysOf));
  const all = [
    ...steps.flatMap(({ step, remarks = [] }) => remarks.map((remark) => ({ ...remark, steps: [step] }))),
    ...stored,
  ].filter(
    (remark) => !lineKeysOf(remark).some((key) => (withholdsApproval(remark) ? blocked : taken).has(key)),
  );

  // Merged apart, so that a suspicion is never folded into a remark that is hidden and allows approval.
  const suspicions = mergeFindings(all.filter(isUnconfirmed)) as ReportedRemark[];
  const byLine = groupBy(suspicions, lineIdentity);
  const others = (mergeFindings(all.filter((remark) => !isUnconfirmed(remark))) as ReportedRemark[]).filter(
    (remark) =>
      !byLine.get(lineIdentity(remark))?.some((other) => isSameDefect(other, remark, { sameStep: true })),
  );
  return [...suspicions, ...others].sort(worstFirst);
}
