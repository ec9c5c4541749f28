/** The results of `visor test`, and their reports: terminal, JSON, JUnit and Markdown. */
import { htmlEntity } from '../../lib/markdown/escape.js';
import { codeBlock, plainText } from '../../lib/markdown/markdown.js';
import { formatDuration } from '../../lib/util/deadline.js';
import { sum } from '../../lib/util/values.js';
import { printable, type Paint } from '../../review/report/terminal-text.js';

/** The result of a case or a stage. Secrets are already masked in every text. */
export interface TestResult {
  name: string;
  /** Empty if the test passed. */
  errors: string[];
  /** The reason for skipping the test. */
  skipped?: string;
  durationMs: number;
}

export interface CaseResult extends TestResult {
  /** Set for a flow or a conversation. The case's `errors` repeat these errors, prefixed with the stage's name. */
  stages?: TestResult[];
}

export interface SuiteResult {
  name: string;
  /** A suite that could not be loaded has one failed case with the suite's name. */
  cases: CaseResult[];
}

type TestStatus = 'passed' | 'failed' | 'skipped';

const testStatusOf = ({ errors, skipped }: TestResult): TestStatus =>
  errors.length > 0 ? 'failed' : skipped === undefined ? 'passed' : 'skipped';

export function countByStatus(results: TestResult[]): Record<TestStatus, number> {
  const counts = { passed: 0, failed: 0, skipped: 0 };
  for (const result of results) counts[testStatusOf(result)]++;
  return counts;
}

export const allCases = (suites: SuiteResult[]): CaseResult[] => suites.flatMap(({ cases }) => cases);

export function describeCounts(suites: SuiteResult[]): string {
  const { passed, failed, skipped } = countByStatus(allCases(suites));
  return `${passed} passed, ${failed} failed, ${skipped} skipped`;
}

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

function toJsonEntry(result: CaseResult): object {
  const status = testStatusOf(result);
  return {
    name: result.name,
    passed: status !== 'failed',
    skipped: status === 'skipped' || undefined,
    errors: status === 'failed' ? result.errors : undefined,
    stages: result.stages?.map(toJsonEntry),
  };
}

export function jsonReport(suites: SuiteResult[]): string {
  const cases = allCases(suites);
  return JSON.stringify({ failures: countByStatus(cases).failed, results: cases.map(toJsonEntry) }, null, 2);
}

/** XML 1.0 cannot represent control characters, lone surrogates, U+FFFE or U+FFFF. */
const escapeXml = (text: string): string =>
  printable(text.toWellFormed())
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[<>&"]/g, htmlEntity);

const xmlAttributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeXml(String(value)).replace(/[\n\t]/g, htmlEntity)}"`)
    .join('');

const totalSeconds = (cases: CaseResult[]): string =>
  (sum(cases.map(({ durationMs }) => durationMs)) / 1000).toFixed(3);

function totalsAttributes(name: string, cases: CaseResult[]): string {
  const { failed, skipped } = countByStatus(cases);
  return xmlAttributes({ name, tests: cases.length, failures: failed, skipped, time: totalSeconds(cases) });
}

function caseElement(suite: string, result: CaseResult): string {
  const { name, errors, skipped = '' } = result;
  const start = `    <testcase${xmlAttributes({ name, classname: suite, time: totalSeconds([result]) })}`;
  const status = testStatusOf(result);
  if (status === 'passed') return `${start}/>`;
  const [headline = ''] = errors.join('\n').split('\n');
  const child =
    status === 'skipped'
      ? `<skipped${xmlAttributes({ message: skipped })}/>`
      : `<failure${xmlAttributes({ message: headline })}>${escapeXml(errors.join('\n\n'))}</failure>`;
  return `${start}>\n      ${child}\n    </testcase>`;
}

export const junitReport = (suites: SuiteResult[]): string =>
  [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${totalsAttributes('visor', allCases(suites))}>`,
    ...suites.flatMap(({ name, cases }) => [
      `  <testsuite${totalsAttributes(name, cases)}>`,
      ...cases.map((result) => caseElement(name, result)),
      '  </testsuite>',
    ]),
    '</testsuites>',
  ].join('\n');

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
