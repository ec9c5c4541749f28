/** What every finding goes through, whatever step it comes from: a fingerprint, its code, and suppression. */
import { hasLine, type Finding } from '../core/issue.js';
import type { DroppedFinding } from '../core/result.js';
import { truncate } from '../core/text.js';
import { groupBy } from '../core/values.js';
import { visibleLines, type Change } from './change.js';
import { fingerprintOf, placeAt, squeeze } from './places.js';

const MAX_QUOTE = 240;
const FILE_MARKER = /visor-disable-file/i;
const LINE_MARKER = /visor-disable(?!-file)/i;

export interface SettleOptions {
  /** A tool's rule tells two findings on one line apart. A model's rule id is only wording. */
  fromModel: boolean;
  suppression: boolean;
  mask: (text: string) => string;
}

export async function settleFindings(
  findings: Finding[],
  change: Change,
  options: SettleOptions,
): Promise<{ findings: Finding[]; dropped: DroppedFinding[] }> {
  const paths = [...groupBy(findings.filter(hasLine), (finding) => finding.file).keys()];
  const linesByPath = new Map(
    await Promise.all(paths.map(async (path) => [path, await visibleLines(change, path)] as const)),
  );
  const settled: { findings: Finding[]; dropped: DroppedFinding[] } = { findings: [], dropped: [] };
  for (const given of findings) {
    const lines = linesByPath.get(given.file) ?? new Map<number, string>();
    const finding = identify(given, change, lines, options);
    const marker = options.suppression ? markerLine(finding, lines) : undefined;
    if (marker === undefined) {
      settled.findings.push(finding);
      continue;
    }
    const isNew = placeAt(change.byPath.get(finding.file), marker)?.line.kind === 'added';
    const detail = `\`visor-disable\` on line ${marker}`;
    settled.dropped.push({ finding, cause: isNew ? 'suppressed-by-change' : 'suppressed', detail });
  }
  return settled;
}

function identify(
  finding: Finding,
  change: Change,
  lines: Map<number, string>,
  options: SettleOptions,
): Finding {
  const file = change.byPath.get(finding.file);
  const place = placeAt(file, finding.line, finding.side);
  const text = place?.line.text ?? (finding.side === 'LEFT' ? undefined : lines.get(finding.line));
  const outside =
    place || text === undefined
      ? [finding.line, finding.message]
      : [squeeze(text), occurrenceOf(finding.line, lines)];
  const fingerprint = fingerprintOf(finding, file, { withRule: !options.fromModel, outside });
  const quote = text === undefined ? finding.quote : truncate(options.mask(text), MAX_QUOTE);
  return { ...finding, quote, fingerprint, inDiff: place !== undefined };
}

function occurrenceOf(line: number, lines: Map<number, string>): number {
  const text = lines.get(line)?.trim();
  let count = 0;
  for (let above = 1; above < line; above++) if (lines.get(above)?.trim() === text) count++;
  return count;
}

/** The line of the marker that silences a finding. */
function markerLine({ line, side }: Finding, lines: Map<number, string>): number | undefined {
  if (line === 0) return undefined;
  const nearby = side === 'LEFT' ? [] : [line, line - 1, line + 1, line - 2, line + 2];
  return (
    [1, 2, 3, 4, 5].find((number) => FILE_MARKER.test(lines.get(number) ?? '')) ??
    nearby.find((number) => LINE_MARKER.test(lines.get(number) ?? ''))
  );
}
