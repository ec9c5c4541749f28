/** Reads the findings that `/visor fix` is about from the stored records, and finds their lines in the head. */
import type { Config } from '../../config/config.js';
import { openComments } from '../../github/publish/comments.js';
import { openReconciler } from '../../github/publish/reconciler.js';
import type { PublishTarget } from '../../github/publish/target.js';
import { readThreads } from '../../github/publish/threads.js';
import { hasLine, worstFirst, type Finding } from '../../lib/domain/issue.js';
import type { StoredFinding } from '../../lib/domain/review-record.js';
import { decodeText, splitLines } from '../../lib/util/text.js';
import { findDismissal } from '../../review/findings/dismissals.js';
import { lineIdentity, lineIdOf } from '../../review/findings/fingerprint.js';
import { isSameDefect } from '../../review/findings/merge.js';

/** Worst first, each with the commit that its lines belong to. In a thread, only that thread's. */
export async function readOpenFindings(target: PublishTarget, config: Config): Promise<StoredFinding[]> {
  const comments = openComments(target);
  // The reconciler goes on without comments that it cannot read, which would look like "no findings".
  await comments.read();
  const { context } = await openReconciler(target, comments, config);
  const open = Object.values(context.previousRecords ?? {})
    .flatMap(({ findings, commit }) => findings.map((finding) => ({ commit, ...finding })))
    .filter((finding) => !findDismissal(finding, context.dismissals ?? []))
    .sort((a, b) => Number(a.replacement === undefined) - Number(b.replacement === undefined));
  const isRepeat = (finding: Finding, index: number): boolean =>
    open
      .slice(0, index)
      .some(
        (other) =>
          lineIdentity(other) === lineIdentity(finding) && isSameDefect(other, finding, { sameStep: true }),
      );
  const findings = open.filter((finding, index) => !isRepeat(finding, index)).sort(worstFirst);

  const rootId = context.comment?.thread?.rootId;
  if (rootId === undefined) return findings;
  const thread = (await readThreads(target, () => true)).find(({ commentId }) => commentId === rootId);
  const onLine = (id: string): StoredFinding[] =>
    findings.filter(({ fingerprint }) => lineIdOf(fingerprint) === id);
  if (!thread || thread.isClosed) return [];
  return onLine(thread.lineId).length > 0 ? onLine(thread.lineId) : onLine(thread.postedLineId);
}

const placesOf = (block: string[], lines: string[]): number[] =>
  [...lines.keys()].filter((start) => block.every((text, offset) => lines[start + offset] === text));

/** The finding with its line numbers in `now`. Undefined if its lines have changed, or cannot be told from others. */
export function followFinding(finding: Finding, reviewed: Uint8Array, now: Uint8Array): Finding | undefined {
  if (Buffer.compare(reviewed, now) === 0) return finding;
  if (!hasLine(finding) || finding.side === 'LEFT') return undefined;
  const [before, after] = [splitLines(decodeText(reviewed)), splitLines(decodeText(now))];
  const block = before.slice(finding.line - 1, finding.endLine ?? finding.line);
  const [start, ...others] = placesOf(block, after);
  if (start === undefined || others.length > 0 || placesOf(block, before).length !== 1) return undefined;
  // A replacement that only adds lines leaves the old ones in place, and must not be applied twice.
  const fixed = finding.replacement?.split(/\r?\n/) ?? [];
  const isApplied =
    fixed.length > block.length &&
    placesOf(fixed, after).some((at) => at <= start && start < at + fixed.length);
  return isApplied ? undefined : { ...finding, line: start + 1, endLine: start + block.length };
}
