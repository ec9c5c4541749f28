import { formatDuration } from '../../../lib/util/deadline.js';
import { printable, type Paint } from '../../../review/report/terminal-text.js';
import { standingOf, type CaseResult, type Verdict } from '../results.js';

const MARKS = { passed: ['green', '✓'], failed: ['red', '✗'], skipped: ['dim', '-'] } as const;

const indented = (text: string): string => text.replace(/^(?=.)/gm, '  ');

function verdictLines(verdict: Verdict, details: string[], paint: Paint): string {
  const standing = standingOf(verdict);
  const [style, mark] = MARKS[standing];
  const note = standing === 'skipped' ? `skipped: ${verdict.skipped}` : formatDuration(verdict.durationMs);
  const title = `${paint(style, mark)} ${printable(verdict.name)} ${paint('dim', printable(`(${note})`))}`;
  return [title, ...details.map(indented)].join('\n');
}

export function caseLines(result: CaseResult, paint: Paint): string {
  const stages = result.stages?.map((stage) => verdictLines(stage, stage.errors.map(printable), paint));
  return indented(verdictLines(result, stages ?? result.errors.map(printable), paint));
}

/** For `--list`: the names as `--only` takes them. */
export function listLines({ name, stages = [], errors }: CaseResult): string {
  const details = [...stages.map((stage) => `${name}#${stage.name}`), ...errors];
  return printable(indented([name, ...details.map(indented)].join('\n')));
}
