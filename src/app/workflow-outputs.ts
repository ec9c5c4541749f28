import type { Step } from '../config/config.js';
import { lazyRecord, withHidden } from '../core/lazy.js';
import { isDictionary, jsonOrText, messageOf, type Dictionary } from '../core/values.js';
import type { Frame } from '../engine/host.js';
import { renderText } from '../lang/templates.js';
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
      if (output.value_js) values[output.name] = await call.evaluate(output, 'value_js');
      else values[output.name] = jsonOrText((await renderText(output.value ?? 'null', call.scope())).trim());
    } catch (error) {
      services.log.warn(`${id}: the output "${output.name}" threw: ${messageOf(error)}`);
      values[output.name] = null;
    }
  }
  return values;
}

/** `steps.x` and `steps.x.output` both mean `outputs.x`. A plain value can have no member, so there only the second does. */
function asStep(output: unknown): unknown {
  if (Array.isArray(output)) return withHidden([...output], { output });
  if (isDictionary(output)) return 'output' in output ? output : withHidden({ ...output }, { output });
  return output === undefined ? undefined : { output };
}
