/** The text of the review comment. */
import { changedFiles, type Context } from '../../lib/domain/context.js';
import type { StepError } from '../../lib/domain/coverage.js';
import { NO_USAGE } from '../../lib/domain/usage.js';
import { linkTo } from '../../lib/markdown/markdown.js';
import { joinParagraphs, plural, shortSha } from '../../lib/util/text.js';
import type { ReportedFinding } from '../findings/merge.js';
import type { Review } from '../verdict/verdict.js';
import { agentList } from './agent-list.js';
import * as blocks from './blocks.js';
import { isTranslated, say } from './translations.js';
import { coverageLine } from './wording.js';

const MAX_PART_BYTES = 4000;
/** Lets `withNotice` find the line below the verdict in any language. */
const COVERAGE_MARK = '<!-- coverage -->';

export interface CommentView {
  context: Context;
  /** The Markdown of steps that have something to say. */
  sections: string[];
  /** The page with the job summary. */
  runUrl?: string;
  maxBytes: number;
  /** The steps that are still to finish. */
  pending?: string[];
  /** The last commit that had a complete review. */
  lastReviewed?: string;
  /** Whether the config lets Visor approve. */
  wouldApprove?: boolean;
  /** Whether a finding has a comment on its line, which then holds its whole text. */
  isInline?: (finding: ReportedFinding) => boolean;
  /** Whether the config has a step that answers `/visor`. */
  answersQuestions?: boolean;
}

/** The verdict, the findings, and all that the review did not get to. `otherErrors` do not affect the verdict. */
export function reviewComment(review: Review, view: CommentView, otherErrors: StepError[] = []): string {
  const { context, sections, pending = [] } = view;
  const { fixed, withdrawn, approvalObstacles, language } = review;
  // The lists shrink with the room that the stored state leaves, so that the findings keep their share.
  const partBytes = Math.min(MAX_PART_BYTES, Math.floor(view.maxBytes / 12));
  const row = (finding: ReportedFinding): string => blocks.shortRow(context, finding);
  const top =
    pending.length > 0
      ? [
          `### ⏳ ${say(language, 'Review in progress')}`,
          `Waiting for ${blocks.stepNames(pending.slice(0, 20))}.`,
        ]
      : [
          blocks.headline(review),
          [coverageLine(review, context), lastReviewLine(context.pr?.headSha, view.lastReviewed)]
            .join(' ')
            .trim() + (isTranslated(language) ? COVERAGE_MARK : ''),
        ];
  const remedy = review.coverage?.guessed
    ? ' List such files in `review.exclude` to accept that, or in `review.include` to have them read.'
    : '';
  const withoutInline = review.findings.filter((finding) => !view.isInline?.(finding));
  const bottom = [
    blocks.proofBlocks(context, withoutInline, partBytes * 3),
    ...blocks.remarkBlocks(context, review.remarks, partBytes),
    view.wouldApprove &&
      approvalObstacles.length > 0 &&
      `**${say(language, 'No approval')}:** ${approvalObstacles.join('; ')}.${remedy}`,
    blocks.titled(
      say(language, 'Failed conditions'),
      blocks.rowsWithin(blocks.failedConditionRows(review), partBytes),
    ),
    ...blocks.waivedBlocks(review, context, partBytes),
    ...blocks.gapBlocks({ ...review, stepErrors: [...review.stepErrors, ...otherErrors] }, partBytes),
    ...sections,
    blocks.collapsed(
      say(language, '{} fixed since the last review', fixed.length),
      blocks.rowsWithin(fixed.map(row), partBytes),
    ),
    blocks.collapsed(
      say(language, '{} withdrawn', withdrawn.length),
      blocks.rowsWithin(withdrawn.map(row), partBytes),
    ),
    blocks.leftOutBlock(review, context, partBytes),
    blocks.learningsBlock(review, partBytes),
  ];
  // The footer stays the last line: the commit is read from it when the comment has no stored state.
  const footer = blocks.footer(review, context, view.runUrl, commandsHint(review, view));
  const room = view.maxBytes - blocks.byteSize(joinParagraphs([...top, ...bottom, footer]));
  const { text, isCut } = findingList(review.findings, { ...view, maxBytes: room });
  const forAgents =
    !isCut && agentList(review.findings, room - blocks.byteSize(text) - '\n\n'.length * 2, language);
  return joinParagraphs([...top, text, ...bottom, forAgents, footer]);
}

const lastReviewLine = (head = '', last?: string): string =>
  last && !head.startsWith(last) ? `The last complete review was of commit ${shortSha(last)}.` : '';

