/** Builds each step's record from this run and the previous record. A finding leaves a record only on evidence. */
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { Finding, Issue } from '../../lib/domain/issue.js';
import type { DroppedFinding, StepReport } from '../../lib/domain/result.js';
import type { StepRecord, SuppressedFinding } from '../../lib/domain/review-record.js';
import { groupBy } from '../../lib/util/values.js';
import { findDismissal } from '../findings/dismissals.js';
import { findPatchLine, lineIdentity } from '../findings/fingerprint.js';
import { isFromTool, isSameDefect } from '../findings/merge.js';
import { stemsIn } from '../input/words.js';
import { examinedBy, findingsOf, recordStatusOf, reviewsCode, sawHead } from './step-results.js';

/** Whether the finding is still in the code, and a person has chosen to accept it. */
export const isSuppressed = ({ cause }: DroppedFinding): boolean =>
  cause.startsWith('suppressed') || cause === 'dismissed';

const toSuppressed = ({ finding, cause, by }: DroppedFinding): SuppressedFinding => ({
  ...finding,
  ...(cause === 'dismissed' ? { dismissedBy: by } : { byChange: cause === 'suppressed-by-change' }),
});

export const withoutMarks = ({ byChange, dismissedBy, commit, ...finding }: SuppressedFinding): Finding =>
  finding;

export function toDropped(stored: SuppressedFinding): DroppedFinding {
  const { byChange, dismissedBy: by, ...finding } = stored;
  if (by) return { finding, cause: 'dismissed', detail: `by ${by}`, by };
  return {
    finding,
    cause: byChange ? 'suppressed-by-change' : 'suppressed',
    detail: 'a `visor-disable` comment',
  };
}

/** Without the `<step>/` that the engine puts before the rule id, and adds again if the finding is carried over. */
const toFinding = (
  { kind, checkName, group, schema, timestamp, ...finding }: Issue,
  step: string,
): Finding => ({
  ...finding,
  ruleId: finding.ruleId.slice(step.length + 1),
});

/** The record of a step that ran. `concurrent` is what another run has stored for the same commit meanwhile. */
export function updateRecord(
  step: StepReport,
  previous: StepRecord | undefined,
  concurrent: StepRecord | undefined,
  context: Context,
): StepRecord {
  const head = context.pr?.headSha ?? '';
  const status = recordStatusOf(step);
  const findings = findingsOf(step).map((issue) => toFinding(issue, step.step));
  const suppressed = (step.dropped ?? []).filter(isSuppressed).map(toSuppressed);
  const before = concurrent ?? previous;
  const hadNoKey =
    (step.skip?.reason === 'no_credentials' && reviewsCode(step)) || Boolean(step.missingKey) || undefined;
  if (before && !sawHead(step) && findings.length === 0) {
    const doesNotApply = status === 'skipped' && step.skip?.reason !== 'no_credentials';
    const carried = carryRecord(before, context, { isRequired: !doesNotApply });
    // Only a new commit can put a step that failed out of the picture.
    const isSameCode = before.commit === head || context.event === 'issue_comment';
    if (doesNotApply && head && isSameCode && ['conditionFailed', 'incomplete'].includes(before.status))
      return { ...carried, commit: head };
    const hasBrokenCondition =
      step.hasBrokenCondition ?? (doesNotApply && !isSameCode ? undefined : before.hasBrokenCondition);
    return {
      ...carried,
      status,
      hasBrokenCondition,
      hadNoKey,
      reviewCache: doesNotApply ? undefined : before.reviewCache,
    };
  }

  const isExamined = examinedBy(step, context);
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));
  const judged = [
    ...findings,
    ...(step.dropped ?? []).flatMap(({ finding, cause }) => (cause === 'not-found' ? [] : finding)),
  ];
  const isOnPatch = (finding: Finding): boolean => {
    const file = files.get(finding.file);
    return !finding.inDiff || (file !== undefined && findPatchLine(file, finding) !== undefined);
  };
  // A model can answer differently about the same commit, so its silence there disproves nothing.
  // Nor does the silence of a tool that had no files to look at.
  const isUnreliable = (finding: Finding): boolean =>
    !isFromTool(finding) || Boolean(step.evidence?.hasNoCheckout && finding.inDiff);
  const stands = (finding: SuppressedFinding): boolean =>
    !isExamined(finding) ||
    (isUnreliable(finding) && head !== '' && finding.commit === head && isOnPatch(finding));
  const standing = missingFrom(judged, before ? allFindingsOf(before) : [])
    .filter(stands)
    .map((finding) => ({ ...finding, commit: finding.commit === head ? undefined : finding.commit }));
  const kept = sortByDismissals(standing, context);
  return {
    commit: head,
    status,
    hasBrokenCondition: step.hasBrokenCondition,
    hadNoKey,
    findings: [...findings, ...kept.findings],
    suppressed: [...suppressed, ...kept.suppressed],
    reviewCache: step.reviewCache,
  };
}

