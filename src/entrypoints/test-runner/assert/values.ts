/** The comparisons that prompts, outputs and `where` share. */
import { itemPosition, keyPosition } from '../../../config/positions.js';
import type { Position } from '../../../lib/domain/problem.js';
import { isDictionary, toList, valueAt } from '../../../lib/util/values.js';
import type { ValueTests } from '../expect-keys.js';
import { toRegExp } from '../expectations.js';
import { show, type Failure } from './failure.js';

const BOUNDS = {
  gt: ['above', (value: number, bound: number) => value > bound],
  gte: ['of at least', (value: number, bound: number) => value >= bound],
  lt: ['below', (value: number, bound: number) => value < bound],
  lte: ['of at most', (value: number, bound: number) => value <= bound],
} as const;

/** YAML cannot say "undefined", so null stands for it too. The `ts` that outputs gain counts only if expected. */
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

export const holdsAll = (list: unknown, items: unknown[]): boolean =>
  Array.isArray(list) && items.every((item) => list.some((member) => isEqual(member, item)));

/** A list is searched both as JSON and with commas between its items. */
function textsOf(value: unknown): string[] {
  if (value === undefined) return [''];
  if (typeof value !== 'object') return [String(value)];
  const isFlat = Array.isArray(value) && value.every((item) => typeof item !== 'object');
  return [JSON.stringify(value), ...(isFlat ? [value.join(',')] : [])];
}

/** The tests that `value` does not pass, each in words. */
function unmet(tests: ValueTests, value: unknown): { at: Position | undefined; expected: string }[] {
  const found: ReturnType<typeof unmet> = [];
  const demand = (holds: boolean, key: string, expected: string, index?: number): void => {
    const at = index === undefined ? keyPosition(tests, key) : itemPosition(tests, key, index);
    if (!holds) found.push({ at, expected });
  };
  const texts = textsOf(value);
  const occurs = (part: string): boolean => texts.some((text) => text.includes(part));

  for (const key of ['equals', 'equalsDeep'] as const) {
    if (key in tests) demand(isEqual(value, tests[key]), key, show(tests[key]));
  }
  toList(tests.contains).forEach((part, index) =>
    demand(occurs(part), 'contains', `to contain ${show(part)}`, index),
  );
  toList(tests.not_contains).forEach((part, index) =>
    demand(!occurs(part), 'not_contains', `not to contain ${show(part)}`, index),
  );
  toList(tests.matches).forEach((source, index) => {
    const pattern = toRegExp(source);
    const matches = texts.some((text) => pattern.test(text));
    demand(matches, 'matches', `to match ${String(pattern)}`, index);
  });
  const { contains_unordered: items } = tests;
  if (items) demand(holdsAll(value, items), 'contains_unordered', `a list that holds ${show(items)}`);
  for (const key of ['gt', 'gte', 'lt', 'lte'] as const) {
    const [words, compare] = BOUNDS[key];
    const bound = tests[key];
    if (bound !== undefined)
      demand(typeof value === 'number' && compare(value, bound), key, `a number ${words} ${bound}`);
  }
  return found;
}

export const checkValue = (
  subject: string,
  tests: ValueTests,
  value: unknown,
  actual = show(value),
): Failure[] =>
  unmet(tests, value).map((miss) => ({ ...miss, message: `${subject} is not as expected.`, actual }));

export function satisfies(value: unknown, where: ValueTests): boolean {
  const probed = valueAt(value, where.path ?? '');
  const onlyNamesPath = Object.keys(where).every((key) => key === 'path');
  return onlyNamesPath ? probed !== undefined : unmet(where, probed).length === 0;
}
