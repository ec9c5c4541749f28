/** Findings as comments on their lines: one for each line, with a suggestion where one commits cleanly. */
import type { ReviewSettings } from '../../config/settings-keys.js';
import type { ChangedFile, Side } from '../../lib/domain/diff.js';
import { isAtLeast } from '../../lib/domain/issue.js';
import { codeBlock, safeWithoutHeadings } from '../../lib/markdown/markdown.js';
import { joinParagraphs, truncate } from '../../lib/util/text.js';
import { groupBy } from '../../lib/util/values.js';
import { lineIdOf, patchLineAt, type PatchLine } from '../findings/fingerprint.js';
import type { ReportedFinding } from '../findings/merge.js';
import { boldTitle, proofBlock, sourceOf } from './blocks.js';
import { say } from './translations.js';
import { SEVERITY_ICONS } from './wording.js';

const MAX_TEXT_CHARS = 2000;
const MAX_REPLACEMENT_CHARS = 8000;
/** With the two limits above, this keeps a comment within GitHub's, even if escaping lengthens every character. */
export const MAX_PER_COMMENT = 4;
const MAX_BODY_CHARS = 60_000;

export interface InlineComment {
  lineId: string;
  path: string;
  side: Side;
  line: number;
  startLine?: number;
  body: string;
  /** The same with no suggestion, for a comment that cannot be put on its lines. */
  plainBody: string;
}

/** The findings that get an inline comment, by the id of their line. */
export function inlineFindings(
  findings: ReportedFinding[],
  files: ChangedFile[],
  { inline = {}, min_severity: overallFloor = 'info' }: ReviewSettings,
): [lineId: string, findings: ReportedFinding[]][] {
  const { enabled = true, min_severity: floor = 'warning', max = 30 } = inline;
  const byPath = new Map(files.map((file) => [file.filename, file]));
  const isSevere = ({ severity }: ReportedFinding): boolean =>
    isAtLeast(severity, floor) && isAtLeast(severity, overallFloor);
  const due = findings.filter(
    (f) => enabled && !f.commit && isSevere(f) && patchLineAt(byPath.get(f.file), f.line, f.side),
  );
  return [...groupBy(due, (finding) => lineIdOf(finding.fingerprint))].slice(0, max);
}

export function inlineComments(
  findings: ReportedFinding[],
  files: ChangedFile[],
  settings: ReviewSettings,
): InlineComment[] {
  const byPath = new Map(files.map((file) => [file.filename, file]));
  return inlineFindings(findings, files, settings).map(([lineId, here]) =>
    commentOn(lineId, here, byPath.get(here[0]?.file ?? '') as ChangedFile, settings.language),
  );
}

/** The lines that a finding covers, if one hunk shows them all. GitHub takes no other range. */
function rangeOf(
  { line, endLine = line, side }: ReportedFinding,
  file: ChangedFile,
): PatchLine[] | undefined {
  const [first, last] = [patchLineAt(file, line, side), patchLineAt(file, Math.max(line, endLine), side)];
  if (!first || first.hunk !== last?.hunk) return undefined;
  const patchLines = Array.from({ length: last.number - line + 1 }, (_, index) =>
    patchLineAt(file, line + index, side),
  );
  return patchLines.every((patchLine) => patchLine !== undefined) ? patchLines : undefined;
}

function commentOn(
  lineId: string,
  findings: ReportedFinding[],
  file: ChangedFile,
  language?: string,
): InlineComment {
  const shown = findings.slice(0, MAX_PER_COMMENT);
  const fixable = shown.find((finding) => suggestionFor(finding, file));
  const lead = fixable ?? (shown[0] as ReportedFinding);
  const end = rangeOf(lead, file)?.at(-1)?.number ?? lead.line;
  const body = (suggested: ReportedFinding | undefined): string => {
    const texts = shown.map((finding) => {
      const fits =
        suggested !== undefined &&
        (finding.endLine ?? finding.line) === (suggested.endLine ?? suggested.line);
      const fix = (fits && suggestionFor(finding, file)) || proposalOf(finding, file);
      const isTested = fix && finding.proof?.passesOn === 'fix';
      return joinParagraphs([
        findingText(finding, language),
        isTested && `**${say(language, 'Tested fix:')}**`,
        fix,
        proofBlock(finding, language),
      ]);
    });
    let room = MAX_BODY_CHARS;
    const kept = texts.filter((text) => (room -= text.length) >= 0);
    const more = findings.length - kept.length;
    return joinParagraphs([
      kept.join('\n\n---\n\n'),
      more > 0 && `The review comment lists ${more} more on this line.`,
    ]);
  };
  return {
    lineId,
    path: lead.file,
    side: lead.side ?? 'RIGHT',
    line: end,
    startLine: end > lead.line ? lead.line : undefined,
    body: body(fixable),
    plainBody: body(undefined),
  };
}

const findingText = (finding: ReportedFinding, language?: string): string =>
  joinParagraphs([
    `${SEVERITY_ICONS[finding.severity]} **${say(language, finding.severity)}** · ${sourceOf(finding, language)}`,
    boldTitle(finding),
    safeWithoutHeadings(truncate(finding.message, MAX_TEXT_CHARS)),
    finding.suggestion && safeWithoutHeadings(truncate(finding.suggestion, MAX_TEXT_CHARS)),
  ]);

/** The lines of a replacement that is worth showing. */
function newLines(finding: ReportedFinding, file: ChangedFile): string[] | undefined {
  const { replacement, side } = finding;
  if (replacement === undefined || side === 'LEFT' || replacement.length > MAX_REPLACEMENT_CHARS)
    return undefined;
  const lines = replacement === '' ? [] : replacement.split(/\r?\n/);
  const current = rangeOf(finding, file)?.map(({ line }) => line.text);
  return current?.length === lines.length && current.every((text, index) => text === lines[index])
    ? undefined
    : lines;
}

const hasMask = (text: string): boolean => text.includes('***');

function suggestionFor(finding: ReportedFinding, file: ChangedFile): string | undefined {
  const lines = newLines(finding, file);
  const range = rangeOf(finding, file) ?? [];
  const [first] = range;
  if (!lines || !first || file.decoded) return undefined;
  // The model saw a secret as `***`, and would commit it so.
  if (lines.some(hasMask) && !range.some(({ line }) => hasMask(line.text))) return undefined;
  // The last line of a file may have no ending of its own to go by.
  const ending = first.line.ending || first.hunk.lines.findLast((line) => line.ending)?.ending || '\n';
  return codeBlock(lines.map((line) => line + ending).join(''), 'suggestion');
}

function proposalOf(finding: ReportedFinding, file: ChangedFile): string | undefined {
  const lines = newLines(finding, file);
  return lines?.length ? codeBlock(lines.join('\n')) : undefined;
}
