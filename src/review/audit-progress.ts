/** One audit against the one before: what is new, what is still open, and what is fixed. */
import type { Finding } from '../core/issue.js';
import type { RunResult } from '../core/result.js';
import type { StepRecord } from '../core/review-record.js';
import { groupBy } from '../core/values.js';
import { shardOf } from './audit.js';
import { mergeFindings, type ReportedFinding } from './merge.js';
import { placeIdOf } from './places.js';
import { standingOf } from './records.js';
import type { Review } from './summary.js';

export interface AuditProgress {
  fresh: ReportedFinding[];
  open: ReportedFinding[];
  fixed: ReportedFinding[];
  /** Security findings in a public repository, of which only the severity is told or stored. */
  withheld: { open: Finding[]; fresh: number; fixed: number };
  records: Record<string, StepRecord>;
}

const WITHHELD = 'withheld';

const isSensitive = ({ category, ruleId }: Finding, step: string): boolean =>
  /secur|secret|inject/i.test(`${category} ${ruleId} ${step}`);

/** Even a fingerprint would give the line away, since anyone can hash every line of a public repository. */
const withhold = ({ severity }: Finding): Finding => ({
  file: '',
  line: 0,
  ruleId: WITHHELD,
  message: '',
  severity,
  category: 'security',
});

const isWithheld = ({ ruleId, file }: Finding): boolean => ruleId === WITHHELD && !file;

export function auditProgress(
  { context, steps }: Pick<RunResult, 'context' | 'steps'>,
  review: Review,
  earlier: Record<string, StepRecord>,
  isPublic: boolean,
): AuditProgress {
  const commit = context.pr?.headSha ?? '';
  const missing = context.audit?.missingShards ?? [];
  const progress: AuditProgress = {
    fresh: [],
    open: [],
    fixed: [],
    withheld: { open: [], fresh: 0, fixed: 0 },
    records: {},
  };

  for (const id of new Set([...Object.keys(review.records), ...Object.keys(earlier)])) {
    const step = steps.find((report) => report.step === id);
    const hasRun =
      step !== undefined &&
      step.status !== 'skipped' &&
      (step.coverage !== undefined || standingOf(step) !== 'broken');
    const missed = new Set(step?.coverage?.unreviewed.map(({ file }) => file));
    const wasLookedAt = ({ file }: Finding): boolean =>
      hasRun && !missed.has(file) && !missing.some(({ index, count }) => shardOf(file, count) === index);
    const isHidden = (finding: Finding): boolean =>
      isWithheld(finding) || (isPublic && isSensitive(finding, id));
    const sorted = (findings: Finding[] = []): [Finding[], Finding[]] => {
      const groups = groupBy(findings, isHidden);
      return [groups.get(false) ?? [], (groups.get(true) ?? []).map(withhold)];
    };
    const [before, hiddenBefore] = sorted(earlier[id]?.findings);
    const [now, hiddenNow] = sorted(review.records[id]?.findings);
    const reported = (findings: Finding[], at?: string): ReportedFinding[] =>
      findings.map((finding) => ({ ...finding, steps: [id], commit: at }));

    const [knownPlaces, places] = [before, now].map((findings) => new Set(findings.map(placeOf))) as [
      Set<string>,
      Set<string>,
    ];
    const gone = before.filter((finding) => !places.has(placeOf(finding)));
    const kept = gone.filter((finding) => !wasLookedAt(finding));
    progress.fresh.push(...reported(now.filter((finding) => !knownPlaces.has(placeOf(finding)))));
    progress.open.push(
      ...reported(now.filter((finding) => knownPlaces.has(placeOf(finding)))),
      ...reported(kept),
    );
    progress.fixed.push(...reported(gone.filter(wasLookedAt), earlier[id]?.commit));

    // With no file to go by, fewer count as fixed only after a look at everything.
    const sawAll = hasRun && missed.size === 0 && missing.length === 0;
    const hidden = sawAll || hiddenNow.length >= hiddenBefore.length ? hiddenNow : hiddenBefore;
    progress.withheld.open.push(...hidden);
    progress.withheld.fresh += Math.max(0, hidden.length - hiddenBefore.length);
    progress.withheld.fixed += Math.max(0, hiddenBefore.length - hidden.length);
    const findings = [...now, ...kept].map(({ replacement, suggestion, quote, ...finding }) => finding);
    progress.records[id] = { commit, standing: 'done', findings: [...findings, ...hidden] };
  }

  const stillThere = new Set([...progress.fresh, ...progress.open].map(placeOf));
  const fixed = progress.fixed.filter((finding) => !stillThere.has(placeOf(finding)));
  return {
    ...progress,
    fresh: mergeFindings(progress.fresh),
    open: mergeFindings(progress.open),
    fixed: mergeFindings(fixed),
  };
}

const placeOf = ({ fingerprint }: Finding): string => placeIdOf(fingerprint);
