/** The text of the review comment. */
import { changedFiles, type Context } from '../../lib/domain/context.js';
import { linkTo } from '../../lib/markdown/markdown.js';
import { plural } from '../../lib/util/text.js';
import type { ReportedFinding } from '../findings/merge.js';
import type { Review } from '../verdict/verdict.js';
import * as blocks from './blocks.js';
import { coverageLine } from './wording.js';

const PART_BYTES = 4000;

export interface CommentView {
  context: Context;
  /** The Markdown of steps that have something to say. */
  sections: string[];
  /** The page with the job summary. */
  runUrl?: string;
  maxBytes: number;
  /** The steps that are still to finish. */
  pending?: string[];
  /** Whether the config has a step that answers `/visor`. */
  answersQuestions?: boolean;
}

/** The verdict, the findings, and all that the review did not get to. */
export function reviewComment(review: Review, view: CommentView): string {
  const { context, sections, pending = [] } = view;
  const { fixed, dropped } = review;
  const silenced = dropped.filter(({ cause }) => cause === 'suppressed-by-change');
  const placeRow = (finding: ReportedFinding): string =>
    `- ${blocks.locationLink(context, finding)} ${blocks.sentence(finding.message, 200)}`;
  const top =
    pending.length > 0
      ? ['### ⏳ Review in progress', `Waiting for ${blocks.stepNames(pending.slice(0, 20))}.`]
      : [blocks.headline(review), coverageLine(review, context)];
  const bottom = [
    blocks.titled('Failed conditions', blocks.rowsWithin(blocks.failedConditionRows(review), PART_BYTES)),
    blocks.titled(
      'Suppressed by a `visor-disable` comment that this change adds',
      blocks.rowsWithin(
        silenced.map(({ finding, step }) => placeRow({ ...finding, steps: [step] })),
        PART_BYTES,
      ),
    ),
    ...blocks.gapBlocks(review, PART_BYTES),
    ...sections,
    blocks.collapsed(
      `${fixed.length} fixed since the last review`,
      blocks.rowsWithin(fixed.map(placeRow), PART_BYTES),
    ),
    blocks.leftOutBlock(review, PART_BYTES),
    blocks.learningsBlock(review, PART_BYTES),
    blocks.footer(review, context, view.runUrl, commandsHint(view)),
  ];
  const room = view.maxBytes - blocks.byteSize(blocks.joinBlocks([...top, ...bottom]));
  return blocks.joinBlocks([...top, findingList(review.findings, { ...view, maxBytes: room }), ...bottom]);
}

/** Worst first. When space runs out, the least severe go. */
export function findingList(findings: ReportedFinding[], { context, runUrl, maxBytes }: CommentView): string {
  let room = maxBytes - 400 - (runUrl?.length ?? 0);
  const rows: { isOutside: boolean; text: string }[] = [];
  for (const finding of findings) {
    const text = blocks.findingRow(context, finding);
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
  return blocks.joinBlocks([
    list(false),
    blocks.titled('Outside the diff', list(true)),
    cut > 0 &&
      `${plural(cut, 'more finding')}, none more severe than these, did not fit. The ${where} has them.`,
  ]);
}

const commandsHint = ({ answersQuestions }: CommentView): string =>
  answersQuestions
    ? 'Comment `/visor <question>` to ask, or `/visor review` to start over'
    : 'Comment `/visor review` to start over';
