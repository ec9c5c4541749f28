import { formatDuration } from '../../../lib/util/deadline.js';
import { printable, type Paint } from '../../../review/report/terminal-text.js';
import { testStatusOf, type CaseResult, type TestResult } from '../results.js';

const TERMINAL_MARKS = { passed: ['green', '✓'], failed: ['red', '✗'], skipped: ['dim', '-'] } as const;

const indent = (text: string): string => text.replace(/^(?=.)/gm, '  ');

function resultLines(result: TestResult, details: string[], paint: Paint): string {
  const status = testStatusOf(result);
  const [style, mark] = TERMINAL_MARKS[status];
  const note = status === 'skipped' ? `skipped: ${result.skipped}` : formatDuration(result.durationMs);
  const title = `${paint(style, mark)} ${printable(result.name)} ${paint('dim', printable(`(${note})`))}`;
  return [title, ...details.map(indent)].join('\n');
}

export function caseLines(result: CaseResult, paint: Paint): string {
  const stages = result.stages?.map((stage) => resultLines(stage, stage.errors.map(printable), paint));
  return indent(resultLines(result, stages ?? result.errors.map(printable), paint));
}

/** For `--list`. Prints the names in the form that `--only` accepts. */
export function listLines({ name, stages = [], errors }: CaseResult): string {
  const details = [...stages.map((stage) => `${name}#${stage.name}`), ...errors];
  return printable(indent([name, ...details.map(indent)].join('\n')));
}
