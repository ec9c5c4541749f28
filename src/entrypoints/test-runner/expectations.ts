/** An `expect` block before anything runs: its macros, and the mistakes that its keys alone do not show. */
import { chooseFrom } from '../../config/hints.js';
import { itemPosition, keyPosition } from '../../config/positions.js';
import type { Position, Problem } from '../../lib/domain/problem.js';
import { messageOf, toList } from '../../lib/util/values.js';
import type { CallTest, Expect, ValueTests } from './expect-keys.js';

const MAX_MACRO_DEPTH = 100;
const COUNT_KEYS = ['exactly', 'at_least', 'at_most'] as const;
const LIST_KEYS = ['calls', 'no_calls', 'prompts', 'outputs', 'workflow_output', 'llm_judge'] as const;

/** Where a mapping's first key stands. */
export const startOf = (mapping: object): Position | undefined =>
  keyPosition(mapping, Object.keys(mapping)[0] ?? '');

const mistake = (at: Position | undefined, message: string, hint?: string): Problem => ({
  severity: 'error',
  at,
  message,
  hint,
});

/** Lists add up, and otherwise the block's own keys win. Each macro counts once, so they may use each other. */
export function expandMacros(
  own: Expect,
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
        problems.push(mistake(at, `No macro is named "${name}".`, hint));
      } else if (depth === MAX_MACRO_DEPTH) {
        const message = `Macros use each other more than ${MAX_MACRO_DEPTH} levels deep.`;
        problems.push(mistake(at, message, 'List them side by side in one `use`.'));
      } else add(macros[name] ?? {}, depth + 1);
    });
    blocks.push(block);
  }
  add(own, 0);
  const lists = LIST_KEYS.map((key) => [key, blocks.flatMap((block): unknown[] => block[key] ?? [])]);
  return { expect: Object.assign({}, ...blocks, Object.fromEntries(lists)), problems };
}

export function mistakesIn(expect: Expect): Problem[] {
  const {
    calls = [],
    no_calls = [],
    prompts = [],
    outputs = [],
    workflow_output = [],
    llm_judge = [],
  } = expect;
  return [
    ...[...calls, ...no_calls].flatMap(callMistakes),
    ...[...prompts, ...outputs, ...workflow_output]
      .flatMap((test) => [test, test.where ?? {}])
      .flatMap(patternMistakes),
    ...llm_judge
      .filter((test) => test.step === undefined && !test.workflow_output)
      .map((test) => mistake(startOf(test), 'The judge needs a `step`, or `workflow_output: true`.')),
  ];
}

function callMistakes(test: CallTest): Problem[] {
  if (test.step === undefined && !test.provider)
    return [mistake(startOf(test), 'A call needs a `step` or a `provider`.')];
  const [, second] = COUNT_KEYS.filter((key) => test[key] !== undefined);
  const message = 'A call takes only one of `exactly`, `at_least` and `at_most`.';
  return second ? [mistake(keyPosition(test, second), message, 'For a range, write two entries.')] : [];
}

const patternMistakes = (tests: ValueTests): Problem[] =>
  toList(tests.matches).flatMap((source, index) => {
    try {
      toRegExp(source);
      return [];
    } catch (error) {
      return [mistake(itemPosition(tests, 'matches', index), `${messageOf(error)}.`)];
    }
  });

/** JavaScript has no inline flags such as `(?is)`, so leading ones become real flags. */
export function toRegExp(source: string): RegExp {
  const [prefix = ''] = /^(\(\?[gimsuy]+\))+/.exec(source) ?? [];
  return new RegExp(source.slice(prefix.length), [...new Set(prefix.match(/[imsu]/g))].join(''));
}
