import { ancestorsOf, type Config } from '../../config/config.js';
import { hasFailed, type RunResult } from '../../lib/domain/result.js';
import { writeOutputFile } from '../../lib/os/files.js';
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
  });
  if (outputFile) {
    await writeOutputFile(terminal.cwd, outputFile, `${text}\n`);
    terminal.log.info(`The result is in ${outputFile}.`);
  } else terminal.print(text);

  return Number(hasFailed(result));
}
