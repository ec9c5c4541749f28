/** `outputs` and `workflow_output`. */
import { keyPosition } from '../../../config/positions.js';
import type { Execution } from '../../../lib/domain/result.js';
import { toList, valueAt } from '../../../lib/util/values.js';
import type { OutputTest, WorkflowOutputTest } from '../expect-keys.js';
import { startOf } from '../expectations.js';
import { show, type Evidence, type Failure } from './failure.js';
import { entriesOf, nothingToPick, pick } from './select.js';
import { checkValue, satisfies } from './values.js';

type Found = Pick<Execution, 'output' | 'issues'>;

/** As in conditions, `issues` falls back to the step's own. */
export function outputAt({ output, issues }: Found, path = ''): unknown {
  const value = valueAt(output, path);
  return value === undefined && valueAt(output, 'issues') === undefined && /^issues\b/.test(path)
    ? valueAt({ issues }, path)
    : value;
}

export function checkOutput(test: OutputTest, history: Execution[], evidence: Evidence): Failure[] {
  const { step, where, path } = test;
  const executions = entriesOf(history, step, evidence);
  // A forEach step's one output is its list, and `where` is then about the items.
  const items = executions.flatMap(({ output, issues }) =>
    Array.isArray(output) ? output.map((item: unknown) => ({ output: item, issues })) : [],
  );
  const chosen = where
    ? [...executions, ...items].find(({ output }) => satisfies(output, where))
    : pick(executions, test);
  if (!chosen && (!where || executions.length === 0))
    return [nothingToPick('output', test, executions.length, evidence)];
  if (!chosen)
    return [
      noMatch(
        `output of "${step}"`,
        test,
        executions.map(({ output }) => output),
      ),
    ];

  const value = outputAt(chosen, path);
  const subject = path ? `\`${path}\` in the output of "${step}"` : `The output of "${step}"`;
  return checkValue(subject, test, value, shown(value, chosen.output));
}

export function checkWorkflowOutput(test: WorkflowOutputTest, { result: { outputs } }: Evidence): Failure[] {
  if (!outputs) return [noWorkflowOutputs(test)];
  const { where, path = '' } = test;
  const subject = path ? `The workflow output \`${path}\`` : "The workflow's output";
  const value = valueAt(outputs, path);
  if (!where || satisfies(outputs, where)) return checkValue(subject, test, value, shown(value, outputs));
  const item: unknown = toList(value).find((candidate) => satisfies(candidate, where));
  return item === undefined ? [noMatch('workflow output', test, [outputs])] : checkValue(subject, test, item);
}

export const noWorkflowOutputs = (test: object): Failure => ({
  at: startOf(test),
  message: 'There is no workflow output, as the config declares no `outputs`.',
});

const shown = (value: unknown, whole: unknown): string =>
  value === undefined ? `no value, in ${show(whole)}` : show(value);

const noMatch = (what: string, test: WorkflowOutputTest, candidates: unknown[]): Failure => ({
  at: keyPosition(test, 'where'),
  message: `No ${what} passes \`where\`.`,
  expected: show(test.where),
  actual: candidates.map(show).join('\n'),
});
