import { ancestorsOf, type Config } from '../../config/config.js';
import type { Finding } from '../../lib/domain/issue.js';
import { GLOBAL_FAIL_IF, hasFailed, type RunResult } from '../../lib/domain/result.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { fixesText, type Fixes } from '../../review/report/fixes.js';
import { formatResult } from '../shared/format-result.js';
import type { RunFlags } from './flags.js';
import type { Terminal } from './terminal.js';

/** Prints a result that is already masked. Returns the exit code. */
export async function printResult(
  terminal: Terminal,
  flags: RunFlags,
  config: Config,
  result: RunResult,
  isReview: boolean,
  fixes?: Fixes,
): Promise<number> {
  const { check = [], outputFile } = flags;
  const isRequested = (step: string): boolean =>
    check.length === 0 || check.includes('all') || check.includes(step);
  const dependencies = new Set(
    [...ancestorsOf(...check.flatMap((id) => config.steps.get(id) ?? []))].map(({ id }) => id),
  );
  const steps = result.steps.filter(
    ({ step, issues }) => isRequested(step) || !dependencies.has(step) || issues.length > 0,
  );

  terminal.setStatusLine('');
  const paint = outputFile ? undefined : terminal.paint;
  const text = await formatResult({ ...result, steps }, flags.output, {
    paint,
    mask: terminal.secrets.mask,
    isReview,
    fixes,
  });
  if (outputFile) {
    await writeOutputFile(terminal.cwd, outputFile, `${text}\n`);
    terminal.log.info(`The result is in ${outputFile}.`);
  } else terminal.print(text);
  if (flags.sarifFile) {
    const sarif = await formatResult({ ...result, steps }, 'sarif', { mask: terminal.secrets.mask });
    await writeOutputFile(terminal.cwd, flags.sarifFile, `${sarif}\n`);
  }
  if (fixes && (outputFile || flags.output !== 'table')) terminal.log.info(fixesText(fixes));

  return Number(hasFailed(result) && (!fixes?.applied.length || failsAfter(fixes, result, config)));
}

/** A finding that was fixed no longer fails the command, nor does a top-level `fail_if` that only asked for such findings. */
function failsAfter({ skipped }: Fixes, result: RunResult, { settings }: Config): boolean {
  // Any other expression may read a step's output, which is known only for the code before the fixes.
  const asked = String(settings.fail_if)
    .split('||')
    .map(
      (term) => /^\s*(?:metadata\.)?(critical|error|warning|info|total)Issues\s*>\s*0\s*$/.exec(term)?.[1],
    );
  const counts = ({ severity }: Finding): boolean => asked.includes(severity) || asked.includes('total');
  const steps = result.steps.map((step) => {
    const stillHolds = asked.includes(undefined) || step.issues.some(({ kind }) => kind === 'error');
    const issues = step.issues.filter(
      ({ kind, ruleId }) => kind !== 'finding' && (stillHolds || ruleId !== GLOBAL_FAIL_IF),
    );
    return { ...step, issues };
  });
  return (
    hasFailed({ ...result, steps }) ||
    skipped.some(({ finding }) => finding.severity === 'critical' || counts(finding))
  );
}
