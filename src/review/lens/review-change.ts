/** One lens over one change: plan, read, anchor, verify, and carry forward what need not be read again. */
import { BudgetError } from '../../ai/client/budget.js';
import { TruncatedPromptError, TRUNCATION_REASON } from '../../ai/client/truncation.js';
import { modelFailureOf, type Message } from '../../ai/client/types.js';
import type { Coverage } from '../../lib/domain/coverage.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import { worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import type { SuppressedFinding } from '../../lib/domain/review-record.js';
import { messageOf } from '../../lib/util/values.js';
import { anchor } from '../findings/anchor.js';
import { contextHashOf, findPatchLine, lineKey, patchLineAt } from '../findings/fingerprint.js';
import { mergeFindings } from '../findings/merge.js';
import { filesOf, planBundles } from '../input/bundles.js';
import { coverageOf, patchHash } from '../input/review-input.js';
import { withoutMarks } from '../verdict/records.js';
import { readBundles, type Lens } from './read-bundles.js';
import { bundleTokens, type Reviewer } from './reviewer.js';
import { verifyFindings, type Verified } from './verify.js';

export interface ChangeReview extends Verified {
  coverage: Coverage;
  /** The hashes of the files that need no second reading. */
  patches: string[];
  /** Why the first file that was missed was missed. */
  failure?: unknown;
  conversations: Message[][];
}

/** What one step knows from the last push. */
export interface PreviousReview {
  open: SuppressedFinding[];
  /** Whether those findings are from the commit that is being reviewed now. */
  isSameCommit: boolean;
  /** The hashes of the files that it need not read again. */
  patches: string[];
}

/** Some errors quote sizes, which would give each file a reason of its own. */
function reasonFor(error: unknown, isInParts: boolean): string {
  if (error instanceof TruncatedPromptError) return TRUNCATION_REASON;
  if (error instanceof BudgetError) {
    const remedy = 'for all of so large a file; raise it, or list the file in `review.exclude`';
    return `the run's budget, \`${error.setting}\`, had no room ${isInParts ? remedy : 'left'}`;
  }
  return modelFailureOf(error) === 'prompt-too-long' ? 'too long for the model' : messageOf(error);
}

export async function reviewChange(
  lens: Omit<Lens, 'openFindings'>,
  previous: PreviousReview,
  reviewer: Reviewer,
): Promise<ChangeReview> {
  const { input, settings } = reviewer;
  const { open, patches } = previous;
  const hashOfFile = (file: ChangedFile): string => patchHash(file, input.rules);
  const known = new Set(patches);
  const due = new Set(input.reviewable.filter((file) => !known.has(hashOfFile(file))));

  const bundles = planBundles([...due], bundleTokens(settings, reviewer.contextTokens), {
    keepsOrder: reviewer.context.audit !== undefined,
  });
  const reading = await readBundles(bundles, { ...lens, openFindings: open }, reviewer);

  const covered = input.reviewable.filter((file) => !reading.missed.has(file));
  const reviewable = new Set(input.reviewable.map((file) => file.filename));
  const reread = new Set(covered.filter((file) => due.has(file)).map((file) => file.filename));
  // A finding outside the reviewable files stays until the model has read the whole change again.
  const isSettled = ({ file }: Finding): boolean =>
    reviewable.has(file) ? reread.has(file) : reread.size === reviewable.size;
  const moved = await Promise.all(
    open.filter((f) => !isSettled(f)).map((f) => carryForward(withoutMarks(f), reviewer)),
  );
  const carried = moved.filter((finding) => finding !== undefined);
  const fresh = await anchorAndVerify(reading.findings, reviewer, carried);
  const rechecked = await recheckOmitted({ ...previous, open: open.filter(isSettled) }, fresh, reviewer);
  const inParts = new Set(filesOf(bundles.flat().filter((piece) => !piece.isWhole)));
  const missed = [...reading.missed].map(([file, error]) => ({
    file: file.filename,
    reason: reasonFor(error, inParts.has(file)),
  }));

  return {
    findings: [...rechecked.findings, ...carried].sort(worstFirst),
    dropped: rechecked.dropped,
    coverage: coverageOf(input, due, missed),
    patches: covered.map(hashOfFile),
    failure: [...reading.missed.values()][0],
    conversations: reading.conversations,
  };
}

/**
 * Anchors a model's findings to real lines, and has the verifier check them. A finding on a line that has a
 * `carried` finding is dropped, or each push would add a reworded copy.
 */
export async function anchorAndVerify(
  claims: Finding[],
  reviewer: Reviewer,
  carried: Finding[] = [],
): Promise<Verified> {
  const anchored = await Promise.all(claims.map((claim) => anchor(claim, reviewer.change, reviewer.mask)));
  const lost = anchored.filter((result): result is DroppedFinding => 'cause' in result);
  const taken = new Set(carried.map(lineKey));
  const found = withoutRepeats(
    anchored.filter((result): result is Finding => !('cause' in result) && !taken.has(lineKey(result))),
  );
  // Each bundle may bring up the same stray claim.
  const dropped = [...new Map(lost.map((entry) => [JSON.stringify(entry), entry])).values()];
  if (reviewer.settings.verify === false) return { findings: found, dropped };
  const verified = await verifyFindings(found, reviewer);
  return { findings: verified.findings, dropped: [...dropped, ...verified.dropped] };
}

/**
 * Adds to `fresh` the earlier findings that the model did not repeat although the code around them is the same.
 * Such a finding was not fixed, so it stands unless the verifier disproves it.
 */
export async function recheckOmitted(
  { open, isSameCommit }: Omit<PreviousReview, 'patches'>,
  fresh: Verified,
  reviewer: Reviewer,
): Promise<Verified> {
  const disproved = fresh.dropped.filter(({ cause }) => cause === 'disproved').map(({ finding }) => finding);
  const judged = new Set([...fresh.findings, ...disproved].map(lineKey));
  const [omitted, setAside]: [Finding[], Finding[]] = [[], []];
  for (const stored of open) {
    const finding = await carryForward(withoutMarks(stored), reviewer);
    if (!finding || judged.has(lineKey(finding))) continue;
    const patchLine = patchLineAt(reviewer.change.byPath.get(finding.file), finding.line, finding.side);
    // Version 1.0 stored no hash, so the verifier decides about its findings.
    const isUnchanged =
      patchLine && (finding.contextHash ?? contextHashOf(patchLine)) === contextHashOf(patchLine);
    const isSetAside = (stored.byChange ?? stored.dismissedBy) !== undefined;
    if (isSameCommit || isUnchanged) (isSetAside ? setAside : omitted).push(finding);
  }
  const verified = await verifyFindings(omitted, reviewer);
  return {
    findings: [...fresh.findings, ...verified.findings, ...setAside],
    dropped: [...fresh.dropped, ...verified.dropped],
  };
}

const withoutRepeats = (findings: Finding[]): Finding[] =>
  mergeFindings(findings.map((finding) => ({ ...finding, steps: [''] }))).map(
    ({ steps, ...finding }) => finding,
  );

async function carryForward(finding: Finding, { change, mask }: Reviewer): Promise<Finding | undefined> {
  const file = change.byPath.get(finding.file);
  const patchLine = file && findPatchLine(file, finding);
  if (patchLine) {
    const endLine = finding.endLine && finding.endLine + patchLine.number - finding.line;
    return { ...finding, line: patchLine.number, endLine };
  }
  // Its file has left the change, or its line has, unless it was outside the diff all along.
  if (finding.inDiff) return undefined;
  const moved = await anchor(finding, change, mask);
  return 'cause' in moved ? undefined : moved;
}
