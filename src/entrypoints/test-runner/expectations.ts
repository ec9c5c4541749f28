import { chooseFrom } from '../../config/hints.js';
import { itemPosition, keyPosition } from '../../config/positions.js';
import type { Position, Problem } from '../../lib/domain/problem.js';
import { messageOf, toList } from '../../lib/util/values.js';
import type { CallAssertion, Expect, ValueMatchers } from './expect-keys.js';

const MAX_MACRO_DEPTH = 100;
const COUNT_KEYS = ['exactly', 'at_least', 'at_most'] as const;
const LIST_KEYS = ['calls', 'no_calls', 'prompts', 'outputs', 'workflow_output', 'llm_judge'] as const;

export const firstKeyPosition = (mapping: object): Position | undefined =>
  keyPosition(mapping, Object.keys(mapping)[0] ?? '');

const errorAt = (at: Position | undefined, message: string, hint?: string): Problem => ({
  severity: 'error',
  at,
  message,
  hint,
});

/**
 * Adds the macros that `use` names. Lists are concatenated; for other keys the block wins. Each macro is added
 * once, so cycles are harmless.
 */
export function expandMacros(
  root: Expect,
  macros: Record<string, Expect>,
): { expect: Expect; problems: Problem[] } {
  const problems: Problem[] = [];
  const used = new Set<string>();
  const blocks: Expect[] = [];
  function add(block: Expect, depth: number): void {
    toList(block.use).forEach((name, index) => {
      if (used.has(name)) return;
      used.add(name);
      const at = itemPosition(block, 'use', index);
      if (!Object.hasOwn(macros, name)) {
        const known = Object.keys(macros);
        const hint = known.length > 0 ? chooseFrom(name, known) : 'Define it under `tests.defaults.macros`.';
        problems.push(errorAt(at, `No macro is named "${name}".`, hint));
      } else if (depth === MAX_MACRO_DEPTH) {
        const message = `Macros use each other more than ${MAX_MACRO_DEPTH} levels deep.`;
        problems.push(errorAt(at, message, 'List them side by side in one `use`.'));
      } else add(macros[name] ?? {}, depth + 1);
    });
    blocks.push(block);
  }
  add(root, 0);
  const lists = LIST_KEYS.map((key) => [key, blocks.flatMap((block): unknown[] => block[key] ?? [])]);
  return { expect: Object.assign({}, ...blocks, Object.fromEntries(lists)), problems };
}

export function validateExpect(expect: Expect): Problem[] {
  const {
    calls = [],
    no_calls = [],
    prompts = [],
    outputs = [],
    workflow_output = [],
    llm_judge = [],
  } = expect;
  return [
    ...[...calls, ...no_calls].flatMap(validateCall),
    ...[...prompts, ...outputs, ...workflow_output]
      .flatMap((test) => [test, test.where ?? {}])
      .flatMap(validatePatterns),
    ...llm_judge
      .filter((test) => test.step === undefined && !test.workflow_output)
      .map((test) =>
        errorAt(firstKeyPosition(test), 'The judge needs a `step`, or `workflow_output: true`.'),
      ),
  ];
}

function validateCall(test: CallAssertion): Problem[] {
  if (test.step === undefined && !test.provider)
    return [errorAt(firstKeyPosition(test), 'A call needs a `step` or a `provider`.')];
  const [, second] = COUNT_KEYS.filter((key) => test[key] !== undefined);
  const message = 'A call takes only one of `exactly`, `at_least` and `at_most`.';
  return second ? [errorAt(keyPosition(test, second), message, 'For a range, write two entries.')] : [];
}

const validatePatterns = (tests: ValueMatchers): Problem[] =>
  toList(tests.matches).flatMap((source, index) => {
    try {
      toRegExp(source);
      return [];
    } catch (error) {
      return [errorAt(itemPosition(tests, 'matches', index), `${messageOf(error)}.`)];
    }
  });

/** JavaScript has no inline flags such as `(?is)`, so leading ones become real flags. */
export function toRegExp(source: string): RegExp {
  const [prefix = ''] = /^(\(\?[gimsuy]+\))+/.exec(source) ?? [];
  return new RegExp(source.slice(prefix.length), [...new Set(prefix.match(/[imsu]/g))].join(''));
}
