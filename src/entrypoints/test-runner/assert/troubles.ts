/** What goes wrong in a run, expected or not: errors, and steps that strict mode does not know of. */
import { unique } from '../../../lib/util/values.js';
import type { Stage } from '../cases.js';
import { startOf } from '../expectations.js';
import { show, type Evidence, type Failure } from './failure.js';

export function checkErrors({ at, expect: { fail } }: Stage, { crash, result }: Evidence): Failure[] {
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
      at: startOf(fail) ?? at,
      message: 'The run did not fail as expected.',
      expected: wanted === undefined ? 'an error' : `an error or issue that contains ${show(wanted)}`,
      actual: errors.join('\n') || 'no error and no issue',
    },
  ];
}

export function checkStrictness({ at, setup, expect }: Stage, { config, result }: Evidence): Failure[] {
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

  const unforgiven = violations.filter(
    ({ step, message }) =>
      step !== (wanted.for_step ?? step) || !message.includes(wanted.message_contains ?? ''),
  );
  if (unforgiven.length < violations.length) return unforgiven;
  const missing = {
    at: startOf(wanted) ?? at,
    message: 'Strict mode did not object as expected.',
    expected: show(wanted),
    actual: violations.map(({ message }) => message).join('\n') || 'no objection',
  };
  return [missing, ...violations];
}
