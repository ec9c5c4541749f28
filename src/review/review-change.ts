/** One lens over one change: plan, read, anchor, verify, and carry forward what need not be read again. */
import type { Message } from '../ai/types.js';
import type { ChangedFile } from '../core/diff.js';
import type { Finding } from '../core/issue.js';
import type { Coverage, DroppedFinding } from '../core/result.js';
import type { StepRecord } from '../core/review-record.js';
import { messageOf } from '../core/values.js';
import { anchor } from './anchor.js';
import { planBundles } from './bundles.js';
import { patchHash } from './material.js';
import { mergeFindings } from './merge.js';
import { findPlace } from './places.js';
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

/** `earlier` is this step's record of the last push, if the setup is still the same. */
export async function reviewChange(
  lens: Omit<Lens, 'earlier'>,
  earlier: StepRecord | undefined,
  reviewer: Reviewer,
): Promise<ChangeReview> {
  const { change, material, settings } = reviewer;
  const hashOf = (file: ChangedFile): string => patchHash(file, material.rules);
  const known = new Set(earlier?.basis?.patches);
  const due = new Set(material.reviewable.filter((file) => !known.has(hashOf(file))));
  const open = earlier?.findings ?? [];

  const bundles = planBundles([...due], bundleTokens(settings));
  const reading = await readBundles(bundles, { ...lens, earlier: open }, reviewer);
  const fresh = await examine(reading.findings, reviewer);

  const covered = material.reviewable.filter((file) => !reading.missed.has(file));
  const reviewed = covered.filter((file) => due.has(file)).map((file) => file.filename);
  const reread = new Set(reviewed);
  // A finding outside the change has no patch to tell by. It stays until the model has read everything anew.
  const isSettled = ({ file }: Finding): boolean =>
    change.byPath.has(file) ? reread.has(file) : reviewed.length === material.reviewable.length;
  const carried = await Promise.all(open.filter((f) => !isSettled(f)).map((f) => carryForward(f, reviewer)));

  return {
    findings: withoutRepeats([...fresh.findings, ...carried.filter((finding) => finding !== undefined)]),
    dropped: fresh.dropped,
    coverage: {
      reviewed,
      unchanged: covered.filter((file) => !due.has(file)).map((file) => file.filename),
      excluded: material.excluded,
      unreviewed: [
        ...[...reading.missed].map(([file, error]) => ({ file: file.filename, reason: messageOf(error) })),
        ...material.unreadable,
      ],
    },
    patches: covered.map(hashOf),
    failure: [...reading.missed.values()][0],
    conversations: reading.conversations,
  };
}

/** From a model's claims to findings that stand on real lines and have survived a second look. */
export async function examine(claims: Finding[], reviewer: Reviewer): Promise<Verified> {
  const anchored = await Promise.all(claims.map((claim) => anchor(claim, reviewer.change, reviewer.mask)));
  const lost = anchored.filter((result): result is DroppedFinding => 'cause' in result);
  const found = withoutRepeats(anchored.filter((result): result is Finding => !('cause' in result)));
  if (reviewer.settings.verify === false) return { findings: found, dropped: lost };
  const { findings, dropped } = await verifyFindings(found, reviewer);
  return { findings, dropped: [...lost, ...dropped] };
}

function withoutRepeats(findings: Finding[]): Finding[] {
  // Compared by line, as the fresh ones have no fingerprint yet.
  const bare = findings.map(({ fingerprint, ...finding }) => ({ ...finding, steps: [''] }));
  return mergeFindings(bare).map(({ steps, ...finding }) => finding);
}

async function carryForward(finding: Finding, { change, mask }: Reviewer): Promise<Finding | undefined> {
  const file = change.byPath.get(finding.file);
  const place = file && findPlace(file, finding);
  if (place) {
    const endLine = finding.endLine && finding.endLine + place.number - finding.line;
    return { ...finding, line: place.number, endLine };
  }
  // Its file has left the change, or its line has, unless it was outside the diff all along.
  if (finding.inDiff) return undefined;
  const moved = await anchor(finding, change, mask);
  return 'cause' in moved ? undefined : moved;
}