/**
 * The record of a step that did not see the head. Its findings stand. If the step no longer applies to the pull
 * request, it will not run again, so its findings go when their file leaves the change.
 */
export function carryRecord(
  record: StepRecord,
  context: Context,
  { isRequired }: { isRequired: boolean },
): StepRecord {
  const paths = new Set(changedFiles(context).map((file) => file.filename));
  const isCurrent = record.commit === context.pr?.headSha;
  const standing = [...record.findings, ...(record.suppressed ?? [])].filter(
    ({ file }) => isRequired || isCurrent || paths.has(file) || context.pr?.unlistedFiles,
  );
  return { ...record, ...sortByDismissals(standing, context) };
}

/**
 * What still holds of a record of version 1.0 that no job has taken over. Its job may be about to run, or its step may
 * be gone from the config. Once it has sat out a review, only the findings whose lines are still there count.
 */
export function unclaimedRecord(record: StepRecord, context: Context): StepRecord | undefined {
  if (Object.values(context.previousRecords ?? {}).every(({ commit }) => commit === record.commit))
    return record;
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));
  const findings = record.findings.filter((finding) => {
    const file = files.get(finding.file);
    return file ? !finding.inDiff || findPatchLine(file, finding) : context.pr?.unlistedFiles;
  });
  return findings.length > 0 ? { ...record, status: 'done', findings } : undefined;
}

const allFindingsOf = ({ findings, suppressed = [], commit }: StepRecord): SuppressedFinding[] =>
  [...findings, ...suppressed].map((finding) => ({ ...finding, commit: finding.commit ?? commit }));

/** A thread can be resolved, or opened again, between two runs. */
function sortByDismissals(
  stored: SuppressedFinding[],
  { dismissals = [] }: Context,
): Required<Pick<StepRecord, 'findings' | 'suppressed'>> {
  const all = stored.map(({ dismissedBy, ...finding }): SuppressedFinding => {
    const by = findDismissal(finding, dismissals)?.by;
    return by ? { ...finding, dismissedBy: by } : finding;
  });
  const isHidden = (finding: SuppressedFinding): boolean =>
    (finding.dismissedBy ?? finding.byChange) !== undefined;
  return { findings: all.filter((finding) => !isHidden(finding)), suppressed: all.filter(isHidden) };
}

/** The `earlier` findings that are not among the `present` ones, not even reworded or on an edited line. */
export function missingFrom<T extends Finding>(present: Finding[], earlier: T[]): T[] {
  const before = groupBy(earlier, lineIdentity);
  const now = groupBy(present, lineIdentity);
  const onNewLines = present.filter((finding) => !before.has(lineIdentity(finding)));

  return earlier.filter((old) => {
    const here = now.get(lineIdentity(old));
    if (!here) return !takeSuccessor(old, onNewLines);
    const isNewWording = (finding: Finding): boolean =>
      !isFromTool(finding) && !before.get(lineIdentity(old))?.some((other) => isSame(other, finding));
    return !here.some((finding) => isSame(old, finding) || (!isFromTool(old) && isNewWording(finding)));
  });
}

const isSame = (a: Finding, b: Finding): boolean =>
  isFromTool(a) && isFromTool(b)
    ? a.fingerprint?.split(':')[1] === b.fingerprint?.split(':')[1]
    : isSameDefect(a, b, { sameStep: false });

/** An edited line, or a line in a renamed file, has a new id, but may still have the same defect. */
function takeSuccessor(old: Finding, candidates: Finding[]): boolean {
  const words = [...stemsIn(old.quote)];
  const isEditOf = ({ file, quote }: Finding): boolean => {
    if (file !== old.file) return quote === old.quote;
    const edited = stemsIn(quote);
    return words.filter((word) => edited.has(word)).length * 2 >= words.length;
  };
  const index = candidates.findIndex((finding) => isEditOf(finding) && isSame(old, finding));
  if (index >= 0) candidates.splice(index, 1);
  return index >= 0;
}
