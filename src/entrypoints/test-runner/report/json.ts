import { allCases, standingOf, tally, type CaseResult, type SuiteResult } from '../results.js';

function entryOf(result: CaseResult): object {
  const standing = standingOf(result);
  return {
    name: result.name,
    passed: standing !== 'failed',
    skipped: standing === 'skipped' || undefined,
    errors: standing === 'failed' ? result.errors : undefined,
    stages: result.stages?.map(entryOf),
  };
}

export function jsonReport(suites: SuiteResult[]): string {
  const cases = allCases(suites);
  return JSON.stringify({ failures: tally(cases).failed, results: cases.map(entryOf) }, null, 2);
}
