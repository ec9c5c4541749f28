/** Turns the reader's claims and the findings of the last push into each lens's findings, with one round of verifying. */
import { isAtLeast, worstFirst, type Finding, type Remark } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { anchor } from '../findings/anchor.js';
import { contextHashOf, findPatchLine, lineKey, patchLineAt } from '../findings/fingerprint.js';
import { isSameDefect, isSameDefectNearby } from '../findings/merge.js';
import type { ReadHashes } from './read-hashes.js';
import { withoutMarks } from '../verdict/records.js';
import { withholdsApproval } from '../verdict/remarks.js';
import { anchorClaims, mergeClaims, type Claim } from './claims.js';
import type { Lens, Reviewer } from './reviewer.js';
import { judgeClaims } from './verify.js';

const MAX_REMARKS = 20;

export interface LensFindings {
  findings: Finding[];
  remarks: Remark[];
  dropped: DroppedFinding[];
}

export interface ClaimsOfReading {
  lenses: Lens[];
  claims: Claim[];
  /** Whether the model has now read all that an earlier finding in this file is about. */
  wasRead: (path: string) => boolean;
  /** Whether an earlier run read a part of that, which this run has not repeated. */
  wasResumed: (path: string) => boolean;
  /** Whether this push changed a file that is linked to this one. */
  hasChangedLink: (path: string) => boolean;
}

/** A finding of the last push, in a file that was read again. */
interface EarlierFinding {
  lens: Lens;
  /** On its line as it is now, or as it was stored if that line is gone. */
  finding: Finding;
  /** The code around it is the same, so a model that leaves it out has not shown that it is fixed. */
  isUnchanged: boolean;
  isSetAside: boolean;
  mayBeFixedElsewhere: boolean;
}

export async function resolveClaims(
  readings: ClaimsOfReading[],
  links: Pick<ReadHashes, 'linkedTo'>,
  reviewer: Reviewer,
): Promise<Map<Lens, LensFindings>> {
  const results = new Map<Lens, LensFindings>();
  const earlier: EarlierFinding[] = [];
  for (const reading of readings) {
    for (const lens of reading.lenses) {
      results.set(lens, await carryUnread(lens, reading, reviewer));
      earlier.push(...(await earlierFindings(lens, reading, reviewer)));
    }
  }
  const resultsOf = (lenses: Lens[]): LensFindings[] =>
    lenses.map((lens) => results.get(lens) as LensFindings);

  const { anchored, lost } = await anchorClaims(
    readings.flatMap(({ claims }) => claims),
    reviewer,
  );
  for (const { dropped, lenses } of lost)
    for (const result of resultsOf(lenses)) result.dropped.push(dropped);
  // Without this, each push would add a reworded copy of a finding that is carried.
  const carriedLines = new Map(
    [...results].map(([lens, { findings }]) => [lens, groupBy(findings, lineKey)]),
  );
  const isNew = ({ finding, lenses }: Claim): boolean =>
    !lenses.some((lens) =>
      carriedLines
        .get(lens)
        ?.get(lineKey(finding))
        ?.some(({ severity }) => isAtLeast(severity, finding.severity)),
    );
  const fresh = mergeClaims(anchored.filter(isNew)).map((claim) => withEarlierLenses(claim, earlier));

  const repeated = new Set(
    fresh
      .filter(({ kind }) => kind === 'repeated')
      .flatMap((claim) => earlier.filter((old) => isRepeatOf(old, claim))),
  );
  const omitted = earlier.filter((old) => old.isUnchanged && !repeated.has(old));
  for (const { lens, finding, isSetAside } of omitted)
    if (isSetAside) results.get(lens)?.findings.push(finding);
  const toRecheck = omitted.filter(({ isSetAside }) => !isSetAside);
  const rechecks = mergeClaims(
    toRecheck.map(({ lens, finding }) => ({
      finding,
      lenses: [lens],
      kind: 'omitted',
      otherWordings: [],
      conversations: [],
    })),
  );

  const toVerify = reviewer.settings.verify === false ? [] : fresh.filter(({ kind }) => kind !== 'minor');
  const fixedElsewhere = new Set(
    toRecheck.filter((old) => old.mayBeFixedElsewhere).map(({ finding }) => lineKey(finding)),
  );
  for (const judgement of await judgeClaims(
    [...fresh, ...rechecks],
    [...toVerify, ...rechecks],
    links,
    reviewer,
  )) {
    const { finding, lenses } = judgement.claim;
    for (const result of resultsOf(lenses)) {
      if (judgement.status === 'finding') result.findings.push(judgement.finding);
      else if (judgement.status === 'remark') result.remarks.push(judgement.remark);
      // A finding that was right until another file changed is fixed, not withdrawn.
      else if (!fixedElsewhere.has(lineKey(finding)))
        result.dropped.push({ finding, cause: 'disproved', detail: judgement.evidence });
    }
  }
  for (const result of results.values()) {
    result.findings.sort(worstFirst);
    result.remarks = result.remarks
      .sort((a, b) => Number(withholdsApproval(b)) - Number(withholdsApproval(a)) || worstFirst(a, b))
      .slice(0, MAX_REMARKS);
  }
  return results;
}

