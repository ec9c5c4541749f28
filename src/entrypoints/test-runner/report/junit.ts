import { sum } from '../../../lib/util/values.js';
import { entity } from '../../../lib/markdown/escape.js';
import { printable } from '../../../review/report/terminal-text.js';
import { allCases, standingOf, tally, type CaseResult, type SuiteResult } from '../results.js';

/** XML 1.0 has no way to write control characters, half a surrogate pair or the last two code points. */
const escaped = (text: string): string =>
  printable(text.toWellFormed())
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[<>&"]/g, entity);

const attributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escaped(String(value)).replace(/[\n\t]/g, entity)}"`)
    .join('');

const seconds = (cases: CaseResult[]): string =>
  (sum(cases.map(({ durationMs }) => durationMs)) / 1000).toFixed(3);

function totals(name: string, cases: CaseResult[]): string {
  const { failed, skipped } = tally(cases);
  return attributes({ name, tests: cases.length, failures: failed, skipped, time: seconds(cases) });
}

function caseElement(suite: string, result: CaseResult): string {
  const { name, errors, skipped = '' } = result;
  const start = `    <testcase${attributes({ name, classname: suite, time: seconds([result]) })}`;
  const standing = standingOf(result);
  if (standing === 'passed') return `${start}/>`;
  const [headline = ''] = errors.join('\n').split('\n');
  const child =
    standing === 'skipped'
      ? `<skipped${attributes({ message: skipped })}/>`
      : `<failure${attributes({ message: headline })}>${escaped(errors.join('\n\n'))}</failure>`;
  return `${start}>\n      ${child}\n    </testcase>`;
}

export const junitReport = (suites: SuiteResult[]): string =>
  [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites${totals('visor', allCases(suites))}>`,
    ...suites.flatMap(({ name, cases }) => [
      `  <testsuite${totals(name, cases)}>`,
      ...cases.map((result) => caseElement(name, result)),
      '  </testsuite>',
    ]),
    '</testsuites>',
  ].join('\n');
