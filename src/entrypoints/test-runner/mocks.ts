/** Which mock answers an execution, and what it means for each type of step. */
import { copyTree } from '../../config/positions.js';
import type { StepOutcome } from '../../lib/domain/result.js';
import { isDictionary, parseJson, toList, type Dictionary } from '../../lib/util/values.js';
import { toFinding } from '../../review/findings/raw-findings.js';
import type { StepCall } from '../../workflow/steps/call.js';
import { exitFailure } from '../../workflow/steps/command-output.js';

export const PLACEHOLDER = 'This step has no mock, and no model was asked.';

const NEVER_MOCKED = ['github', 'memory', 'log', 'noop'];

/** Takes the first name that has a mock, and of a `name[]` list the next entry. It is boxed, as a mock may be null. */
export function mockFinder(mocks: Dictionary): (names: string[]) => { value: unknown } | undefined {
  const positions = new Map<string, number>();
  return (names) => {
    for (const name of names) {
      const list = toList(mocks[`${name}[]`]);
      if (list.length > 0) {
        const position = positions.get(name) ?? 0;
        positions.set(name, position + 1);
        return { value: copyTree(list[Math.min(position, list.length - 1)]) };
      }
      if (Object.hasOwn(mocks, name)) return { value: copyTree(mocks[name]) };
    }
    return undefined;
  };
}

/** `outer.caller.inner`, `caller.inner`, `inner`. */
function pathsOf({ path, step }: StepCall): string[] {
  const callers = path.slice(0, -step.id.length).split('.');
  return callers.map((_, index) => callers.slice(index).join('.') + step.id);
}

export const stepMockNames = (call: StepCall): string[] =>
  NEVER_MOCKED.includes(call.step.type) ? [] : pathsOf(call);

/** `step.helper`, then `helper`, unless that is the name of a step. */
export function helperMockNames(helper: string, call: StepCall): string[] {
  const isTaken = [call.config, call.shared.config].some(({ steps }) => steps.has(helper));
  return [...pathsOf(call).map((path) => `${path}.${helper}`), ...(isTaken ? [] : [helper])];
}

export function mockedOutcome(call: StepCall, mock: unknown): StepOutcome {
  switch (call.step.type) {
    case 'script':
      return { output: mock };
    case 'git-checkout':
      return checkoutOutcome(mock);
    case 'command':
      return commandOutcome(call, typeof mock === 'string' ? { stdout: mock } : mock);
    case 'human-input':
      return { output: { text: String((isDictionary(mock) ? mock.text : mock) ?? '') } };
    default:
      return answerOutcome(mock);
  }
}

export const placeholderOutcome = ({ keys }: StepCall): StepOutcome => ({
  output: keys.forEach === true ? [] : { text: PLACEHOLDER, issues: [] },
  validated: true,
});

export function answerOutcome(mock: unknown): StepOutcome {
  const output = isDictionary(mock) && 'output' in mock ? mock.output : mock;
  const issues = [mock, output].map((holder) => isDictionary(holder) && holder.issues).find(Array.isArray);
  return issues?.every(isDictionary)
    ? { output, findings: issues.map((raw) => toFinding(raw, {})) }
    : { output };
}

function checkoutOutcome(output: unknown): StepOutcome {
  if (!isDictionary(output) || output.success !== false) return { output };
  const message = String(output.error ?? 'The mocked checkout failed.');
  return { output, fault: { ruleId: 'git-checkout/error', message } };
}

function commandOutcome({ keys }: StepCall, mock: unknown): StepOutcome {
  if (!isDictionary(mock) || !['stdout', 'stderr', 'exit_code'].some((key) => key in mock)) {
    return { output: mock };
  }
  const stdout = mock.stdout ?? '';
  const text = typeof stdout === 'string' ? stdout : JSON.stringify(stdout);
  const value = (/^\s*[[{]/.test(text) ? parseJson(text) : undefined) ?? stdout;
  const exitCode = Number(mock.exit_code ?? 0);
  const output = { ...(isDictionary(value) ? value : { value }), exit_code: exitCode };
  if (exitCode === 0) return { output: keys.forEach === true && Array.isArray(value) ? value : output };
  const failure = exitFailure(exitCode, text, String(mock.stderr ?? ''));
  return { ...failure, output: { ...(failure.output as Dictionary), ...output } };
}
