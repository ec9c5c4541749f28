import { formatDuration } from '../../../lib/util/deadline.js';
import { codeBlock, plainText } from '../../../lib/markdown/markdown.js';
import { printable } from '../../../review/report/terminal-text.js';
import {
  testStatusOf,
  describeCounts,
  type CaseResult,
  type SuiteResult,
  type TestResult,
} from '../results.js';

const MARKDOWN_LABELS = { passed: '✅ passed', failed: '❌ failed', skipped: '⏭️ skipped' };

const markdownRow = (name: string, result: TestResult): string =>
  `| ${plainText(name)} | ${MARKDOWN_LABELS[testStatusOf(result)]} | ${plainText(result.skipped ?? formatDuration(result.durationMs))} |`;

const markdownRows = (result: CaseResult): string[] => [
  markdownRow(result.name, result),
  ...(result.stages ?? []).map((stage) => markdownRow(`${result.name}#${stage.name}`, stage)),
];

const markdownFailure = ({ name, errors }: CaseResult): string[] =>
  errors.length > 0 ? [`### ${plainText(name)}`, codeBlock(printable(errors.join('\n\n')))] : [];

export const markdownSummary = (suites: SuiteResult[]): string =>
  [
    '# Visor test summary',
    `${describeCounts(suites)}.`,
    ...suites
      .filter(({ cases }) => cases.length > 0)
      .flatMap(({ name, cases }) => [
        `## ${plainText(name)}`,
        ['| Case | Result | Note |', '| --- | --- | --- |', ...cases.flatMap(markdownRows)].join('\n'),
        ...cases.flatMap(markdownFailure),
      ]),
  ].join('\n\n');
