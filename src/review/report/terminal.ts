/** `--output table`: a run for a person at a terminal. */
import { changedFiles } from '../../lib/domain/context.js';
import type { FileNote, StepError } from '../../lib/domain/coverage.js';
import type { ChangedFile } from '../../lib/domain/diff.js';
import type { Proof, Severity } from '../../lib/domain/issue.js';
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { joinParts } from '../../lib/domain/text-parts.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { oneLine, truncate } from '../../lib/util/text.js';
import { groupBy } from '../../lib/util/values.js';
import { patchLineAt } from '../findings/fingerprint.js';
import type { ReportedFinding } from '../findings/merge.js';
import { isUnconfirmed, type ReportedRemark } from '../verdict/remarks.js';
import type { Review } from '../verdict/verdict.js';
import { printable, type Paint, type Style } from './terminal-text.js';
import {
  byCause,
  coverageLine,
  formatLocation,
  REMARK_LABELS,
  statusOf,
  SUSPICIONS_HEADING,
  titleAndMessage,
  titleOf,
  totalsLine,
  usageText,
  verdictCounts,
  verdictName,
} from './wording.js';

const SEVERITY_STYLES: Record<Severity, Style> = {
  critical: 'magenta',
  error: 'red',
  warning: 'yellow',
  info: 'blue',
};
const STATUS_MARKS = { success: ['green', '✓'], failed: ['red', '✗'], skipped: ['dim', '-'] } as const;
const LINES_AROUND = 1;
const MAX_REMARK_CHARS = 300;

const indented = (text: string, by = '  '): string => printable(text).replace(/^(?=.)/gm, by);

export interface TerminalOptions {
  paint: Paint;
  mask: (text: string) => string;
  /** A review has its findings worst first and ends in the verdict. Any other run has them by category. */
  isReview: boolean;
}

export function terminalReport(
  { context, steps }: RunResult,
  review: Review,
  options: TerminalOptions,
): string {
  const { paint, isReview } = options;
  const files = new Map(changedFiles(context).map((file) => [file.filename, file]));
  const show = (finding: ReportedFinding): string => findingText(finding, files.get(finding.file), options);
  const section = (title: string, rows: string[]): string =>
    rows.length > 0 ? [paint('bold', title), ...rows].join('\n') : '';
  const stepErrors = (list: StepError[]): string[] =>
    byCause(list).map(({ steps: names, cause, remedy }) =>
      indented(`${names.join(', ')}: ${cause}${remedy ? ` ${remedy}` : ''}`),
    );
  const notes = (list: FileNote[] = []): string[] =>
    [...groupBy(list, (note) => note.reason)].map(([reason, alike]) =>
      indented(`${reason}: ${alike.map(({ file }) => file).join(', ')}`),
    );
  const usage = usageText(review.usage);
  const spent = usage && paint('dim', usage);
  const name = verdictName(review);
  const verdictStyle = (
    { 'looks-good': 'green', 'changes-needed': 'red', incomplete: 'yellow', 'checks-only': 'blue' } as const
  )[review.verdict];

  return [
    ...steps.map((step) => section(printable(step.step), [indented(unfoldedContent(step))].filter(Boolean))),
    ...(isReview
      ? review.findings.map(show)
      : [...groupBy(review.findings, (finding) => finding.category)].flatMap(([category, findings]) => [
          paint('bold', `${printable(category)} (${findings.length})`),
          ...findings.map(show),
        ])),
    section(SUSPICIONS_HEADING, review.remarks.filter(isUnconfirmed).map(remarkRow)),
    section('Remarks', review.remarks.filter((remark) => !isUnconfirmed(remark)).map(remarkRow)),
    section(
      'Failed conditions',
      review.failedConditions.map(({ checkName, message }) => indented(`${checkName}: ${message}`)),
    ),
    section('Did not complete', stepErrors(review.stepErrors)),
    section('Skipped', stepErrors(review.skippedForKey)),
    section('Not reviewed', notes(review.coverage?.unreviewed)),
    section('Left out', notes(review.coverage?.excluded)),
    isReview
      ? [
          `${paint('bold', paint(verdictStyle, name))}: ${verdictCounts(review)}.`,
          coverageLine(review, context),
          spent,
        ]
          .filter(Boolean)
          .join(' ')
      : [...stepRows(steps, paint), [totalsLine(steps, review), spent].filter(Boolean).join(' ')].join('\n'),
  ]
    .filter(Boolean)
    .join('\n\n');
}

