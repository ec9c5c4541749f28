/** The text of the issue that audits keep up to date. */
import type { Context } from '../../lib/domain/context.js';
import { linkTo } from '../../lib/markdown/markdown.js';
import { joinParagraphs, plural } from '../../lib/util/text.js';
import type { AuditProgress } from '../audit/audit-progress.js';
import type { ReportedFinding } from '../findings/merge.js';
import { isIncomplete, type Review } from '../verdict/verdict.js';
import * as blocks from './blocks.js';
import { repositoryUrl } from './links.js';
import { countsOf, coverageLine } from './wording.js';

const PART_BYTES = 3000;

export function auditIssue(
  context: Context,
  review: Review,
  progress: AuditProgress,
  view: { runUrl?: string; maxBytes: number },
): string {
  const { fresh, open, fixed, withheld, wasCut } = progress;
  const all = [...fresh, ...open, ...withheld.open];
  const rows = (findings: ReportedFinding[], maxBytes: number, where = ', in the job summary'): string =>
    blocks.rowsWithin(
      findings.map((finding) => `${blocks.findingRow(context, finding)}\n`),
      maxBytes,
      (count) => `- … and ${count} more${where}`,
    );
  const changes = `${plural(fresh.length + withheld.fresh, 'new', 'new')}, ${plural(fixed.length + withheld.fixed, 'fixed', 'fixed')}`;
  const icon = all.length > 0 ? '🔎' : isIncomplete(review) ? '⚠️' : '✅';
  const top = [
    `### ${icon} ${isIncomplete(review) ? 'Incomplete audit' : 'Audit'}: ${countsOf(all)} (${changes})`,
    coverageLine(review, context),
    wasCut &&
      'The last audit found more than this issue can remember. Among the least severe, a new finding may be listed as still open, and a fixed one not at all.',
    withheld.open.length > 0 &&
      `${plural(withheld.open.length, 'security finding')} (${countsOf(withheld.open)}) ${withheld.open.length === 1 ? 'is' : 'are'} not listed, as this repository is public. ` +
        `See ${linkTo('code scanning', `${repositoryUrl(context)}/security/code-scanning`)}, where the workflow can upload \`sarif-file\`.`,
  ];
  const bottom = [
    ...blocks.remarkBlocks(context, progress.remarks, PART_BYTES),
    blocks.titled('Fixed', rows(fixed, PART_BYTES * 2, '')),
    ...blocks.gapBlocks(review, PART_BYTES),
    blocks.leftOutBlock(review, context, PART_BYTES),
    blocks.footer(review, context, view.runUrl),
  ];
  const room = view.maxBytes - blocks.byteSize(joinParagraphs([...top, ...bottom])) - 100;
  const news = blocks.titled('New', rows(fresh, open.length > 0 ? room / 2 : room));
  return joinParagraphs([
    ...top,
    news,
    blocks.titled('Still open', rows(open, room - blocks.byteSize(news))),
    ...bottom,
  ]);
}
