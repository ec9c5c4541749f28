import { Breakdown } from '../../lib/domain/breakdown.js';
import { messageOf } from '../../lib/util/values.js';
import type { Frame } from './host.js';
import type { Run } from './state.js';

/** A plain value has no members, so the two that conditions may ask of one are read from where they are. */
function respelled(source: string, output: unknown): string {
  if (typeof output !== 'object' || output === null) {
    return source.replace(/(?<![\w$.])output\??\.issues\b/g, 'globalThis.issues');
  }
  // A failed command has `error: true`, and `output.error.includes(…)` means the text beside it.
  const isFlagged = 'message' in output && 'error' in output && output.error === true;
  return isFlagged ? source.replace(/(?<![\w$.])(output\??\.)error(?=\??\.\w+\()/g, '$1message') : source;
}

/** An expression's value. One that throws is logged, and gives undefined. */
export async function evaluateKey(
  run: Run,
  frame: Frame,
  key: string,
  source?: string | boolean,
): Promise<unknown> {
  if (typeof source !== 'string') return source;
  try {
    return await run.host.evaluate(respelled(source, frame.locals.output), frame);
  } catch (error) {
    if (error instanceof Breakdown) throw error;
    if (!run.host.signal.aborted)
      run.host.log.warn(`${frame.step.id}: \`${key}\` threw: ${messageOf(error)}`);
    return undefined;
  }
}