/** The comment of any group but the review's. */
export function plainComment(review: Review, view: CommentView): string {
  const frame = [
    ...view.sections,
    ...blocks.remarkBlocks(view.context, review.remarks, 1000),
    blocks.titled(
      say(review.language, 'Failed conditions'),
      blocks.rowsWithin(blocks.failedConditionRows(review), 1000),
    ),
    blocks.titled(
      say(review.language, 'Did not complete'),
      blocks.rowsWithin(blocks.stepErrorRows(review.stepErrors), 1800),
    ),
  ];
  const room = view.maxBytes - blocks.byteSize(joinParagraphs(frame));
  const list = findingList(review.findings, { ...view, maxBytes: room }).text;
  return joinParagraphs([...frame, list]) || (view.pending?.length ? 'In progress.' : 'Nothing to report.');
}

/** The comment of the group `overview`, under a heading that says whose it is and which commit it describes. */
export function overviewComment(review: Review, view: CommentView): string {
  const { context, runUrl, maxBytes } = view;
  const heading = `### ${say(review.language, 'Overview')}`;
  const footer = blocks.footer({ ...review, models: [], usage: NO_USAGE }, context, runUrl);
  const room = maxBytes - blocks.byteSize(heading + footer) - 4;
  return joinParagraphs([heading, plainComment(review, { ...view, maxBytes: room }), footer]);
}

export interface Notice {
  language?: string;
  head: string;
  lastReviewed: string | undefined;
  /** Why the head gets no review. Without a reason, one is under way. */
  reason?: { kind: 'skipped' | 'failed'; text: string };
  runUrl?: string;
}

/** A review comment with its verdict, and the paragraph below that, replaced by a notice that the head has none. */
export function withNotice(body: string, { head, lastReviewed, reason, runUrl, language }: Notice): string {
  const cause = reason && blocks.sentence(reason.text.split('\n', 1)[0]?.replace(/\.$/, '') ?? '', 250);
  const why = {
    pending: 'has no review yet. If none follows, comment `/review`.',
    skipped: `was not reviewed: ${cause}.`,
    failed: `was not reviewed: ${cause}. Mend that and run ${runUrl ? linkTo('the job', runUrl) : 'the job'} again, or comment \`/review\`.`,
  }[reason?.kind ?? 'pending'];
  const notice = [
    reason
      ? `### ⚠️ ${say(language, 'Incomplete: the latest commit is not reviewed')}`
      : `### ⏳ ${say(language, 'Waiting for a review of the latest commit')}`,
    `Commit ${shortSha(head)} ${why} ${lastReviewLine(head, lastReviewed)} What follows is about earlier commits.`.replace(
      '  ',
      ' ',
    ),
  ].join('\n\n');
  const heading =
    /^### .*(?:\r?\n\r?\n(?:(?:Reviewed|No model|Waiting for|The pull request|The last|Commit) .*|.*<!-- coverage -->))?/m;
  return body.replace(heading, () => notice);
}

/** Worst first. When space runs out, the least severe go. */
function findingList(
  findings: ReportedFinding[],
  { context, runUrl, maxBytes, isInline }: CommentView,
): { text: string; isCut: boolean } {
  let room = maxBytes - 400 - (runUrl?.length ?? 0);
  const rows: { isOutside: boolean; text: string }[] = [];
  for (const finding of findings) {
    const text = blocks.findingRow(context, finding, { isBrief: isInline?.(finding) });
    if ((room -= blocks.byteSize(text) + 2) < 0) break;
    rows.push({ isOutside: finding.line > 0 && !finding.inDiff && changedFiles(context).length > 0, text });
  }
  const list = (isOutside: boolean): string =>
    rows
      .filter((row) => row.isOutside === isOutside)
      .map((row) => row.text)
      .join('\n\n');
  const cut = findings.length - rows.length;
  const where = runUrl ? linkTo('job summary', runUrl) : 'job summary';
  const text = joinParagraphs([
    list(false),
    blocks.titled(say(context.display?.language, 'Outside the diff'), list(true)),
    cut > 0 &&
      `${plural(cut, 'more finding')}, none more severe than these, did not fit. The ${where} has them.`,
  ]);
  return { text, isCut: cut > 0 };
}

/** Without a model key nobody could answer a question. */
const commandsHint = ({ language, skippedForKey }: Review, { answersQuestions }: CommentView): string =>
  answersQuestions && skippedForKey.length === 0
    ? say(language, 'Comment `/visor <question>` to ask, or `/visor review` to start over')
    : say(language, 'Comment `/visor review` to start over');
