/** Compares an audit with the previous one: what is new, what is still open, and what is fixed. */
import { worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import type { StepRecord } from '../../lib/domain/review-record.js';
import { hashOf } from '../../lib/util/hashes.js';
import { sum, unique } from '../../lib/util/values.js';
import { lineIdentity } from '../findings/fingerprint.js';
import { mergeFindings, type ReportedFinding } from '../findings/merge.js';
import { isSuppressed } from '../verdict/records.js';
import { lineKeysOf, type ReportedRemark } from '../verdict/remarks.js';
import { recordStatusOf } from '../verdict/step-results.js';
import type { Review } from '../verdict/verdict.js';
import { shardOf } from './audit.js';

export interface AuditProgress {
  fresh: ReportedFinding[];
  open: ReportedFinding[];
  fixed: ReportedFinding[];
  /** This audit's remarks. In a public repository, those about security are left out. */
  remarks: ReportedRemark[];
  /** Security findings in a public repository, of which only the severity is shown or stored. */
  withheld: { open: Finding[]; fresh: number; fixed: number };
  /** Whether the last audit found more than its state could hold. */
  wasCut: boolean;
  records: Record<string, StepRecord>;
}

export interface AuditSetting {
  isPublic: boolean;
  /** The config's `review.exclude`. */
  exclude: unknown;
}

/** What one step has seen in this audit. */
interface StepCoverage {
  hasSeen(finding: Finding): boolean;
  hasSeenAll: boolean;
}

const WITHHELD = 'withheld';

const isSensitive = ({ category, ruleId }: Finding, step: string): boolean =>
  /secur|secret|inject|vuln/i.test(`${category} ${ruleId} ${step}`);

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
  previousRecords: Record<string, StepRecord>,
  { isPublic, exclude }: AuditSetting,
): AuditProgress {
  const commit = context.pr?.headSha ?? '';
  const configHash = hashOf(exclude);
  // By line, because another step's finding on the same line would reveal it too.
  const secretPlaces = new Set(
    [...Object.entries(previousRecords), ...Object.entries(review.records)].flatMap(([id, { findings }]) =>
      findings.filter((finding) => isPublic && isSensitive(finding, id)).map(lineIdentity),
    ),
  );
  const isHidden = (finding: Finding): boolean =>
    isWithheld(finding) || secretPlaces.has(lineIdentity(finding));
  const knownPlaces = new Set(
    Object.values(previousRecords).flatMap(({ findings }) => findings.map(lineIdentity)),
  );

  const parts = unique([...Object.keys(review.records), ...Object.keys(previousRecords)]).map((id) => {
    const step = steps.find((report) => report.step === id);
    const last = previousRecords[id];
    const { hasSeen, hasSeenAll } = stepCoverageOf(step, last, context);
    const stored = last?.findings ?? [];
    const listed = (findings: Finding[], at?: string): ReportedFinding[] =>
      findings.filter((f) => !isHidden(f)).map((finding) => ({ commit: at, ...finding, steps: [id] }));
    const now = listed(review.records[id]?.findings ?? []);
    const places = new Set(now.map(lineIdentity));
    const gone = listed(stored, last?.commit).filter((finding) => !places.has(lineIdentity(finding)));
    const kept = gone.filter((finding) => !hasSeen(finding));

    // A record that was cut keeps its worst findings, so any that sorts after those may have been there.
    const wasCut = last?.status === 'incomplete';
    const least = stored.at(-1);
    const isNew = (finding: Finding): boolean =>
      !knownPlaces.has(lineIdentity(finding)) && !(wasCut && (!least || worstFirst(finding, least) >= 0));

    const hiddenBefore = stored.filter(isHidden);
    const hiddenNow = review.findings.filter((finding) => isHidden(finding) && finding.steps[0] === id);
    const hasNewExclusions =
      Boolean(step?.coverage?.excluded.length) &&
      (last?.reviewCache?.configHash ?? configHash) !== configHash;
    // Public issues do not store where security findings are, so the count drops only after an audit that read every file.
    const isHeld = hiddenNow.length < hiddenBefore.length && (!hasSeenAll || hasNewExclusions);
    const hidden = (isHeld ? hiddenBefore : hiddenNow).map(withhold);

    const record: StepRecord = {
      commit,
      status: wasCut && !hasSeenAll ? 'incomplete' : 'done',
      findings: [...now, ...kept, ...hidden].map(toStored).sort(worstFirst),
      reviewCache: step?.models?.length && !isHeld ? { configHash, patches: [] } : last?.reviewCache,
    };
    return {
      id,
      record,
      wasCut,
      fresh: now.filter(isNew),
      open: [...now.filter((finding) => !isNew(finding)), ...kept],
      fixed: gone.filter(hasSeen),
      hidden,
      // If the repository has become private, withheld findings are now listed, and are not fixed.
      growth: isPublic && !wasCut ? hidden.length - hiddenBefore.length : 0,
    };
  });

  const fresh = mergeFindings(parts.flatMap((part) => part.fresh));
  const open = mergeFindings(parts.flatMap((part) => part.open));
  const suppressed = review.dropped.filter(isSuppressed).map(({ finding }) => finding);
  const stillThere = new Set([...fresh, ...open, ...suppressed].map(lineIdentity));
  const growth = sum(parts.map((part) => part.growth));
  // From the steps' own lists, because a merged remark has the category of only one of its copies.
  const secretRemarks = new Set(
    steps.flatMap(({ step, remarks = [] }) =>
      remarks
        .filter((remark) => isPublic && isSensitive(remark, step))
        .flatMap((remark) => [lineIdentity(remark), ...lineKeysOf(remark)]),
    ),
  );
  const isSecret = (remark: ReportedRemark): boolean =>
    isHidden(remark) || [lineIdentity(remark), ...lineKeysOf(remark)].some((key) => secretRemarks.has(key));
  return {
    fresh,
    open,
    remarks: review.remarks.filter((remark) => !isSecret(remark)),
    fixed: mergeFindings(parts.flatMap((part) => part.fixed).filter((f) => !stillThere.has(lineIdentity(f)))),
    withheld: {
      open: parts.flatMap((part) => part.hidden),
      fresh: Math.max(0, growth),
      fixed: Math.max(0, -growth),
    },
    wasCut: parts.some((part) => part.wasCut),
    records: Object.fromEntries(parts.map(({ id, record }) => [id, record])),
  };
}

