import type { RunResult } from '../../lib/domain/result.js';
import { version } from '../../lib/os/assets.js';
import { fixesJson, fixesText, type Fixes } from '../../review/report/fixes.js';
import { groupedJson, systemJson } from '../../review/report/json.js';
import { painter } from '../../review/report/terminal-text.js';
import { terminalReport, type TerminalOptions } from '../../review/report/terminal.js';
import { withoutHidden } from '../../review/report/wording.js';
import { decideReview, missingShards } from '../../review/verdict/verdict.js';

type OutputFormat = 'table' | 'json' | 'markdown' | 'sarif';

/** Renders a run's result, which the caller has already masked, in an output format. */
export async function formatResult(
  result: RunResult,
  format: OutputFormat,
  {
    mask,
    paint = painter(false),
    isReview = false,
    fixes,
  }: Pick<TerminalOptions, 'mask'> & Partial<TerminalOptions> & { fixes?: Fixes },
): Promise<string> {
  if (format === 'json') {
    const incompleteReasons = [
      ...(result.stopped === 'cancelled' ? ['The run was cancelled.'] : []),
      ...missingShards(result.context).map(({ step, cause }) => `${step}: ${cause}`),
    ];
    return JSON.stringify(
      {
        ...groupedJson(result.steps),
        ...(incompleteReasons.length > 0 && systemJson(incompleteReasons.join('\n'))),
        ...(fixes && { fixes: fixesJson(fixes) }),
      },
      null,
      2,
    );
  }
  const review = decideReview(result);
  if (format === 'sarif')
    return (await import('../../review/report/sarif.js')).sarifText(review, version(), { indent: 2 });
  if (format === 'markdown')
    return (await import('../../review/report/markdown-report.js')).markdownReport(
      result,
      withoutHidden(review),
      isReview,
    );
  const report = terminalReport(result, withoutHidden(review), { paint, mask, isReview });
  return fixes ? `${report}\n\n${fixesText(fixes)}` : report;
}
