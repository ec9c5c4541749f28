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
  /**
   * Set for a flow or a conversation. The case's `errors` repeat the stages' errors, with the stage's name as a
   * prefix.
   */
  stages?: TestResult[];
}

export interface SuiteResult {
  name: string;
  /** A suite that could not be loaded has one failed case with the suite's name. */
  cases: CaseResult[];
}

export type TestStatus = 'passed' | 'failed' | 'skipped';

export const testStatusOf = ({ errors, skipped }: TestResult): TestStatus =>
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
