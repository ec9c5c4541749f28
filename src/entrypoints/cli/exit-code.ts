/** Decides whether a run gives exit code 1, given `--fail-on`, `--fix` and `--staged`. */
import type { Config } from '../../config/config.js';
import { isAtLeast, type Finding } from '../../lib/domain/issue.js';
import { GLOBAL_FAIL_IF, hasFailed, type RunResult } from '../../lib/domain/result.js';
import type { Fixes } from '../../review/report/fixes.js';
import { decideReview, isIncomplete } from '../../review/verdict/verdict.js';
import type { ReviewFlags } from './flags.js';

export function commandFails(
  result: RunResult,
  { settings }: Config,
  { failOn, staged }: ReviewFlags,
  fixes?: Fixes,
): boolean {
  if ((failOn || staged) && isIncomplete(decideReview(result))) return true;
  // A fix is not staged, so the commit would still have the defect.
  const unfixed = fixes?.applied.length && !staged ? fixes.skipped.map(({ finding }) => finding) : undefined;
  if (!failOn && !(unfixed && hasFailed(result))) return hasFailed(result);

  const counted = countedSeverities(String(settings.fail_if));
  const fails = ({ severity }: Finding): boolean =>
    failOn
      ? failOn !== 'never' && isAtLeast(severity, failOn)
      : severity === 'critical' || counted.includes(severity) || counted.includes('total');
  const rest = withoutFindings(result, !counted.includes(undefined));
  return hasFailed(rest) || (unfixed ?? decideReview(result).findings).some(fails);
}

/** The severity that each term of a `fail_if` counts. Undefined for any other term, which may read a step's output. */
const countedSeverities = (failIf: string): (string | undefined)[] =>
  failIf
    .split('||')
    .map(
      (term) => /^\s*(?:metadata\.)?(critical|error|warning|info|total)Issues\s*>\s*0\s*$/.exec(term)?.[1],
    );

/** Also takes out the failure of a top-level `fail_if` that only counted those findings. */
function withoutFindings(result: RunResult, onlyCounts: boolean): RunResult {
  const steps = result.steps.map((step) => {
    const stillHolds = !onlyCounts || step.issues.some(({ kind }) => kind === 'error');
    const issues = step.issues.filter(
      ({ kind, ruleId }) => kind !== 'finding' && (stillHolds || ruleId !== GLOBAL_FAIL_IF),
    );
    return { ...step, issues };
  });
  return { ...result, steps };
}
