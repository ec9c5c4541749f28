import { sum } from '../../../lib/util/values.js';
import { entity } from '../../../lib/markdown/escape.js';
import { printable } from '../../../review/report/terminal-text.js';
import { allCases, testStatusOf, countByStatus, type CaseResult, type SuiteResult } from '../results.js';

/** XML 1.0 cannot represent control characters, lone surrogates, U+FFFE or U+FFFF. */
const escapeXml = (text: string): string =>
  printable(text.toWellFormed())
    .replace(/[\ufffe\uffff]/g, '\ufffd')
    .replace(/[<>&"]/g, entity);

const xmlAttributes = (values: Record<string, string | number>): string =>
  Object.entries(values)
    .map(([name, value]) => ` ${name}="${escapeXml(String(value)).replace(/[\n\t]/g, entity)}"`)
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