function stepCoverageOf(
  step: StepReport | undefined,
  last: StepRecord | undefined,
  { audit, gaps = [] }: RunResult['context'],
): StepCoverage {
  // A workflow succeeds even when its ai steps are skipped for want of a key.
  const lacksModel = last?.reviewCache !== undefined && !step?.models?.length && !step?.coverage;
  const hasRun =
    step !== undefined &&
    gaps.length === 0 &&
    step.status !== 'skipped' &&
    !lacksModel &&
    (recordStatusOf(step) !== 'incomplete' || Boolean(step.coverage?.unreviewed.length));
  const { unreviewed = [], excluded = [] } = step?.coverage ?? {};
  const unseen = new Set([...unreviewed, ...excluded].map(({ file }) => file));
  const missing = audit?.missingShards ?? [];
  return {
    hasSeen: ({ file }) =>
      hasRun && !unseen.has(file) && !missing.some(({ index, count }) => shardOf(file, count) === index),
    hasSeenAll: hasRun && unreviewed.length === 0 && missing.length === 0,
  };
}

/** The fields needed to show and recognise a finding. `commit` is set if its line is from an older commit. */
function toStored(finding: Finding & { commit?: string }): Finding & { commit?: string } {
  const { file, line, ruleId, title, message, severity, category, fingerprint, commit } = finding;
  return { file, line, ruleId, title, message, severity, category, fingerprint, commit };
}
