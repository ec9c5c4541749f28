import type { RunResult } from '../../lib/domain/result.js';
import { plainText } from '../../lib/markdown/markdown.js';
import { joinParagraphs } from '../../lib/util/text.js';
import { groupBy } from '../../lib/util/values.js';
import type { Review } from '../verdict/verdict.js';
import * as blocks from './blocks.js';
import { coverageLine, totalsLine, usageText } from './wording.js';

/** `--output markdown`. `isReview` puts the verdict first. */
export function markdownReport({ context, steps }: RunResult, review: Review, isReview: boolean): string {
  const categories = [...groupBy(review.findings, (finding) => finding.category)].map(
    ([category, findings]) =>
      `#### ${plainText(category)}\n\n${findings.map((f) => blocks.detailedRow(context, f)).join('\n')}`,
  );
  return joinParagraphs([
    isReview ? blocks.headline(review) : '### Visor',
    isReview && coverageLine(review, context),
    totalsLine(steps, review),
    ...categories,
    blocks.proofBlocks(context, review.findings, Infinity),
    ...blocks.remarkBlocks(context, review.remarks, Infinity),
    blocks.titled('Failed conditions', blocks.failedConditionRows(review).join('\n')),
    ...blocks.gapBlocks(review, Infinity),
    ...steps.map(blocks.stepContent),
    blocks.leftOutBlock(review, context, Infinity),
    usageText(review.usage, ' · '),
  ]);
}
