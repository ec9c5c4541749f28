/** Checks one run against its stage's `expect` block. */
import { keyPosition } from '../../../config/positions.js';
import type { Execution } from '../../../lib/domain/result.js';
import { plural } from '../../../lib/util/text.js';
import { groupBy, toList, unique, valueAt } from '../../../lib/util/values.js';
import type { Services } from '../../../workflow/services.js';
import { firstKeyPosition, type ExpandedExpect, type TestStage } from '../cases.js';
import type { RecordedRequest } from '../recorders.js';
import type {
  CallAssertion,
  OutputAssertion,
  PromptAssertion,
  WorkflowOutputAssertion,
} from '../suite-keys.js';
import {
  checkValue,
  entriesForStep,
  explainStepStatus,
  formatValue,
  matchesWhere,
  missingEntryFailure,
  noWorkflowOutputFailure,
  outputAt,
  selectEntry,
  type AssertionContext,
  type TestFailure,
} from './matchers.js';

/** Returns every difference between the run and the stage's `expect` block. */
export async function checkStage(
  stage: TestStage,
  context: AssertionContext,
  services: Services,
): Promise<TestFailure[]> {
  const { at, expect, setup, turn } = stage;
  if (services.signal.aborted) return [{ at, message: 'The run was interrupted.' }];
  const errors = checkErrors(stage, context);
  if (context.crash !== undefined && errors.length > 0) return errors;

  const { prompts, outputs, workflow_output, llm_judge } = expect;
  const history = turn ? context.caseHistory : context.result.history;
  const failures = [
    ...checkStrictMode(stage, context),
    ...checkCalls(expect, context),
    ...prompts.flatMap((test) => checkPrompt(test, context)),
    ...outputs.flatMap((test) => checkOutput(test, history, context)),
    ...workflow_output.flatMap((test) => checkWorkflowOutput(test, context)),
    ...errors,
  ];
  for (const test of llm_judge) {
    const { checkWithJudge } = await import('./judge.js');
    failures.push(...(await checkWithJudge(test, setup, context, services)));
  }
  return failures;
}

function checkErrors(
  { at, expect: { fail } }: TestStage,
  { crash, result }: AssertionContext,
): TestFailure[] {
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

function checkStrictMode(
  { at, setup, expect }: TestStage,
  { config, result }: AssertionContext,
): TestFailure[] {
  const listed = new Set(expect.calls.map(({ step }) => step));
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

const OP_ALIASES = new Map([
  ['labels.add', 'issues.addLabels'],
  ['labels.remove', 'issues.removeLabel'],
  ['comment.create', 'issues.createComment'],
  ['comment.update', 'issues.updateComment'],
]);

type Counts = Pick<CallAssertion, 'exactly' | 'at_least' | 'at_most'>;

function checkCalls({ calls, no_calls }: ExpandedExpect, context: AssertionContext): TestFailure[] {
  const executions = groupBy(context.result.history, ({ step }) => step);
  function checkStep(name: string, test: CallAssertion, counts: Counts): TestFailure[] {
    const count = executions.get(name)?.length ?? 0;
    const expected = describeCountMismatch(counts, count);
    if (!expected) return [];
    const actual = count === 0 ? `0, as ${explainStepStatus(name, context)}` : String(count);
    return [
      {
        at: firstKeyPosition(test),
        message: `Step "${name}" executed ${plural(count, 'time')}.`,
        expected,
        actual,
      },
    ];
  }

  return [
    ...calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, test);
      const requests = matchingRequests(test, context);
      return [...checkRequestCount(test, test, requests), ...checkArguments(test, requests)];
    }),
    ...no_calls.flatMap((test) => {
      if (test.step !== undefined) return checkStep(test.step, test, { exactly: 0 });
      const requests = matchingRequests(test, context).filter((request) => containsArguments(request, test));
      return checkRequestCount(test, { exactly: 0 }, requests);
    }),
  ];
}

/** Describes the expected count if `actual` does not match. Otherwise returns undefined. */
function describeCountMismatch({ exactly, at_least, at_most }: Counts, actual: number): string | undefined {
  if (exactly !== undefined && actual !== exactly) return `exactly ${exactly}`;
  if (at_least !== undefined && actual < at_least) return `at least ${at_least}`;
  return at_most !== undefined && actual > at_most ? `at most ${at_most}` : undefined;
}

