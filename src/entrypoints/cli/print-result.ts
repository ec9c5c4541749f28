import { ancestorsOf, type Config } from '../../config/config.js';
import type { RunResult } from '../../lib/domain/result.js';
import { writeOutputFile } from '../../lib/os/files.js';
import { fixesText, type Fixes } from '../../review/report/fixes.js';
import { formatResult } from '../shared/format-result.js';
import { commandFails } from './exit-code.js';
import type { ReviewFlags } from './flags.js';
import type { Terminal } from './terminal.js';

/** Prints a result that is already masked. Returns the exit code. */
export async function printResult(
  terminal: Terminal,
  flags: ReviewFlags,
  config: Config,
  result: RunResult,
  isReview: boolean,
  { fixes, note }: { fixes?: Fixes; note?: string } = {},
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
  const report = await formatResult({ ...result, steps }, flags.output, {
    paint,
    mask: terminal.secrets.mask,
    isReview,
    fixes,
  });
  const isForPeople = flags.output === 'table' || flags.output === 'markdown';
  const text = note && isForPeople ? `${report}\n\n${note}` : report;
  if (outputFile) {
    await writeOutputFile(terminal.cwd, outputFile, `${text}\n`);
    terminal.log.info(`The result is in ${outputFile}.`);
  } else terminal.print(text);
  if (flags.sarifFile) {
    const sarif = await formatResult({ ...result, steps }, 'sarif', { mask: terminal.secrets.mask });
    await writeOutputFile(terminal.cwd, flags.sarifFile, `${sarif}\n`);
  }
  if (fixes && (outputFile || flags.output !== 'table')) terminal.log.info(fixesText(fixes));
  if (note && (outputFile || !isForPeople)) terminal.log.info(note);

  return Number(commandFails(result, config, flags, fixes));
}
