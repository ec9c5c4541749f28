/**
 * Identifies lines and findings from push to push. A line id is a hash of the file's path, the line's text, and
 * how many lines above it in the patch have the same text, so it survives when the line moves. A fingerprint is a
 * line id, followed by a hash of the rule for a finding from a tool.
 */
import type { ChangedFile, DiffLine, Hunk, Side } from '../../lib/domain/diff.js';
import { hunksOf } from '../../lib/domain/diff.js';
import type { Finding } from '../../lib/domain/issue.js';
import { hashOf } from '../../lib/util/hashes.js';

export interface PatchLine {
  side: Side;
  number: number;
  line: DiffLine;
  hunk: Hunk;
  occurrence: number;
}

export const withoutWhitespace = (text: string): string => text.replace(/\s+/g, '');

const known = new WeakMap<ChangedFile, Map<string, PatchLine>>();

function patchLinesOf(file: ChangedFile): Map<string, PatchLine> {
  const cached = known.get(file);
  if (cached) return cached;
  const places = new Map<string, PatchLine>();
  const seen = new Map<string, number>();
  for (const hunk of hunksOf(file)) {
    for (const line of hunk.lines) {
      // Counted by kind, so that more context in a later patch does not renumber the added lines.
      const key = `${line.kind}:${withoutWhitespace(line.text)}`;
      const occurrence = seen.get(key) ?? 0;
      seen.set(key, occurrence + 1);
      const [side, number = 0] = line.newLine
        ? (['RIGHT', line.newLine] as const)
        : (['LEFT', line.oldLine] as const);
      places.set(`${side}:${number}`, { side, number, line, hunk, occurrence });
    }
  }
  known.set(file, places);
  return places;
}

const idOf = (path: string, { line, occurrence }: Pick<PatchLine, 'line' | 'occurrence'>): string =>
  hashOf(path, line.kind, withoutWhitespace(line.text), occurrence);

export const patchLineAt = (
  file: ChangedFile | undefined,
  line: number,
  side: Side = 'RIGHT',
): PatchLine | undefined => file && patchLinesOf(file).get(`${side}:${line}`);

export const lineIdOf = (fingerprint = ''): string => fingerprint.split(':')[0] ?? '';

export const lineKey = ({ file, side, line }: Finding): string => `${file}:${side}:${line}`;

/** Equal for findings on the same line. A finding that has no fingerprint yet is keyed by its line number. */
export const lineIdentity = (finding: Finding): string => lineIdOf(finding.fingerprint) || lineKey(finding);

const knownById = new WeakMap<ChangedFile, Map<string, PatchLine>>();

/** Where the patch has a fingerprint's line now. */
export function findPatchLine(file: ChangedFile, finding: Finding): PatchLine | undefined {
  const byId =
    knownById.get(file) ??
    new Map([...patchLinesOf(file).values()].map((place) => [idOf(file.filename, place), place]));
  knownById.set(file, byId);
  return byId.get(lineIdOf(finding.fingerprint));
}

/** `outside` identifies a line that the patch does not show: its text and its occurrence in the file. */
export function fingerprintOf(
  finding: Finding,
  file: ChangedFile | undefined,
  options: { withRule: boolean; outside: unknown },
): string {
  const place = patchLineAt(file, finding.line, finding.side);
  const id = place ? idOf(finding.file, place) : hashOf(finding.file, options.outside);
  return options.withRule ? `${id}:${hashOf(finding.ruleId).slice(0, 6)}` : id;
}

/** How many lines with the same text one push may remove above a line, for `followLineId` to still know it. */
const MAX_REMOVED_ABOVE = 200;

/** The id of the line at `number`, if that is the line which had `id` before lines with its text came or went. */
export function followLineId(
  id: string,
  file: ChangedFile | undefined,
  number: number,
  side?: Side,
): string | undefined {
  const patchLine = patchLineAt(file, number, side);
  if (!file || !patchLine) return undefined;
  for (let occurrence = 0; occurrence <= patchLine.occurrence + MAX_REMOVED_ABOVE; occurrence++)
    if (idOf(file.filename, { line: patchLine.line, occurrence }) === id)
      return idOf(file.filename, patchLine);
  return undefined;
}

const CONTEXT_LINES = 10;

/** Changes when the code near a line does. */
export function contextHashOf({ hunk, line }: PatchLine): string {
  const index = hunk.lines.indexOf(line);
  const near = hunk.lines.slice(Math.max(0, index - CONTEXT_LINES), index + CONTEXT_LINES + 1);
  return hashOf(near.map(({ kind, text }) => kind[0] + text.trimEnd())).slice(0, 8);
}