const proofRows = ({ files, command, output, passesOn }: Proof, paint: Paint): string[] => [
  paint(
    'bold',
    `  Reproduced. This test passes ${passesOn === 'fix' ? 'with the fix above' : 'before the change'}:`,
  ),
  ...files.flatMap(({ path, content }) => [
    indented(path, '    '),
    paint('dim', indented(content.trimEnd(), '      ')),
  ]),
  indented(`$ ${command}`, '    '),
  paint('dim', indented(output, '      ')),
];

function remarkRow(remark: ReportedRemark): string {
  const text = truncate(oneLine(titleAndMessage(remark)), MAX_REMARK_CHARS);
  const kind = `${remark.severity}, ${REMARK_LABELS[remark.remark]}`;
  return indented([kind, formatLocation(remark), text].filter(Boolean).join('  '));
}

/** Without the folds, which only a browser can open. */
const unfoldedContent = ({ content = [] }: StepReport): string =>
  joinParts(
    content.map((part) =>
      part.authored ? { ...part, text: part.text.replace(/<\/?details>\n?|<\/?summary>/g, '') } : part,
    ),
  ).trim();

export function stepRow(step: StepReport, paint: Paint, width = 0): string {
  const [style, mark] = STATUS_MARKS[step.status];
  const detail = [statusOf(step), !step.skip && formatDuration(step.durationMs), usageText(step.usage)]
    .filter(Boolean)
    .join(', ');
  return `${paint(style, mark)} ${printable(step.step).padEnd(width)}  ${paint('dim', detail)}`;
}

function stepRows(steps: StepReport[], paint: Paint): string[] {
  const width = steps.reduce((widest, { step }) => Math.max(widest, step.length), 0);
  return steps.map((step) => stepRow(step, paint, width));
}

function findingText(
  finding: ReportedFinding,
  file: ChangedFile | undefined,
  { paint, mask }: TerminalOptions,
): string {
  const { severity, steps, ruleId, message, suggestion, replacement, unverified, proof } = finding;
  const source = `${steps.join(', ')}/${ruleId}${unverified ? ', unverified' : ''}`;
  const codeRow = (number: number | string, text: string, isMeant: boolean): string => {
    const row =
      `${isMeant ? '>' : ' '} ${String(number).padStart(4)} | ${printable(truncate(mask(text), 200))}`.trimEnd();
    return `  ${isMeant ? row : paint('dim', row)}`;
  };
  return [
    [
      paint(SEVERITY_STYLES[severity], severity),
      paint('bold', printable(formatLocation(finding))),
      paint('dim', printable(source)),
    ]
      .filter(Boolean)
      .join('  '),
    ...(titleOf(finding) ? [paint('bold', indented(titleOf(finding)))] : []),
    indented(message),
    ...codeAround(finding, file).map(({ number, text, isMeant }) => codeRow(number, text, isMeant)),
    ...(replacement
      ? replacement.split(/\r?\n/).map((text) => paint('green', `       + | ${printable(text)}`))
      : []),
    ...(suggestion ? [indented(`Fix: ${suggestion}`)] : []),
    ...(proof ? proofRows(proof, paint) : []),
  ].join('\n');
}

function codeAround(
  finding: ReportedFinding,
  file: ChangedFile | undefined,
): { number: number; text: string; isMeant: boolean }[] {
  const { line, endLine = line, side, quote } = finding;
  if (!patchLineAt(file, line, side))
    return quote?.trim() && line > 0 ? [{ number: line, text: quote, isMeant: true }] : [];
  const last = Math.min(Math.max(line, endLine), line + 8) + LINES_AROUND;
  return Array.from(
    { length: last - line + LINES_AROUND + 1 },
    (_, index) => line - LINES_AROUND + index,
  ).flatMap((number) => {
    const place = patchLineAt(file, number, side);
    return place
      ? [{ number, text: place.line.text, isMeant: number >= line && number <= Math.max(line, endLine) }]
      : [];
  });
}
