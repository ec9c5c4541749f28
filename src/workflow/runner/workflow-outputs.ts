/** Evaluates the `outputs` that a workflow declares, once its steps have finished. */
import type { Step } from '../../config/config.js';
import { expandActionsStyle } from '../../config/lang/expand.js';
import { renderJson } from '../../config/lang/templates.js';
import { copyWithPositions } from '../../config/positions.js';
import { lazyRecord, withNonEnumerable } from '../../lib/util/lazy-record.js';
import { isDictionary, jsonOrText, messageOf, type Dictionary } from '../../lib/util/values.js';
import type { StepFrame } from '../engine/host.js';
import type { StepCall } from '../steps/call.js';
import type { TemplateRenderer } from '../steps/templates.js';
import type { WorkflowInvocation } from './invocation.js';

export async function evaluateWorkflowOutputs(
  { config, services }: WorkflowInvocation,
  callFor: (frame: StepFrame) => StepCall,
  locals: Dictionary,
): Promise<Dictionary | undefined> {
  const declared = config.settings.outputs ?? [];
  if (declared.length === 0) return undefined;
  const outputs = locals.outputs as Dictionary;
  const steps = lazyRecord(
    () => Object.keys(outputs),
    (id) => withOutputMember(outputs[id]),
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
  const renderer = callFor({ step, event: undefined, locals: { ...locals, steps } });

  const values: Dictionary = {};
  for (const output of declared) {
    try {
      values[output.name] = await evaluateOutput(renderer, output);
    } catch (error) {
      services.log.warn(`${id}: the output "${output.name}" threw: ${messageOf(error)}`);
      values[output.name] = null;
    }
  }
  return values;
}

async function evaluateOutput(
  renderer: TemplateRenderer,
  output: { value?: string; value_js?: string },
): Promise<unknown> {
  const { value = 'null', value_js } = output;
  if (value_js)
    return renderer.evaluate(
      Object.assign(copyWithPositions(output), { value_js: dropOutputSuffix(value_js) }),
      'value_js',
    );
  return jsonOrText(
    (await renderJson(dropOutputSuffix(expandActionsStyle(value, renderer.env)), renderer.scope())).trim(),
  );
}

/** Rewrites `steps.x.output` to `steps.x`. Both mean `outputs.x`, which may be a primitive with no members. */
const dropOutputSuffix = (source: string): string =>
  source.replace(/(?<![\w$.])(steps(?:\??\.[\w$-]+|(?:\?\.)?\[[^\]]+\]))\??\.output(?![\w$-])/g, '$1');

/** Supports `const step = steps.x` followed by `step.output`, which the rewrite cannot see. */
function withOutputMember(output: unknown): unknown {
  if (Array.isArray(output))
    return withNonEnumerable(Object.defineProperties([], Object.getOwnPropertyDescriptors<object>(output)), {
      output,
    });
  return isDictionary(output) && !('output' in output)
    ? withNonEnumerable({ ...output }, { output })
    : output;
}
