/** What all assertions share: failure messages, selecting an execution or a prompt, and comparing values. */
import type { Config } from '../../../config/config.js';
import { itemPosition, keyPosition } from '../../../config/positions.js';
import { didYouMean } from '../../../config/problems.js';
import { lineAndColumn, type Position } from '../../../lib/domain/problem.js';
import type { Execution } from '../../../lib/domain/result.js';
import { plural, truncate } from '../../../lib/util/text.js';
import { isDictionary, toList, unique, valueAt } from '../../../lib/util/values.js';
import { firstKeyPosition, toRegExp } from '../cases.js';
import type { StageObservations } from '../run-stage.js';
import type { ValueMatchers } from '../suite-keys.js';

const MAX_SHOWN_CHARS = 2000;

export interface TestFailure {
  at: Position | undefined;
  message: string;
  expected?: string;
  actual?: string;
}

export interface AssertionContext extends StageObservations {
  config: Config;
  /** The executions of this stage and of the earlier stages. */
  caseHistory: Execution[];
}

export const formatValue = (value: unknown): string =>
  value === undefined ? 'no value' : JSON.stringify(value);

/** Masks before truncating, because a secret that is cut in half would not be recognised. */
export function describeFailure(
  { at, message, expected, actual }: TestFailure,
  mask: (text: string) => string,
): string {
  const row = (label: string, text: string | undefined): string[] =>
    text === undefined
      ? []
      : [
          `  ${label} ${truncate(mask(text), MAX_SHOWN_CHARS).replaceAll('\n', `\n   ${' '.repeat(label.length)}`)}`,
        ];
  const location = at ? `${at.source.name}:${lineAndColumn(at).line}: ` : '';
  return [location + mask(message), ...row('expected:', expected), ...row('actual:  ', actual)].join('\n');
}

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
  context: AssertionContext,
): TestFailure {
  const { step = '', index = 'last', turn } = selector;
  const position = turn === undefined ? `at index ${index}` : `for turn ${turn}`;
  return {
    at: firstKeyPosition(selector),
    message: `Step "${step}" has no ${what}${count > 0 ? ` ${position}` : ''}.`,
    actual: count > 0 ? plural(count, what) : explainStepStatus(step, context),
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

const BOUNDS = {
  gt: ['above', (value: number, bound: number) => value > bound],
  gte: ['of at least', (value: number, bound: number) => value >= bound],
  lt: ['below', (value: number, bound: number) => value < bound],
  lte: ['of at most', (value: number, bound: number) => value <= bound],
} as const;

/** YAML has no undefined, so null matches undefined too. The `ts` added to outputs is compared only if expected. */
export function isEqual(actual: unknown, expected: unknown): boolean {
  if (Array.isArray(expected)) {
    return (
      Array.isArray(actual) &&
      actual.length === expected.length &&
      expected.every((item, index) => isEqual(actual[index], item))
    );
  }
  if (!isDictionary(expected)) return (actual ?? null) === expected;
  if (!isDictionary(actual)) return false;
  const isAccountedFor = ([key, value]: [string, unknown]): boolean =>
    Object.hasOwn(expected, key) || value === undefined || (key === 'ts' && typeof value === 'number');
  return (
    Object.entries(actual).every(isAccountedFor) &&
    Object.entries(expected).every(([key, value]) => isEqual(actual[key], value))
  );
}

export const containsAll = (list: unknown, items: unknown[]): boolean =>
  Array.isArray(list) && items.every((item) => list.some((member) => isEqual(member, item)));

/** A list is searched both as JSON and as comma-separated items. */
function searchableTexts(value: unknown): string[] {
  if (value === undefined) return [''];
  if (typeof value !== 'object') return [String(value)];
  const isFlat = Array.isArray(value) && value.every((item) => typeof item !== 'object');
  return [JSON.stringify(value), ...(isFlat ? [value.join(',')] : [])];
}

/** Describes each matcher that `value` fails. */
function failedMatchers(
  matchers: ValueMatchers,
  value: unknown,
): { at: Position | undefined; expected: string }[] {
  const found: ReturnType<typeof failedMatchers> = [];
  const check = (passes: boolean, key: string, expected: string, index?: number): void => {
    const at = index === undefined ? keyPosition(matchers, key) : itemPosition(matchers, key, index);
    if (!passes) found.push({ at, expected });
  };
  const texts = searchableTexts(value);
  const occurs = (part: string): boolean => texts.some((text) => text.includes(part));

  for (const key of ['equals', 'equalsDeep'] as const) {
    if (key in matchers) check(isEqual(value, matchers[key]), key, formatValue(matchers[key]));
  }
  toList(matchers.contains).forEach((part, index) =>
    check(occurs(part), 'contains', `to contain ${formatValue(part)}`, index),
  );
  toList(matchers.not_contains).forEach((part, index) =>
    check(!occurs(part), 'not_contains', `not to contain ${formatValue(part)}`, index),
  );
  toList(matchers.matches).forEach((source, index) => {
    const pattern = toRegExp(source);
    const matches = texts.some((text) => pattern.test(text));
    check(matches, 'matches', `to match ${String(pattern)}`, index);
  });
  const { contains_unordered: items } = matchers;
  if (items)
    check(containsAll(value, items), 'contains_unordered', `a list that holds ${formatValue(items)}`);
  for (const key of ['gt', 'gte', 'lt', 'lte'] as const) {
    const [words, compare] = BOUNDS[key];
    const bound = matchers[key];
    if (bound !== undefined)
      check(typeof value === 'number' && compare(value, bound), key, `a number ${words} ${bound}`);
  }
  return found;
}

export const checkValue = (
  subject: string,
  matchers: ValueMatchers,
  value: unknown,
  actual = formatValue(value),
): TestFailure[] =>
  failedMatchers(matchers, value).map((miss) => ({
    ...miss,
    message: `${subject} is not as expected.`,
    actual,
  }));

export function matchesWhere(value: unknown, where: ValueMatchers): boolean {
  const target = valueAt(value, where.path ?? '');
  const onlyNamesPath = Object.keys(where).every((key) => key === 'path');
  return onlyNamesPath ? target !== undefined : failedMatchers(where, target).length === 0;
}

type StepOutput = Pick<Execution, 'output' | 'issues'>;

/** As in conditions, the path `issues` falls back to the step's issues if the output has none. */
export function outputAt({ output, issues }: StepOutput, path = ''): unknown {
  const value = valueAt(output, path);
  return value === undefined && valueAt(output, 'issues') === undefined && /^issues\b/.test(path)
    ? valueAt({ issues }, path)
    : value;
}

export const noWorkflowOutputFailure = (test: object): TestFailure => ({
  at: firstKeyPosition(test),
  message: 'There is no workflow output, as the config declares no `outputs`.',
});
