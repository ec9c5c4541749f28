import type { Step } from '../../config/config.js';
import { copyTree } from '../../config/positions.js';
import { lazyRecord, withHidden } from '../../lib/util/lazy.js';
import { isDictionary, jsonOrText, messageOf, type Dictionary } from '../../lib/util/values.js';
import type { Frame } from '../engine/host.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import { renderJson } from '../../config/lang/templates.js';
import type { StepCall } from '../steps/call.js';
import type { Stage } from './stage.js';

/** The outputs that a workflow declares, from the results at its end. */
export async function workflowOutputs(
  { config, services }: Stage,
  callFor: (frame: Frame) => StepCall,
  locals: Dictionary,
): Promise<Dictionary | undefined> {
  const declared = config.settings.outputs ?? [];
  if (declared.length === 0) return undefined;
  const outputs = locals.outputs as Dictionary;
  const steps = lazyRecord(
    () => Object.keys(outputs),
    (id) => asStep(outputs[id]),
  );
  const id = config.settings.id ?? 'workflow';
  const step: Step = {
    id,
    type: 'noop',
    definition: {},
    index: 0,
    needs: [],
    parents: [],
    children: [],
    continueOnFailure: false,
  };
  const call = callFor({ step, event: undefined, locals: { ...locals, steps } });

  const values: Dictionary = {};
  for (const output of declared) {
    try {
      values[output.name] = await valueOf(call, output);
    } catch (error) {
      services.log.warn(`${id}: the output "${output.name}" threw: ${messageOf(error)}`);
      values[output.name] = null;
    }
  }
  return values;
}

async function valueOf(call: StepCall, output: { value?: string; value_js?: string }): Promise<unknown> {
  const { value = 'null', value_js } = output;
  if (value_js)
    return call.evaluate(Object.assign(copyTree(output), { value_js: shortened(value_js) }), 'value_js');
  return jsonOrText((await renderJson(shortened(expandActionsStyle(value, call.env)), call.scope())).trim());
}

/** `steps.x` and `steps.x.output` both mean `outputs.x`, even where that is a plain value, which has no members. */
const shortened = (source: string): string =>
  source.replace(/(?<![\w$.])(steps(?:\??\.[\w$-]+|(?:\?\.)?\[[^\]]+\]))\??\.output(?![\w$-])/g, '$1');

/** For `const step = steps.x`, and then `step.output`. */
function asStep(output: unknown): unknown {
  if (Array.isArray(output))
    return withHidden(Object.defineProperties([], Object.getOwnPropertyDescriptors<object>(output)), {
      output,
    });
  return isDictionary(output) && !('output' in output) ? withHidden({ ...output }, { output }) : output;
}
