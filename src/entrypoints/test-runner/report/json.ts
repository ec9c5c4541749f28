import { allCases, testStatusOf, countByStatus, type CaseResult, type SuiteResult } from '../results.js';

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
