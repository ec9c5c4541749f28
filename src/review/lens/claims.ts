/** What the reader reports, before it is verified: read from the reply, anchored to real lines, and merged. */
import type { Message, ModelAnswer } from '../../ai/client/types.js';
import { isAtLeast, worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { groupBy, unique, type Dictionary } from '../../lib/util/values.js';
import { anchor } from '../findings/anchor.js';
import { isSameDefect, isSameDefectNearby } from '../findings/merge.js';
import { toFinding } from '../findings/raw-findings.js';
import { CLAIM_KINDS } from './reply-formats.js';
import type { Lens, Reviewer } from './reviewer.js';

const MAX_TITLE_CHARS = 100;

export interface Claim {
  finding: Finding;
  lenses: Lens[];
  /** Unset if the model did not say. A finding of an earlier push is `repeated` by the reader, or `omitted`. */
  kind?: (typeof CLAIM_KINDS)[number] | 'repeated' | 'omitted';
  /** The messages of the duplicates that were merged into it. */
  otherWordings: string[];
  /** The conversations that it came from, which hold what the reader looked up. */
  conversations: Message[][];
}

export const toTitle = (value: unknown): string | undefined =>
  (typeof value === 'string' && truncate(oneLine(value).trim(), MAX_TITLE_CHARS)) || undefined;

export function claimsIn({ value, messages }: ModelAnswer, lenses: Lens[]): Claim[] {
  return (value as { issues: Dictionary[] }).issues.map((raw) => {
    const title = toTitle(raw.title);
    const finding = { ...toFinding(raw, { file: 'unknown', line: 1 }), ...(title && { title }) };
    const kind = CLAIM_KINDS.find((known) => known === raw.kind);
    return {
      finding,
      lenses: [lensOf(raw, finding, lenses)],
      // A reply that calls an error minor contradicts itself, and the safe reading is the error.
      kind: kind === 'minor' && isAtLeast(finding.severity, 'error') ? undefined : kind,
      otherWordings: [],
      conversations: [messages],
    };
  });
}

/** A finding that names no lens goes to the one that its category or rule names, or else to the most general. */
function lensOf(raw: Dictionary, { category, ruleId }: Finding, lenses: Lens[]): Lens {
  const names = [String(raw.lens), category, ruleId.split('/')[0], 'quality'];
  const named = names.flatMap(
    (name) => lenses.find((lens) => lens.name.toLowerCase() === name?.toLowerCase()) ?? [],
  );
  return named[0] ?? (lenses.at(-1) as Lens);
}

export interface DroppedClaim {
  dropped: DroppedFinding;
  lenses: Lens[];
}

export async function anchorClaims(
  claims: Claim[],
  { change, mask }: Reviewer,
): Promise<{ anchored: Claim[]; lost: DroppedClaim[] }> {
  const results = await Promise.all(claims.map((claim) => anchor(claim.finding, change, mask)));
  const anchored: Claim[] = [];
  // Each bundle may bring up the same stray claim.
  const lost = new Map<string, DroppedClaim>();
  claims.forEach((claim, index) => {
    const result = results[index] as Finding | DroppedFinding;
    if ('cause' in result) lost.set(JSON.stringify(result), { dropped: result, lenses: claim.lenses });
    else anchored.push({ ...claim, finding: result });
  });
  return { anchored, lost: [...lost.values()] };
}

/** Of two kinds, a merged claim takes the one that is harder to set aside. */
const KINDS_BY_WEIGHT: Claim['kind'][] = ['defect', undefined, 'suspicion', 'pre-existing', 'minor'];

const weightOf = ({ kind }: Claim): number => KINDS_BY_WEIGHT.indexOf(kind);

/** One claim for each defect, with the worst severity and the wording that came with it. */
export function mergeClaims(claims: Claim[]): Claim[] {
  const sorted = claims.toSorted((a, b) => worstFirst(a.finding, b.finding) || weightOf(a) - weightOf(b));
  return [...groupBy(sorted, ({ finding }) => `${finding.side} ${finding.file}`).values()].flatMap(
    (inFile) => {
      const kept: Claim[] = [];
      for (const claim of inFile) {
        const duplicate = kept.find((other) => isDuplicate(other, claim));
        if (duplicate) absorb(duplicate, claim);
        else kept.push({ ...claim });
      }
      return kept;
    },
  );
}

function isDuplicate(a: Claim, b: Claim): boolean {
  const sameStep = a.lenses.some((lens) => b.lenses.includes(lens));
  if (a.finding.line === b.finding.line) return isSameDefect(a.finding, b.finding, { sameStep });
  // Findings of an earlier push have a thread each.
  return a.kind !== 'omitted' && isSameDefectNearby(a.finding, b.finding, { sameStep });
}

function absorb(kept: Claim, other: Claim): void {
  const { line, endLine, replacement, suggestion, message } = other.finding;
  const takesFix =
    kept.finding.replacement === undefined && replacement !== undefined && line === kept.finding.line;
  kept.finding = {
    ...(suggestion && { suggestion }),
    ...kept.finding,
    ...(takesFix && { replacement, endLine }),
  };
  kept.lenses = unique([...kept.lenses, ...other.lenses]);
  kept.conversations = unique([...kept.conversations, ...other.conversations]);
  if (message !== kept.finding.message) kept.otherWordings = unique([...kept.otherWordings, message]);
  if (weightOf(other) < weightOf(kept)) kept.kind = other.kind;
}
