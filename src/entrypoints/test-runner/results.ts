/** Every text in these is masked. */
export interface Verdict {
  name: string;
  /** Empty when it passed. */
  errors: string[];
  /** Why it did not run. */
  skipped?: string;
  durationMs: number;
}

export interface CaseResult extends Verdict {
  /** For a flow or a conversation. Their errors are among the case's too, each under its stage's name. */
  stages?: Verdict[];
}

export interface SuiteResult {
  name: string;
  /** A suite that could not be loaded has one failed case, named after it. */
  cases: CaseResult[];
}

export type Standing = 'passed' | 'failed' | 'skipped';

export const standingOf = ({ errors, skipped }: Verdict): Standing =>
  errors.length > 0 ? 'failed' : skipped === undefined ? 'passed' : 'skipped';

export function tally(verdicts: Verdict[]): Record<Standing, number> {
  const counts = { passed: 0, failed: 0, skipped: 0 };
  for (const verdict of verdicts) counts[standingOf(verdict)]++;
  return counts;
}

export const allCases = (suites: SuiteResult[]): CaseResult[] => suites.flatMap(({ cases }) => cases);

export function tallyInWords(suites: SuiteResult[]): string {
  const { passed, failed, skipped } = tally(allCases(suites));
  return `${passed} passed, ${failed} failed, ${skipped} skipped`;
}
