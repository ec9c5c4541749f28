/** Merges duplicate findings, from several steps or from one. */
import { worstFirst, type Finding } from '../../lib/domain/issue.js';
import { groupBy, unique } from '../../lib/util/values.js';
import { stemsIn } from '../input/words.js';
import { lineIdentity, withoutWhitespace } from './fingerprint.js';

export interface ReportedFinding extends Finding {
  /** The steps that found it. */
  steps: string[];
  /** Set when its line belongs to an earlier commit than the head. */
  commit?: string;
}

/** The share of words that duplicates have in common. One step rarely repeats itself in other words. */
const SHARED_WORDS = { acrossSteps: 0.34, withinStep: 0.8 };

/** A linter can report thousands of findings on one minified line. Beyond this many, only equal messages merge. */
const MAX_COMPARED = 50;

const ruleName = ({ ruleId }: Finding): string => ruleId.split('/').at(-1)?.toLowerCase() ?? '';

export const isFromTool = ({ fingerprint = '' }: Finding): boolean => fingerprint.includes(':');

/** Whether two findings on one line are about the same thing. */
export function isSameDefect(a: Finding, b: Finding, { sameStep }: { sameStep: boolean }): boolean {
  if (a.message === b.message) return true;
  if (sameStep && isFromTool(a)) return false;
  const sameFix =
    a.replacement !== undefined &&
    withoutWhitespace(a.replacement) === withoutWhitespace(b.replacement ?? '\0');
  const sameRule = ruleName(a) === ruleName(b) && ruleName(a) !== 'unknown' && !isFromTool(a);
  // Names from the line itself come up in anything that is said about it.
  const code = stemsIn(a.quote);
  const [ours = [], theirs = []] = [a, b].map((f) =>
    [...stemsIn(f.message)].filter((word) => !code.has(word)),
  );
  const shared = ours.filter((word) => theirs.includes(word));
  const size = Math.max(3, Math.min(ours.length, theirs.length));
  if (sameStep) return shared.length / size >= SHARED_WORDS.withinStep;
  // One step's name for the defect often turns up in the other's sentence.
  const named = [
    ...ours.filter((word) => stemsIn(ruleName(b)).has(word)),
    ...theirs.filter((word) => stemsIn(ruleName(a)).has(word)),
  ];
  return (
    sameFix ||
    unique([...shared, ...named]).length / size >= SHARED_WORDS.acrossSteps ||
    (sameRule && (shared.length > 0 || ruleName(a).includes('-')))
  );
}

const NEARBY_LINES = 3;
/** Neighbouring lines often have different defects that sound alike, so they must share more words. */
const SHARED_WORDS_NEARBY = 0.5;

/** Whether two findings on different lines of one file are about the same thing. */
export function isSameDefectNearby(a: Finding, b: Finding, { sameStep }: { sameStep: boolean }): boolean {
  const gap = Math.max(a.line - (b.endLine ?? b.line), b.line - (a.endLine ?? a.line));
  if (gap > NEARBY_LINES || a.side !== b.side) return false;
  const namesIn = ({ message }: Finding): Set<string> => new Set(message.match(/`[^`]+`/g));
  if (namesIn(a).size > 0 && namesIn(b).size > 0 && overlap(namesIn(a), namesIn(b), 1) === 0) return false;
  const words = overlap(stemsIn(a.message), stemsIn(b.message), 3);
  if (!sameStep) return words >= SHARED_WORDS_NEARBY;
  // One step that says the same of two lines means two defects. A repeat is reworded, on a line unlike the first.
  const hasAlikeLines = overlap(stemsIn(a.quote), stemsIn(b.quote), 1) >= SHARED_WORDS_NEARBY;
  const isReworded = a.message.replace(/\d+/g, '') !== b.message.replace(/\d+/g, '');
  return isReworded && !hasAlikeLines && words >= SHARED_WORDS.withinStep;
}

/** The share of the smaller set that is in the other too. A set counts as at least `leastSize` large. */
const overlap = (a: Set<string>, b: Set<string>, leastSize: number): number =>
  [...a].filter((item) => b.has(item)).length / Math.max(leastSize, Math.min(a.size, b.size));

/** Worst first. A merged finding has the highest severity and the wording that came with it. */
export function mergeFindings(findings: ReportedFinding[]): ReportedFinding[] {
  const byPlace = groupBy(findings.toSorted(worstFirst), lineIdentity);
  return [...byPlace.values()].flatMap(mergeOnLine).sort(worstFirst);
}

function mergeOnLine(findings: ReportedFinding[]): ReportedFinding[] {
  const byMessage = new Map<string, ReportedFinding>();
  const worst: ReportedFinding[] = [];
  for (const finding of findings) {
    const isDuplicate = (other: ReportedFinding): boolean =>
      isSameDefect(other, finding, { sameStep: finding.steps.some((step) => other.steps.includes(step)) });
    const duplicate = worst.find(isDuplicate) ?? byMessage.get(finding.message);
    if (duplicate) {
      absorb(duplicate, finding);
      continue;
    }
    const kept = { ...finding };
    byMessage.set(kept.message, kept);
    if (worst.length < MAX_COMPARED) worst.push(kept);
  }
  return [...byMessage.values()];
}

function absorb(kept: ReportedFinding, other: ReportedFinding): void {
  kept.steps = unique([...kept.steps, ...other.steps]);
  kept.suggestion ??= other.suggestion;
  kept.unverified &&= other.unverified;
  const hasOtherFix = kept.replacement !== undefined && kept.replacement !== other.replacement;
  if (other.proof && !(hasOtherFix && other.proof.passesOn === 'fix')) kept.proof ??= other.proof;
  if (kept.replacement === undefined && other.replacement !== undefined) {
    Object.assign(kept, { replacement: other.replacement, endLine: other.endLine });
  }
}
