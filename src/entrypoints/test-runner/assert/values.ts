import { itemPosition, keyPosition } from '../../../config/positions.js';
import type { Position } from '../../../lib/domain/problem.js';
import { isDictionary, toList, valueAt } from '../../../lib/util/values.js';
import type { ValueMatchers } from '../expect-keys.js';
import { toRegExp } from '../expectations.js';
import { formatValue, type AssertionFailure } from './failure.js';

const BOUNDS = {
  gt: ['above', (value: number, bound: number) => value > bound],
  gte: ['of at least', (value: number, bound: number) => value >= bound],
  lt: ['below', (value: number, bound: number) => value < bound],
  lte: ['of at most', (value: number, bound: number) => value <= bound],
} as const;

/**
 * YAML has no undefined, so null also matches undefined. The `ts` that Visor adds to outputs is compared only if
 * expected.
 */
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
): AssertionFailure[] =>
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
