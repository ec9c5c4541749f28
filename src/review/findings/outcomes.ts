/** Keeps a pull request's history from push to push, and tells from it what became of each finding. */
import { isAtLeast, type Finding, type Severity } from '../../lib/domain/issue.js';
import type { FindingOutcome, FindingSummary, Outcome, ReviewHistory } from '../../lib/domain/outcomes.js';
import type { Dismissal, StepRecord, SuppressedFinding } from '../../lib/domain/review-record.js';
import { addUsage, NO_USAGE, totalTokens, type Usage } from '../../lib/domain/usage.js';
import { findDismissal } from './dismissals.js';
import { lineIdOf } from './fingerprint.js';
import { mergeFindings, type ReportedFinding } from './merge.js';

/** The history shares the comment's room with the records. */
const MAX_RUNS = 10;
const MAX_FIXED = 200;

const summaryOf = ({ fingerprint = '', steps, ruleId, severity }: ReportedFinding): FindingSummary => ({
  fingerprint,
  steps,
  ruleId,
  severity,
});

interface RunSoFar {
  id: string;
  usage: Usage;
  fixed: ReportedFinding[];
  minSeverity: Severity | undefined;
}

export function updateHistory(
  history: ReviewHistory | undefined,
  { id, usage, fixed, minSeverity }: RunSoFar,
): ReviewHistory {
  let runs = (history?.runs ?? []).filter((run) => run.id !== id);
  if (runs.length >= MAX_RUNS) {
    const [first, second, ...later] = runs as [(typeof runs)[0], (typeof runs)[0]];
    runs = [
      { id: '', usage: addUsage(first.usage, second.usage), fixed: [...first.fixed, ...second.fixed] },
      ...later,
    ];
  }
  const room = MAX_FIXED - runs.flatMap((run) => run.fixed).length;
  const own = { id, usage, fixed: fixed.slice(0, Math.max(room, 0)).map(summaryOf) };
  const isEmpty = totalTokens(usage) + own.fixed.length === 0;
  return { runs: isEmpty ? runs : [...runs, own], isPartial: history?.isPartial, minSeverity };
}

/** Undefined if a part of it was never counted. */
export const usageOfHistories = (histories: (ReviewHistory | undefined)[]): Usage | undefined =>
  histories.every((history) => history && !history.isPartial)
    ? histories
        .flatMap((history) => history?.runs ?? [])
        .reduce((total, run) => addUsage(total, run.usage), NO_USAGE)
    : undefined;

export interface ClosedPull {
  isMerged: boolean;
  headSha: string | undefined;
  records: Record<string, StepRecord>;
  histories: ReviewHistory[];
  /** For the time before the histories began. */
  fixedInThreads: FindingSummary[];
  dismissals: Dismissal[];
  /** The ids of the lines whose inline comments have a 👎. */
  thumbedDown: Set<string>;
  /** The ids of the lines that GitHub still shows a comment on. */
  unchanged: Set<string>;
}

export function outcomesOf(pull: ClosedPull): FindingOutcome[] {
  const { records, histories } = pull;
  const floor = histories.find(({ minSeverity }) => minSeverity)?.minSeverity ?? 'info';
  // A finding that was suppressed before the change was never shown.
  const recorded = Object.entries(records).flatMap(([step, { commit, findings, suppressed = [] }]) =>
    [...findings, ...suppressed.filter(({ byChange }) => byChange !== false)].map((finding) => ({
      ...finding,
      commit: finding.commit ?? commit,
      steps: [step],
    })),
  );
  const remaining = mergeFindings(recorded.filter(({ severity }) => isAtLeast(severity, floor)));
  const cameBack = new Set(remaining.map(({ fingerprint }) => fingerprint));
  const fixed = histories
    .flatMap(({ runs }) => runs.flatMap((run) => run.fixed))
    .filter(({ fingerprint }) => !cameBack.has(fingerprint));
  const fixedOnce = new Map(fixed.map((finding) => [`${finding.fingerprint} ${finding.ruleId}`, finding]));
  const known = new Set([...remaining, ...fixed].map(({ fingerprint }) => lineIdOf(fingerprint)));
  const fixedEarlier = pull.fixedInThreads.filter(({ fingerprint }) => !known.has(fingerprint));
  return [
    ...[...fixedEarlier, ...fixedOnce.values()].map((finding) => ({ ...finding, outcome: 'fixed' as const })),
    ...remaining.map((finding) => ({ ...summaryOf(finding), outcome: outcomeOfRemaining(finding, pull) })),
  ];
}

function outcomeOfRemaining(finding: Finding & SuppressedFinding, pull: ClosedPull): Outcome {
  const lineId = lineIdOf(finding.fingerprint);
  if (pull.thumbedDown.has(lineId)) return 'thumbed-down';
  if (finding.byChange) return 'dismissed';
  // After a push that nobody reviewed, a resolved thread may just as well mean that it was fixed.
  const isStillThere = finding.commit === pull.headSha || pull.unchanged.has(lineId);
  if (findDismissal(finding, pull.dismissals) && (isStillThere || finding.dismissedBy)) return 'dismissed';
  return pull.isMerged && isStillThere ? 'merged' : 'undecided';
}
