import { formatDuration } from '../../../lib/util/deadline.js';
import { codeBlock, plainText } from '../../../lib/markdown/markdown.js';
import { printable } from '../../../review/report/terminal-text.js';
import { standingOf, tallyInWords, type CaseResult, type SuiteResult, type Verdict } from '../results.js';

const LABELS = { passed: '✅ passed', failed: '❌ failed', skipped: '⏭️ skipped' };

const row = (name: string, verdict: Verdict): string =>
  `| ${plainText(name)} | ${LABELS[standingOf(verdict)]} | ${plainText(verdict.skipped ?? formatDuration(verdict.durationMs))} |`;

const rowsOf = (result: CaseResult): string[] => [
  row(result.name, result),
  ...(result.stages ?? []).map((stage) => row(`${result.name}#${stage.name}`, stage)),
];

const failureOf = ({ name, errors }: CaseResult): string[] =>
  errors.length > 0 ? [`### ${plainText(name)}`, codeBlock(printable(errors.join('\n\n')))] : [];

export const markdownReport = (suites: SuiteResult[]): string =>
  [
    '# Visor test summary',
    `${tallyInWords(suites)}.`,
    ...suites
      .filter(({ cases }) => cases.length > 0)
      .flatMap(({ name, cases }) => [
        `## ${plainText(name)}`,
        ['| Case | Result | Note |', '| --- | --- | --- |', ...cases.flatMap(rowsOf)].join('\n'),
        ...cases.flatMap(failureOf),
      ]),
  ].join('\n\n');
