/** The text of the Action's job summary. */
import type { RunResult, StepReport } from '../../lib/domain/result.js';
import { codeBlock, cutMarkdown, plainText, safeCell } from '../../lib/markdown/markdown.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { joinParagraphs, plural, truncate } from '../../lib/util/text.js';
import type { ReportedFinding } from '../findings/merge.js';
import type { Review } from '../verdict/verdict.js';
import * as blocks from './blocks.js';
import { mermaid } from './mermaid.js';
import { costCell, countsOf, coverageLine, tokensOf, usageText } from './wording.js';

/** GitHub drops a summary of over 1 MiB whole. */
const MAX_BYTES = 1_000_000;
const PART_BYTES = 60_000;
/** Mermaid refuses a much larger graph, and nobody could read it. */
const MAX_GRAPH_STEPS = 100;

const STATUS_ICONS = { success: '✅', failed: '❌', skipped: '⏭️' };
const DROP_CAUSES = {
  'not-found': 'Dropped',
  disproved: 'Disproved',
  suppressed: 'Suppressed',
  dismissed: 'Dismissed',
  'suppressed-by-change': 'Suppressed by this change',
};

export function jobSummary({ context, steps }: RunResult, review: Review): string {
  const { fixed, dropped } = review;
  const row = (finding: ReportedFinding): string => blocks.findingRow(context, finding);
  const causeOf = (cause: keyof typeof DROP_CAUSES): string =>
    DROP_CAUSES[context.audit && cause === 'suppressed-by-change' ? 'suppressed' : cause];
  const droppedRows = dropped.map(
    ({ finding, step, cause, detail }) =>
      `${row({ ...finding, steps: [step] })}<br>_${causeOf(cause)}:_ ${blocks.sentence(detail)}`,
  );
  const top = context.pr ? [blocks.headline(review), coverageLine(review, context)] : ['### Visor'];
  const spent = [plainText(review.models.join(', ')), usageText(review.usage, ' · ')].filter(Boolean);
  const bottom = [
    blocks.proofBlocks(context, review.findings, PART_BYTES),
    ...blocks.remarkBlocks(context, review.remarks, PART_BYTES),
    blocks.titled('Failed conditions', blocks.rowsWithin(blocks.failedConditionRows(review), PART_BYTES)),
    ...blocks.gapBlocks(review, PART_BYTES),
    blocks.collapsed(
      `${fixed.length} fixed since the last review`,
      blocks.rowsWithin(fixed.map(row), PART_BYTES),
    ),
    blocks.collapsed(
      `${plural(dropped.length, 'finding')} dropped or suppressed`,
      blocks.rowsWithin(droppedRows, PART_BYTES),
    ),
    blocks.leftOutBlock(review, context, PART_BYTES),
    blocks.learningsBlock(review, PART_BYTES),
    cutMarkdown(joinParagraphs(steps.map(blocks.stepContent)), PART_BYTES * 2),
    steps.length > 0 && '#### Steps',
    stepTable(steps),
    steps.length > 1 && steps.length <= MAX_GRAPH_STEPS && stepGraph(steps),
    spent.length > 0 && `<sub>${spent.join(' · ')}</sub>`,
  ];
  const room = MAX_BYTES - blocks.byteSize(joinParagraphs([...top, ...bottom]));
  const findings = blocks.rowsWithin(
    review.findings.map((finding) => `${blocks.detailedRow(context, finding)}\n`),
    room,
  );
  return `${joinParagraphs([...top, findings, ...bottom])}\n`;
}

const unbroken = (text: string): string => text.replaceAll(' ', '\u00a0');

function stepTable(steps: StepReport[]): string {
  const rows = steps.map((step) => {
    const { status, skip, issues, durationMs, usage } = step;
    const findings = issues.filter((issue) => issue.kind === 'finding');
    const note = skip
      ? safeCell(truncate(skip.detail.split('. ')[0] ?? '', 120))
      : findings.length > 0
        ? countsOf(findings)
        : '';
    const cells = [
      plainText(step.step),
      unbroken(`${STATUS_ICONS[status]} ${status}`),
      note,
      skip ? '' : unbroken(formatDuration(durationMs)),
      unbroken(tokensOf(usage).replace(/ tokens?/, '')),
      costCell(usage),
    ];
    return `| ${cells.join(' | ')} |`;
  });
  const header = [
    '| Step | Status | Result | Time | Tokens | Cost |',
    '| --- | --- | --- | --: | --: | --: |',
  ];
  return rows.length > 0
    ? blocks.rowsWithin([...header, ...rows], PART_BYTES * 2, (count) => `| ${count} more | | | | | |`)
    : '';
}

const stepGraph = (steps: StepReport[]): string =>
  codeBlock(
    mermaid(steps.map(({ step, status, dependsOn }) => ({ id: step, status, dependsOn }))),
    'mermaid',
  );
