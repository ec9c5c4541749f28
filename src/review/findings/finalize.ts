/** Finishes the findings of any step: adds the fingerprint and the quoted line, and sets aside the suppressed and dismissed ones. */
import { hasLine, type Finding } from '../../lib/domain/issue.js';
import type { DroppedFinding } from '../../lib/domain/result.js';
import type { Dismissal } from '../../lib/domain/review-record.js';
import { truncate } from '../../lib/util/text.js';
import { groupBy, once, unique } from '../../lib/util/values.js';
import { visibleLines, type Change } from '../input/change.js';
import { findDismissal } from './dismissals.js';
import { contextHashOf, fingerprintOf, patchLineAt, withoutWhitespace } from './fingerprint.js';

const MAX_QUOTE = 240;
const FILE_MARKER = /visor-disable-file/i;
const LINE_MARKER = /visor-disable(?!-file)/i;

export interface FinalizeOptions {
  /** A tool's rule tells two findings on one line apart. A model's rule id is only wording. */
  fromModel: boolean;
  suppression: boolean;
  dismissals?: Dismissal[];
  mask: (text: string) => string;
}

interface HeadFile {
  lines: Map<number, string>;
  /** For each line, how many above it have the same text. */
  occurrences(): Map<number, number>;
}

export async function finalizeFindings<T extends Finding>(
  findings: T[],
  change: Change,
  options: FinalizeOptions,
): Promise<{ findings: T[]; dropped: DroppedFinding[] }> {
  const paths = unique(findings.filter(hasLine).map((finding) => finding.file));
  const byPath = new Map(
    await Promise.all(paths.map(async (path) => [path, headFile(await visibleLines(change, path))] as const)),
  );
  const result: { findings: T[]; dropped: DroppedFinding[] } = { findings: [], dropped: [] };
  for (const given of findings) {
    const head = byPath.get(given.file) ?? headFile(new Map());
    const finding = identify(given, change, head, options);
    const marker = options.suppression ? markerLine(finding, head.lines) : undefined;
    if (marker === undefined) {
      const by = findDismissal(finding, options.dismissals ?? [])?.by;
      if (by) result.dropped.push({ finding, cause: 'dismissed', detail: `by ${by}`, by });
      else result.findings.push(finding);
      continue;
    }
    const isNew = patchLineAt(change.byPath.get(finding.file), marker)?.line.kind === 'added';
    // Suppressed remarks are listed nowhere, so the change could otherwise earn its approval by hiding a suspicion.
    if (isNew && 'remark' in finding && finding.remark === 'unconfirmed') {
      result.findings.push(finding);
      continue;
    }
    const detail = `\`visor-disable\` on line ${marker}`;
    result.dropped.push({ finding, cause: isNew ? 'suppressed-by-change' : 'suppressed', detail });
  }
  return result;
}

/** Gives disproved findings their fingerprints too, so that each can withdraw the same finding of an earlier run. */
export const identifyDisproved = (
  dropped: DroppedFinding[],
  change: Change,
  options: Pick<FinalizeOptions, 'fromModel' | 'mask'>,
): Promise<DroppedFinding[]> =>
  Promise.all(
    dropped.map(async (entry) => {
      if (entry.cause !== 'disproved') return entry;
      const { findings } = await finalizeFindings([entry.finding], change, {
        ...options,
        suppression: false,
      });
      return { ...entry, finding: findings[0] ?? entry.finding };
    }),
  );

function identify<T extends Finding>(
  finding: T,
  change: Change,
  { lines, occurrences }: HeadFile,
  options: FinalizeOptions,
): T {
  const file = change.byPath.get(finding.file);
  const patchLine = patchLineAt(file, finding.line, finding.side);
  const text = patchLine?.line.text ?? (finding.side === 'LEFT' ? undefined : lines.get(finding.line));
  const outside =
    patchLine || text === undefined
      ? [finding.line, finding.message]
      : [withoutWhitespace(text), occurrences().get(finding.line)];
  const fingerprint = fingerprintOf(finding, file, { withRule: !options.fromModel, outside });
  const quote = text === undefined ? finding.quote : truncate(options.mask(text), MAX_QUOTE);
  const identified: T = { ...finding, quote, fingerprint, inDiff: patchLine !== undefined };
  if (patchLine && options.fromModel) identified.contextHash = contextHashOf(patchLine);
  // In a file that is not UTF-8, committing the fix would destroy the characters that could not be read.
  if (finding.replacement?.includes('\ufffd')) delete identified.replacement;
  return identified;
}

const headFile = (lines: Map<number, string>): HeadFile => ({
  lines,
  occurrences: once(() => {
    const alike = [...groupBy(lines, ([, text]) => text.trim()).values()];
    return new Map(alike.flatMap((group) => group.map(([number], above) => [number, above])));
  }),
});

/** The line of the `visor-disable` comment that suppresses a finding. */
function markerLine({ line, side }: Finding, lines: Map<number, string>): number | undefined {
  if (line === 0) return undefined;
  const nearby = side === 'LEFT' ? [] : [line, line - 1, line + 1, line - 2, line + 2];
  return (
    [1, 2, 3, 4, 5].find((number) => FILE_MARKER.test(lines.get(number) ?? '')) ??
    nearby.find((number) => LINE_MARKER.test(lines.get(number) ?? ''))
  );
}
