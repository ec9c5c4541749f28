/** The Markdown that the review comment, the job summary and the check runs are put together from. */
import type { Context } from '../../lib/domain/context.js';
import type { FileNote, StepError } from '../../lib/domain/coverage.js';
import type { DroppedFinding, StepReport } from '../../lib/domain/result.js';
import {
  codeBlock,
  codeSpan,
  linkTo,
  plainText,
  safeInline,
  safeTemplate,
} from '../../lib/markdown/markdown.js';
import { joinParagraphs, plural, shortSha, truncate } from '../../lib/util/text.js';
import { groupBy, unique } from '../../lib/util/values.js';
import type { ReportedFinding } from '../findings/merge.js';
import { isUnconfirmed, type ReportedRemark } from '../verdict/remarks.js';
import type { Review } from '../verdict/verdict.js';
import { permalink } from './links.js';
import { say } from './translations.js';
import {
  byCause,
  formatLocation,
  REMARK_LABELS,
  SEVERITY_ICONS,
  SUSPICIONS_HEADING,
  titleOf,
  usageText,
  verdictCounts,
  verdictName,
  VERDICTS,
} from './wording.js';

const MAX_MESSAGE_CHARS = 600;
const MAX_BRIEF_CHARS = 120;
const MAX_CAUSE_CHARS = 1200;
const MAX_REMARK_CHARS = 300;
const MAX_FOLDED_REMARKS = 20;

export const byteSize = (text: string): number => Buffer.byteLength(text);

export const titled = (title: string, body: string): string => body && `**${title}**\n\n${body}`;

export const collapsed = (summary: string, body: string): string =>
  body && `<details>\n<summary>${summary}</summary>\n\n${body}\n\n</details>`;

export const sentence = (text: string, max = MAX_MESSAGE_CHARS): string => safeInline(truncate(text, max));

/** As many rows as fit, then a row that counts the rest. */
export function rowsWithin(
  rows: string[],
  maxBytes: number,
  more = (count: number): string => `- … and ${count} more`,
): string {
  let room = maxBytes - byteSize(more(rows.length));
  const over = rows.findIndex((row) => (room -= byteSize(row) + 1) < 0);
  return (over < 0 ? rows : [...rows.slice(0, over), more(rows.length - over)]).join('\n');
}

export function headline(review: Review): string {
  return `### ${VERDICTS[review.verdict].icon} ${verdictName(review)}: ${verdictCounts(review)}`;
}

export function locationLink(context: Context, finding: ReportedFinding): string {
  const name = formatLocation(finding);
  const url = permalink(context, finding);
  return name && (url ? linkTo(codeSpan(name), url) : codeSpan(name));
}

export const sourceOf = ({ steps, unverified, proof }: ReportedFinding, language?: string): string =>
  `${plainText(steps.join(', '))}${proof ? ` · **${say(language, 'Reproduced')}**` : unverified ? ' · unverified' : ''}`;

/** The test, its command and the end of its output, folded away. */
export function proofBlock({ proof }: ReportedFinding, language?: string): string {
  if (!proof) return '';
  const passes = proof.passesOn === 'fix' ? 'with the suggested fix' : 'before the change';
  return collapsed(
    say(language, `A test that fails on this commit and passes ${passes}`),
    joinParagraphs([
      ...proof.files.flatMap(({ path, content }) => [codeSpan(path), codeBlock(content)]),
      'Command:',
      codeBlock(proof.command),
      proof.output && `The end of its output:\n\n${codeBlock(proof.output)}`,
    ]),
  );
}

/** For findings whose proof is in no inline comment. A proof that does not fit is left out whole. */
export function proofBlocks(context: Context, findings: ReportedFinding[], maxBytes: number): string {
  const blocks = findings.flatMap((finding) =>
    finding.proof
      ? joinParagraphs([
          `**Reproduced:** ${locationLink(context, finding)}`,
          proofBlock(finding, context.display?.language),
        ])
      : [],
  );
  let room = maxBytes;
  return joinParagraphs(blocks.filter((block) => (room -= byteSize(block) + 2) >= 0));
}

export const boldTitle = (finding: ReportedFinding): string =>
  titleOf(finding) && `**${safeInline(titleOf(finding))}**`;

/** The title, if there is one, and the message, on one line. */
export const findingSummary = (finding: ReportedFinding, max?: number): string =>
  [boldTitle(finding), sentence(finding.message, max)].filter(Boolean).join(': ');