/** The findings and remarks in the files that the lens has not read this time. */
async function carryUnread(
  lens: Lens,
  { wasRead, wasResumed }: ClaimsOfReading,
  reviewer: Reviewer,
): Promise<LensFindings> {
  const carry = async <T extends Finding>(stored: T[]): Promise<T[]> =>
    (await Promise.all(stored.map((item) => carryForward(item, reviewer)))).flatMap((item) => item ?? []);
  return {
    findings: await carry(lens.open.filter(({ file }) => !wasRead(file)).map(withoutMarks)),
    remarks: await carry(lens.remarks.filter(({ file }) => !wasRead(file) || wasResumed(file))),
    dropped: [],
  };
}

function earlierFindings(
  lens: Lens,
  reading: ClaimsOfReading,
  reviewer: Reviewer,
): Promise<EarlierFinding[]> {
  const inReadFiles = lens.open.filter(({ file }) => reading.wasRead(file));
  return Promise.all(
    inReadFiles.map(async (stored) => {
      const moved = await carryForward(withoutMarks(stored), reviewer);
      const patchLine = moved && patchLineAt(reviewer.change.byPath.get(moved.file), moved.line, moved.side);
      // Version 1.0 stored no hash, so the verifier decides about its findings.
      const hasSameContext =
        patchLine && (stored.contextHash ?? contextHashOf(patchLine)) === contextHashOf(patchLine);
      return {
        lens,
        finding: moved ?? withoutMarks(stored),
        // No hash covers the code around a line outside the diff, so the verifier decides there too.
        isUnchanged: Boolean(moved && (lens.isSameCommit || hasSameContext || !patchLine)),
        isSetAside: (stored.byChange ?? stored.dismissedBy) !== undefined,
        mayBeFixedElsewhere: !lens.isSameCommit && (!patchLine || reading.hasChangedLink(stored.file)),
      };
    }),
  );
}

/** A lens that reports on the line of its own earlier finding is taken to repeat that finding in other words. */
function isRepeatOf({ lens, finding, isUnchanged }: EarlierFinding, claim: Claim): boolean {
  if (finding.file !== claim.finding.file) return false;
  if (lineKey(finding) !== lineKey(claim.finding))
    return !isUnchanged && isSameDefectNearby(finding, claim.finding, { sameStep: false });
  const isAboutDefect = claim.kind !== 'minor' && claim.kind !== 'pre-existing';
  return (
    (isAboutDefect && claim.lenses.includes(lens)) ||
    isSameDefect(finding, claim.finding, { sameStep: false })
  );
}

/**
 * A defect that is reported again stays with the lenses that had it, so that their check runs do not change, and
 * it cannot turn into a remark: only a fix or the verifier's evidence ends it.
 */
function withEarlierLenses(claim: Claim, earlier: EarlierFinding[]): Claim {
  const repeats = earlier.filter((old) => isRepeatOf(old, claim));
  const [worst] = repeats.map(({ finding }) => finding).sort(worstFirst);
  if (!worst) return claim;
  const unchanged = repeats
    .filter((old) => old.isUnchanged)
    .map(({ finding }) => finding)
    .sort(worstFirst);
  const isPlayedDown = claim.kind === 'minor' || claim.kind === 'pre-existing';
  // On unchanged code, a milder claim may be about something else, so the earlier finding keeps its place.
  const finding =
    unchanged.find(({ severity }) => !isAtLeast(claim.finding.severity, severity)) ??
    (isPlayedDown ? { ...claim.finding, severity: worst.severity } : claim.finding);
  // The verifier must disprove every wording, or it could end an earlier finding without having seen it.
  const wordings = [claim.finding, ...unchanged].map(({ message }) => message);
  return {
    ...claim,
    finding,
    kind: 'repeated',
    lenses: unique(repeats.map(({ lens }) => lens)),
    otherWordings: unique([...wordings, ...claim.otherWordings]).filter((text) => text !== finding.message),
  };
}

async function carryForward<T extends Finding>(
  finding: T,
  { change, mask }: Reviewer,
): Promise<T | undefined> {
  const file = change.byPath.get(finding.file);
  const patchLine = file && findPatchLine(file, finding);
  if (patchLine) {
    const endLine = finding.endLine && finding.endLine + patchLine.number - finding.line;
    return { ...finding, line: patchLine.number, endLine };
  }
  // Its file has left the change, or its line has, unless it was outside the diff all along.
  if (finding.inDiff) return undefined;
  const moved = await anchor(finding, change, mask);
  return 'cause' in moved ? undefined : { ...finding, ...moved };
}
