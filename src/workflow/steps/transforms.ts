import type { StepOutcome } from '../../lib/domain/result.js';
import { jsonOrText, type Dictionary } from '../../lib/util/values.js';
import { withText } from '../../config/lang/javascript.js';
import { renderJson } from '../../config/lang/templates.js';
import { extractFindings } from '../../review/findings/raw-findings.js';
import type { StepCall } from './call.js';
import { faultAs } from './faults.js';

export interface Transforms {
  transform?: string;
  transform_js?: string;
}

export interface TransformOptions {
  /** The text that `value` was parsed from. JavaScript can then use `output` as either. */
  text?: string;
  /** More variables. */
  extra?: Dictionary;
  /** The tool whose transforms these are, if they are not the step's. */
  of?: Transforms;
}

/** `transform`, then `transform_js`. */
export async function transformed(
  call: StepCall<Transforms>,
  value: unknown,
  { text, extra, of }: TransformOptions = {},
): Promise<unknown> {
  const { transform, transform_js } = of ?? call.keys;
  const { type } = call.step;
  let output = value;
  let source = text;
  if (transform) {
    const scope = call.scope({ ...extra, output });
    source = (await faultAs(`${type}/transform_error`, () => renderJson(transform, scope))).trim();
    output = jsonOrText(source);
  }
  if (!transform_js) return output;
  const variables = { ...extra, output: source === undefined ? output : withText(output, source) };
  return faultAs(`${type}/transform_js_error`, () =>
    call.evaluate(of ?? call.written, 'transform_js', variables),
  );
}

/** An output, with the findings in it. A forEach step's output is its items, whatever they look like. */
export function withFindings({ keys, step }: StepCall, output: unknown): StepOutcome {
  const isEmptyReview = step.schema === 'code-review' && Array.isArray(output) && output.length === 0;
  return (
    (keys.forEach !== true && extractFindings(isEmptyReview ? { issues: [] } : output, step.type)) || {
      output,
    }
  );
}