/** `isBrief` is for a finding whose whole text is in an inline comment. */
export function findingRow(context: Context, finding: ReportedFinding, { isBrief = false } = {}): string {
  const { severity } = finding;
  const language = context.display?.language;
  const head = [
    `${SEVERITY_ICONS[severity]} **${say(language, severity)}**`,
    sourceOf(finding, language),
    locationLink(context, finding),
  ];
  return `- ${head.filter(Boolean).join(' · ')}<br>${isBrief ? boldTitle(finding) || sentence(finding.message, MAX_BRIEF_CHARS) : findingSummary(finding)}`;
}

export const shortRow = (context: Context, finding: ReportedFinding): string =>
  `- ${locationLink(context, finding)} ${findingSummary(finding, 200)}`;

/** The findings that would be open, had nobody suppressed or dismissed them. `maxBytes` is for each list. */
export function waivedBlocks({ dropped, language }: Review, context: Context, maxBytes: number): string[] {
  const rowsOf = (cause: DroppedFinding['cause']): string => {
    const rows = dropped
      .filter((entry) => entry.cause === cause)
      .map(
        ({ finding, step, by }) =>
          shortRow(context, { ...finding, steps: [step] }) + (by ? ` (by ${codeSpan(by)})` : ''),
      );
    return rowsWithin(unique(rows), maxBytes);
  };
  return [
    titled('Suppressed by a `visor-disable` comment that this change adds', rowsOf('suppressed-by-change')),
    titled(say(language, 'Dismissed'), rowsOf('dismissed')),
  ];
}

/** Suspicions are listed in the open, and the other remarks are folded away. `maxBytes` is for each list. */
export function remarkBlocks(context: Context, remarks: ReportedRemark[], maxBytes: number): string[] {
  const language = context.display?.language;
  const row = (remark: ReportedRemark): string => {
    const head = [
      say(language, remark.severity),
      say(language, REMARK_LABELS[remark.remark]),
      locationLink(context, remark),
    ];
    const text = findingSummary(remark, isUnconfirmed(remark) ? MAX_MESSAGE_CHARS : MAX_REMARK_CHARS);
    return `- ${head.filter(Boolean).join(' · ')}<br>${text}`;
  };
  const others = remarks.filter((remark) => !isUnconfirmed(remark));
  const rows = others.slice(0, MAX_FOLDED_REMARKS).map(row);
  const more = (count: number): string => `- … and ${count + others.length - rows.length} more`;
  const fitted = rowsWithin(rows, maxBytes, more);
  const isCapped = others.length > rows.length && fitted === rows.join('\n');
  return [
    titled(say(language, SUSPICIONS_HEADING), rowsWithin(remarks.filter(isUnconfirmed).map(row), maxBytes)),
    collapsed(
      say(language, '{} remark, not blocking|{} remarks, not blocking', others.length),
      isCapped ? `${fitted}\n${more(0)}` : fitted,
    ),
  ];
}

export const stepNames = (steps: string[]): string => steps.map(codeSpan).join(', ');

export function stepErrorRows(stepErrors: StepError[]): string[] {
  return byCause(stepErrors).map(({ steps, cause, remedy }) => {
    const [first = '', ...rest] = truncate(cause.trim(), MAX_CAUSE_CHARS).split(/\r?\n/);
    const row = `- ${stepNames(steps)}: ${safeInline(first)}${remedy ? ` ${sentence(remedy)}` : ''}`;
    return rest.length > 0 ? `${row}\n\n${codeBlock(rest.join('\n')).replace(/^/gm, '  ')}\n` : row;
  });
}

export const failedConditionRows = ({ failedConditions }: Review): string[] =>
  failedConditions.map(({ checkName, severity, message }) => {
    const [, kind, source] = /^(.*condition met): (.*)$/s.exec(message) ?? [];
    const text = source
      ? `${plainText(kind ?? '')}: ${codeSpan(truncate(source, MAX_MESSAGE_CHARS))}`
      : sentence(message);
    return `- ${SEVERITY_ICONS[severity]} ${codeSpan(checkName)}: ${text}`;
  });

/** Files under their reason, each reason said once. */
function fileNotes(notes: FileNote[], maxBytes: number): string {
  const groups = [...groupBy(notes, (note) => note.reason)];
  const rows = groups.map(([reason, files]) => {
    const names = rowsWithin(
      files.map(({ file }) => `${codeSpan(file)},`),
      Math.max(300, maxBytes / groups.length - 400),
      (count) => `and ${count} more`,
    );
    return `- ${sentence(reason.replace(/\.$/, ''), 200)}: ${names.replaceAll('\n', ' ').replace(/,$/, '')}`;
  });
  return rowsWithin(rows, maxBytes);
}

