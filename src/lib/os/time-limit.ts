import { createContext, Script } from 'node:vm';
import { once } from '../util/values.js';
import { errorCode } from './files.js';

const runner = once(() => ({ script: new Script('work()'), context: createContext({}) }));

/** Undefined when `work` ran out of time. Unlike a timer, this interrupts a regular expression that backtracks. */
export function runWithTimeLimit<T extends object>(timeoutMs: number, work: () => T): T | undefined {
  const { script, context } = runner();
  context.work = work;
  try {
    return script.runInContext(context, { timeout: timeoutMs }) as T;
  } catch (error) {
    if (errorCode(error) === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
    throw error;
  } finally {
    context.work = undefined;
  }
}
