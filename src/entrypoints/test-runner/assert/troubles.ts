import { unique } from '../../../lib/util/values.js';
import type { Stage } from '../cases.js';
import { firstKeyPosition } from '../expectations.js';
import { formatValue, type AssertionContext, type AssertionFailure } from './failure.js';

export function checkErrors(
  { at, expect: { fail } }: Stage,
  { crash, result }: AssertionContext,
): AssertionFailure[] {
  if (!fail) return crash === undefined ? [] : [{ at, message: `The run broke off: ${crash}` }];
  const { message_contains: wanted } = fail;
  const issues = [...result.history, ...result.steps]
    .flatMap((execution) => execution.issues)
    .filter(({ kind }) => wanted !== undefined || kind !== 'finding');
  const errors = unique([
    ...(crash === undefined ? [] : [crash]),
    ...issues.map(({ ruleId, message }) => `${ruleId}: ${message}`),
  ]);
  if (errors.some((error) => error.includes(wanted ?? ''))) return [];
  return [
    {
      at: firstKeyPosition(fail) ?? at,
      message: 'The run did not fail as expected.',
      expected: wanted === undefined ? 'an error' : `an error or issue that contains ${formatValue(wanted)}`,
      actual: errors.join('\n') || 'no error and no issue',
    },
  ];
}

export function checkStrictMode(
  { at, setup, expect }: Stage,
  { config, result }: AssertionContext,
): AssertionFailure[] {
  const listed = new Set(expect.calls?.map(({ step }) => step));
  const executed = setup.strict === false ? [] : unique(result.history.map(({ step }) => step));
  const violations = executed
    .filter((step) => config.steps.has(step) && !listed.has(step))
    .map((step) => ({
      step,
      at,
      message: `Step executed without expect: ${step}. Add an expectation for '${step}' or set strict: false.`,
    }));
  const { strict_violation: wanted } = expect;
  if (!wanted) return violations;

  const unexpected = violations.filter(
    ({ step, message }) =>
      step !== (wanted.for_step ?? step) || !message.includes(wanted.message_contains ?? ''),
  );
  if (unexpected.length < violations.length) return unexpected;
  const missing = {
    at: firstKeyPosition(wanted) ?? at,
    message: 'Strict mode did not object as expected.',
    expected: formatValue(wanted),
    actual: violations.map(({ message }) => message).join('\n') || 'no objection',
  };
  return [missing, ...violations];
}