/** The steps that did not run, and the files that were not reviewed. `maxBytes` is for each part. */
export function gapBlocks(review: Review, maxBytes: number): string[] {
  const {
    stepErrors,
    skippedForKey,
    coverage,
    unlistedFiles,
    modelLimitations = [],
    notices = [],
    language,
  } = review;
  const causes = new Set(stepErrors.map(({ cause }) => cause));
  const unreviewed = (coverage?.unreviewed ?? []).map((note) =>
    causes.has(note.reason) ? { ...note, reason: 'for the cause above' } : note,
  );
  const unlisted =
    unlistedFiles > 0 &&
    `- GitHub lists no more than 3,000 files, which leaves ${plural(unlistedFiles, 'file')} unseen. Check out with \`fetch-depth: 0\` to include them.`;
  const missed = [fileNotes(unreviewed, maxBytes * 2), unlisted].filter(Boolean).join('\n');
  const title = say(
    language,
    'Not reviewed: {} file|Not reviewed: {} files',
    unreviewed.length + unlistedFiles,
  );
  return [
    titled(say(language, 'Did not complete'), rowsWithin(stepErrorRows(stepErrors), maxBytes)),
    titled(say(language, 'Skipped'), rowsWithin(stepErrorRows(skippedForKey), maxBytes)),
    unreviewed.length > 12 ? collapsed(title, missed) : titled(title, missed),
    titled(
      say(language, 'Limits of the model'),
      rowsWithin(
        modelLimitations.map((text) => `- ${sentence(text, 300)}`),
        1000,
      ),
    ),
    joinParagraphs(notices.slice(0, 3).map((text) => sentence(text, 400))),
  ];
}

/** The files that the team excludes are folded away. Those that Visor guessed to be no source are named in the open. */
export function leftOutBlock({ coverage, language }: Review, { audit }: Context, maxBytes: number): string {
  const { excluded = [], guessed: allGuessed = [] } = coverage ?? {};
  const guessed = audit ? [] : allGuessed;
  const named = new Set(guessed.map(({ file }) => file));
  const chosen = excluded.filter(({ file }) => !named.has(file));
  return joinParagraphs([
    titled(
      say(language, 'Not read by the model: {} file|Not read by the model: {} files', guessed.length),
      fileNotes(guessed, maxBytes),
    ),
    collapsed(
      say(language, '{} file left out|{} files left out', chosen.length),
      fileNotes(chosen, maxBytes),
    ),
  ]);
}

export function learningsBlock({ learnings, language }: Review, maxBytes: number): string {
  // Without this, GitHub would add a cross-reference to each issue that a learning names, on every review.
  const unlinked = (text: string): string => text.replace(/#(?=\d)/g, '#\u200b');
  const rows = learnings.map(
    ({ text, url }) => `- ${sentence(unlinked(text), 200)}${url ? ` (${linkTo('edit', url)})` : ''}`,
  );
  return collapsed(
    say(language, '{} learning used|{} learnings used', learnings.length),
    rowsWithin(rows, maxBytes),
  );
}

export const contentBlock = ({ content = [] }: StepReport): string => safeTemplate(content).trim();

export function detailedRow(context: Context, finding: ReportedFinding): string {
  const { quote, suggestion } = finding;
  return [
    findingRow(context, finding),
    quote?.trim() && codeSpan(truncate(quote.trim(), MAX_MESSAGE_CHARS)),
    suggestion && `_Fix:_ ${sentence(suggestion)}`,
  ]
    .filter(Boolean)
    .join('<br>');
}

export function stepContent(step: StepReport): string {
  const content = contentBlock(step);
  return content && `#### ${plainText(step.step)}\n\n${content}`;
}

/** The run, the commit, the models, the tokens and their cost. */
export function footer({ models, usage }: Review, { pr }: Context, runUrl?: string, hint?: string): string {
  const parts = [
    runUrl ? linkTo('Visor', runUrl) : 'Visor',
    pr?.headSha && `commit ${shortSha(pr.headSha)}`,
    plainText(models.join(', ')),
    usageText(usage, ' · '),
    hint,
  ];
  return `<sub>${parts.filter(Boolean).join(' · ')}</sub>`;
}
