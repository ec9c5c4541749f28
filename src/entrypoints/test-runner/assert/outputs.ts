import { keyPosition } from '../../../config/positions.js';
import type { Execution } from '../../../lib/domain/result.js';
import { toList, valueAt } from '../../../lib/util/values.js';
import type { OutputAssertion, WorkflowOutputAssertion } from '../expect-keys.js';
import { firstKeyPosition } from '../expectations.js';
import { formatValue, type AssertionContext, type AssertionFailure } from './failure.js';
import { entriesForStep, missingEntryFailure, selectEntry } from './select.js';
import { checkValue, matchesWhere } from './values.js';

type StepOutput = Pick<Execution, 'output' | 'issues'>;

/** As in conditions, the path `issues` falls back to the step's issues if the output has none. */
export function outputAt({ output, issues }: StepOutput, path = ''): unknown {
  const value = valueAt(output, path);
  return value === undefined && valueAt(output, 'issues') === undefined && /^issues\b/.test(path)
    ? valueAt({ issues }, path)
    : value;
}

export function checkOutput(
  test: OutputAssertion,
  history: Execution[],
  evidence: AssertionContext,
): AssertionFailure[] {
  const { step, where, path } = test;
  const executions = entriesForStep(history, step, evidence);
  // The output of a forEach step is a list, so `where` is also tried on each item.
  const items = executions.flatMap(({ output, issues }) =>
    Array.isArray(output) ? output.map((item: unknown) => ({ output: item, issues })) : [],
  );
  const selected = where
    ? [...executions, ...items].find(({ output }) => matchesWhere(output, where))
    : selectEntry(executions, test);
  if (!selected && (!where || executions.length === 0))
    return [missingEntryFailure('output', test, executions.length, evidence)];
  if (!selected)
    return [
      noMatchFailure(
        `output of "${step}"`,
        test,
        executions.map(({ output }) => output),
      ),
    ];

  const value = outputAt(selected, path);
  const subject = path ? `\`${path}\` in the output of "${step}"` : `The output of "${step}"`;
  return checkValue(subject, test, value, describeActual(value, selected.output));
}

export function checkWorkflowOutput(
  test: WorkflowOutputAssertion,
  { result: { outputs } }: AssertionContext,
): AssertionFailure[] {
  if (!outputs) return [noWorkflowOutputFailure(test)];
  const { where, path = '' } = test;
  const subject = path ? `The workflow output \`${path}\`` : "The workflow's output";
  const value = valueAt(outputs, path);
  if (!where || matchesWhere(outputs, where))
    return checkValue(subject, test, value, describeActual(value, outputs));
  const item: unknown = toList(value).find((candidate) => matchesWhere(candidate, where));
  return item === undefined
    ? [noMatchFailure('workflow output', test, [outputs])]
    : checkValue(subject, test, item);
}

export const noWorkflowOutputFailure = (test: object): AssertionFailure => ({
  at: firstKeyPosition(test),
  message: 'There is no workflow output, as the config declares no `outputs`.',
});

const describeActual = (value: unknown, whole: unknown): string =>
  value === undefined ? `no value, in ${formatValue(whole)}` : formatValue(value);

const noMatchFailure = (
  what: string,
  test: WorkflowOutputAssertion,
  candidates: unknown[],
): AssertionFailure => ({
  at: keyPosition(test, 'where'),
  message: `No ${what} passes \`where\`.`,
  expected: formatValue(test.where),
  actual: candidates.map(formatValue).join('\n'),
});
