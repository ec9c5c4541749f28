/** Which findings of the last push have gone, as opposed to reworded, moved or not looked for. */
import type { Finding } from '../../lib/domain/issue.js';
import type { StepReport } from '../../lib/domain/result.js';
import { groupBy } from '../../lib/util/values.js';
import { isFromTool, isSameDefect, type ReportedFinding } from './merge.js';
import { placeKey } from './places.js';
import { standingOf } from './records.js';
import { stemsIn } from '../input/words.js';

export function fixedSince(
  earlier: ReportedFinding[],
  steps: StepReport[],
  present: Finding[],
): ReportedFinding[] {
  // Only a step that looked can say that something has gone.
  const looked = new Set(
    steps
      .filter((step) => step.coverage || ['done', 'objected'].includes(standingOf(step)))
      .map((s) => s.step),
  );
  const missed = new Set(steps.flatMap((step) => step.coverage?.unreviewed.map(({ file }) => file) ?? []));
  const before = groupBy(earlier, placeKey);
  const now = groupBy(present, placeKey);
  const onNewLines = present.filter((finding) => !before.has(placeKey(finding)));

  function isStillThere(old: Finding): boolean {
    const here = now.get(placeKey(old));
    if (!here) return takeSuccessor(old, onNewLines);
    const isNewWording = (finding: Finding): boolean =>
      !isFromTool(finding) && !before.get(placeKey(old))?.some((other) => isSame(other, finding));
    return here.some((finding) => isSame(old, finding) || (!isFromTool(old) && isNewWording(finding)));
  }

  return earlier.filter(
    (old) => !missed.has(old.file) && old.steps.every((step) => looked.has(step)) && !isStillThere(old),
  );
}

const isSame = (a: Finding, b: Finding): boolean =>
  isFromTool(a) && isFromTool(b)
    ? a.fingerprint?.split(':')[1] === b.fingerprint?.split(':')[1]
    : isSameDefect(a, b, { sameStep: false });

/** A line that was edited, or whose file was renamed, is a new place. Its defect may have come along. */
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
