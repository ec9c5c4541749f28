import { didYouMean } from '../../../config/hints.js';
import { plural } from '../../../lib/util/text.js';
import { unique } from '../../../lib/util/values.js';
import { firstKeyPosition } from '../expectations.js';
import type { AssertionContext, AssertionFailure } from './failure.js';

interface Selector {
  step?: string;
  index?: number | string;
  turn?: number | string;
}

/** If no top-level step has the name, steps of nested workflows match by their last name segment. */
export function entriesForStep<T extends { step: string }>(
  entries: T[],
  name: string,
  { config }: AssertionContext,
): T[] {
  const exact = entries.filter(({ step }) => step === name);
  if (exact.length > 0 || config.steps.has(name)) return exact;
  return entries.filter(({ step }) => step.endsWith(`.${name}`));
}

export function selectEntry<T>(entries: T[], { index = 'last', turn }: Selector): T | undefined {
  if (turn !== undefined) return turn === 'current' ? entries.at(-1) : entries[Number(turn) - 1];
  return entries.at(index === 'first' ? 0 : index === 'last' ? -1 : Number(index));
}

export function missingEntryFailure(
  what: string,
  selector: Selector,
  count: number,
  evidence: AssertionContext,
): AssertionFailure {
  const { step = '', index = 'last', turn } = selector;
  const position = turn === undefined ? `at index ${index}` : `for turn ${turn}`;
  return {
    at: firstKeyPosition(selector),
    message: `Step "${step}" has no ${what}${count > 0 ? ` ${position}` : ''}.`,
    actual: count > 0 ? plural(count, what) : explainStepStatus(step, evidence),
  };
}

/** Explains what happened to a step in the run, for a failure message. */
export function explainStepStatus(name: string, { config, result }: AssertionContext): string {
  const report = result.steps.find(({ step }) => step === name);
  if (report?.skip) return `it was skipped (${report.skip.reason}): ${report.skip.detail}`;
  if (report?.status === 'failed')
    return `it failed: ${report.issues.find(({ kind }) => kind !== 'finding')?.message ?? 'see its issues'}`;
  if (report) return 'it succeeded';
  if (config.steps.has(name))
    return `it was not queued on ${result.context.event}; check \`expect.calls\`, and its \`on\`, \`tags\` and \`depends_on\``;
  const known = unique([...config.steps.keys(), ...result.history.map(({ step }) => step)]);
  if (known.includes(name)) return 'it ran in an inner workflow';
  return `no step of that name ran. ${didYouMean(name, known) ?? ''}`.trim();
}
