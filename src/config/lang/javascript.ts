/** Runs the JavaScript of a config in a QuickJS sandbox. js/protocol.ts shows how the parts fit together. */
import { Script } from 'node:vm';
import { messageOf, once, type Dictionary } from '../../lib/util/values.js';
import { mayUseVariable } from './js/variables.js';

export { JavaScriptError, JavaScriptLimitError } from './js/protocol.js';
export { LazyList, withText } from './js/variables.js';

interface EvaluateOptions {
  /** Counts from when the script starts, and includes the time that its host functions take. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

const DEFAULT_TIMEOUT_MS = 10_000;

const loadPool = once(() => import('./js/pool.js'));

/**
 * Runs an expression or a function body in the sandbox. Each own key of `variables` is a name in scope, read only
 * if the script uses it. The script gets copies of data, and its calls to host functions block until they settle.
 * Rejects with a `JavaScriptError`, with an `InternalError` if the sandbox cannot start, or with the reason of the
 * signal.
 */
export async function evaluate(
  source: string,
  variables: Dictionary,
  { timeoutMs = DEFAULT_TIMEOUT_MS, signal }: EvaluateOptions = {},
): Promise<unknown> {
  const { runInPool } = await loadPool();
  return runInPool({ source, variables, timeoutMs }, signal);
}

/** Starts the sandbox on its own thread, so that it is ready by the time that it is needed. */
export const warmSandbox = async (): Promise<void> => (await loadPool()).warmPool();

/** Merges the layers; later layers win. Skipping the variables that `source` cannot use is several times faster. */
export function variablesFor(source: string, ...layers: Dictionary[]): Dictionary {
  const isMentioned = mayUseVariable(source);
  const variables: Dictionary = {};
  for (const layer of layers) for (const name in layer) if (isMentioned(name)) variables[name] = layer[name];
  return variables;
}

interface SyntaxProblem {
  message: string;
  /** Counts from 1. */
  line: number;
}

const FILENAME = 'script';

/** The syntax error, if `source` is neither an expression nor a function body. The source is compiled, never run. */
export function findSyntaxError(source: string): SyntaxProblem | undefined {
  const asBody = tryCompile(source, source);
  if (!asBody) return undefined;
  // `do` takes exactly one statement, and `0,` makes that an expression even if it opens with a brace.
  const asExpression = tryCompile(`do 0, ${source}\nwhile (0)`, source);
  if (!asExpression) return undefined;
  return /^\s*\{/.test(source) && asExpression.line >= asBody.line ? asExpression : asBody;
}

function tryCompile(body: string, source: string): SyntaxProblem | undefined {
  try {
    new Script(`(async function () {${body}\n})`, { filename: FILENAME });
    return undefined;
  } catch (error) {
    // Node gives the position of a syntax error only in the first line of the stack trace.
    const line = Number(new RegExp(`^${FILENAME}:(\\d+)`).exec((error as Error).stack ?? '')?.[1] ?? 1);
    const lastLine = source.trimEnd().split(/\r\n?|\n/).length;
    return line > lastLine
      ? { message: 'SyntaxError: Unexpected end of input', line: lastLine }
      : { message: `SyntaxError: ${messageOf(error)}`, line };
  }
}
