import { once, type Dictionary } from '../../lib/util/values.js';
import { mentionedIn } from './js/mentions.js';

export { JavaScriptError } from './js/error.js';
export { LazyList } from './js/lazy-list.js';
export { syntaxProblem } from './js/syntax.js';
export { withText } from './js/text-mark.js';

export interface EvaluateOptions {
  /** Counts from when the script starts, and includes the time that its host functions take. */
  timeoutMs?: number;
  signal?: AbortSignal;
}

const DEFAULT_TIMEOUT_MS = 10_000;

const loadPool = once(() => import('./js/pool.js'));

/**
 * Runs an expression or a function body in the sandbox. Each own key of `variables` is a name in scope, read
 * only if the script uses it. The script gets copies of data, and its calls to host functions block until they
 * settle. Rejects with a `JavaScriptError`, with a `Breakdown` if the sandbox cannot start, or with the reason
 * of the signal.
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

/** The variables of all the layers, later ones winning. Leaving out what `source` cannot use is several times faster. */
export function variablesFor(source: string, ...layers: Dictionary[]): Dictionary {
  const isMentioned = mentionedIn(source);
  const variables: Dictionary = {};
  for (const layer of layers) for (const name in layer) if (isMentioned(name)) variables[name] = layer[name];
  return variables;
}