/** Without `op`, every write request matches. */
function matchingRequests(
  { provider, op }: CallAssertion,
  { requests }: AssertionContext,
): RecordedRequest[] {
  const ofProvider = requests.filter((request) => request.provider === provider);
  if (!op) return ofProvider.filter(({ isWrite }) => isWrite);
  const name = OP_ALIASES.get(op) ?? op.replace(/^rest\./, '');
  return ofProvider.filter((request) =>
    name.endsWith('*') ? request.op.startsWith(name.slice(0, -1)) : request.op === name,
  );
}

const describeCall = ({ provider, op }: CallAssertion): string => [provider, op].filter(Boolean).join(' ');

function checkRequestCount(test: CallAssertion, counts: Counts, requests: RecordedRequest[]): TestFailure[] {
  const expected = describeCountMismatch(counts, requests.length);
  if (!expected) return [];
  const message = `${describeCall(test)} was called ${plural(requests.length, 'time')}.`;
  return [{ at: firstKeyPosition(test), message, expected, actual: String(requests.length) }];
}

function checkArguments(test: CallAssertion, requests: RecordedRequest[]): TestFailure[] {
  const wanted = toList(test.args?.contains);
  const isNoneWanted = requests.length === 0 && (test.exactly ?? test.at_most) === 0;
  if (wanted.length === 0 || isNoneWanted || requests.some((request) => containsArguments(request, test)))
    return [];
  return [
    {
      at: keyPosition(test, 'args'),
      message: `No call of ${describeCall(test)} has the expected arguments.`,
      expected: `one call that holds ${formatValue(wanted)}`,
      actual: requests.map(({ args }) => formatValue(args)).join('\n') || 'no call',
    },
  ];
}

/** A label must match exactly. Any other text matches as a substring. */
function containsArguments({ op, args }: RecordedRequest, test: CallAssertion): boolean {
  const texts = stringsIn(args);
  return toList(test.args?.contains).every((value) =>
    texts.some((text) => (op.includes('Label') ? text === value : text.includes(value))),
  );
}

function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(stringsIn) : [];
}

function checkPrompt(test: PromptAssertion, context: AssertionContext): TestFailure[] {
  const { step, where } = test;
  const prompts = entriesForStep(context.prompts, step, context).map(({ text }) => text);
  const prompt = where ? prompts.find((text) => matchesWhere(text, where)) : selectEntry(prompts, test);
  if (prompt !== undefined) return checkValue(`The prompt of "${step}"`, test, prompt, prompt);
  if (!where || prompts.length === 0) return [missingEntryFailure('prompt', test, prompts.length, context)];
  const message = `No prompt of "${step}" passes \`where\`.`;
  return [
    {
      at: keyPosition(test, 'where'),
      message,
      expected: formatValue(where),
      actual: prompts.join('\n---\n'),
    },
  ];
}

function checkOutput(test: OutputAssertion, history: Execution[], context: AssertionContext): TestFailure[] {
  const { step, where, path } = test;
  const executions = entriesForStep(history, step, context);
  // The output of a forEach step is a list, so `where` is also tried on each item.
  const items = executions.flatMap(({ output, issues }) =>
    Array.isArray(output) ? output.map((item: unknown) => ({ output: item, issues })) : [],
  );
  const selected = where
    ? [...executions, ...items].find(({ output }) => matchesWhere(output, where))
    : selectEntry(executions, test);
  if (!selected && (!where || executions.length === 0))
    return [missingEntryFailure('output', test, executions.length, context)];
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

function checkWorkflowOutput(
  test: WorkflowOutputAssertion,
  { result: { outputs } }: AssertionContext,
): TestFailure[] {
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

const describeActual = (value: unknown, whole: unknown): string =>
  value === undefined ? `no value, in ${formatValue(whole)}` : formatValue(value);

const noMatchFailure = (what: string, test: WorkflowOutputAssertion, candidates: unknown[]): TestFailure => ({
  at: keyPosition(test, 'where'),
  message: `No ${what} passes \`where\`.`,
  expected: formatValue(test.where),
  actual: candidates.map(formatValue).join('\n'),
});
