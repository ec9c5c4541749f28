import type { RunResult } from '../../lib/domain/result.js';
import { groupedJson, systemJson } from '../../review/report/json.js';
import { terminalReport, type TerminalOptions } from '../../review/report/terminal.js';
import { painter } from '../../review/report/terminal-text.js';
import { missingShards, summarize } from '../../review/findings/summary.js';
import { version } from '../../lib/os/version.js';

export type Format = 'table' | 'json' | 'markdown' | 'sarif';

/** A masked result as text. */
export async function formatResult(
  result: RunResult,
  format: Format,
  {
    mask,
    paint = painter(false),
    isReview = false,
  }: Pick<TerminalOptions, 'mask'> & Partial<TerminalOptions>,
): Promise<string> {
  if (format === 'json') {
    const gaps = [
      ...(result.stopped === 'cancelled' ? ['The run was cancelled.'] : []),
      ...missingShards(result.context).map(({ step, cause }) => `${step}: ${cause}`),
    ];
    return JSON.stringify(
      { ...groupedJson(result.steps), ...(gaps.length > 0 && systemJson(gaps.join('\n'))) },
      null,
      2,
    );
  }
  const review = summarize(result);
  if (format === 'sarif')
    return (await import('../../review/report/sarif.js')).sarifText(review, version(), { indent: 2 });
  if (format === 'markdown')
    return (await import('../../review/report/markdown-report.js')).markdownReport(result, review, isReview);
  return terminalReport(result, review, { paint, mask, isReview });
}
