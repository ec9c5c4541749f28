import type { Context } from 'liquidjs';
import { messageOf, toList, unique, type Dictionary } from '../../../lib/util/values.js';
import { unmarked } from './marks.js';
import { renderingOf } from './rendering.js';

const STRING = String.raw`"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\x60(?:[^\x60\\]|\\.)*\x60`;
const REGEX = String.raw`(?<=(?:^|[(,!&|=]|\band|\bor)\s*)/(?:[^/\\]|\\.)+/`;
const OPERAND = String.raw`${STRING}|-?(?:[\w$.?]|\[[^\]]*\]|\([^()]*\))+`;
const LIQUID_WORD = new RegExp(
  String.raw`${STRING}|${REGEX}|(?<=[\w$\])'"])\s+contains\s+(${OPERAND})|(?<![\w$.])(and|or|nil)(?![\w$])`,
  'g',
);
const IN_JAVASCRIPT: Record<string, string> = { and: '&&', or: '||', nil: 'null' };

const toJavaScript = (test: string): string =>
  test.replace(LIQUID_WORD, (written, operand?: string, word?: string) =>
    operand ? `?.includes?.(${operand})` : (IN_JAVASCRIPT[word ?? ''] ?? written),
  );

/** The items that pass a JavaScript test. One on which the test throws does not pass. */
export async function whereExpression(
  items: unknown[],
  name: string,
  test: string,
  context: Context,
): Promise<unknown[]> {
  if (!/^[A-Za-z_$][\w$]*$/.test(name) || !test.trim()) {
    throw new Error("where_exp takes a name and a test, as in where_exp: 'file', 'file.changes > 10'");
  }
  if (items.length === 0) return [];
  const source = `__items.map((__item, idx, arr) => {
    try { return Boolean(((${name}) => (${toJavaScript(test)}\n))(__item)); }
    catch (error) { return String(error); }
  })`;
  const { evaluate } = await import('../javascript.js');
  const answer = await evaluate(source, { ...variablesNamedIn(test, context), __items: items }).catch(
    (error: unknown) => {
      throw new Error(`where_exp could not run "${test}": ${messageOf(error)}`, { cause: error });
    },
  );
  const verdicts = toList(answer);
  const failure = verdicts.find((verdict) => typeof verdict === 'string');
  if (failure)
    renderingOf(context).scope.log.warn(`where_exp left out items on which "${test}" threw ${failure}`);
  return items.filter((_, index) => verdicts[index] === true);
}

function variablesNamedIn(test: string, context: Context): Dictionary {
  const names = unique(test.match(/(?<![\w$]|[^.]\.)[A-Za-z_$][\w$]*/g) ?? []);
  const entries = names.map((name) => [name, unmarked(context.getSync([name]))]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}
