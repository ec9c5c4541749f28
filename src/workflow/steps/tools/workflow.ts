import type { Config } from '../../../config/config.js';
import type { ToolDefinition } from '../../../config/tool-keys.js';
import type { Dictionary } from '../../../lib/util/values.js';
import type { Tool } from '../../../ai/tools/tool.js';
import type { StepCall } from '../call.js';
import { callWorkflow, findWorkflow } from '../workflows.js';

export async function definedWorkflowTool(
  call: StepCall,
  name: string,
  definition: ToolDefinition,
): Promise<Tool> {
  const { workflow, inputs, steps, outputs } = definition;
  const config = workflow
    ? await findWorkflow(call, workflow)
    : await call.services.load({
        data: { id: name, inputs, steps, outputs },
        location: call.config.location,
      });
  const tool = workflowTool(call, name, config, Array.isArray(inputs) ? {} : inputs);
  return { ...tool, description: definition.description ?? tool.description };
}

/** The caller cannot change what `preset` says. */
export function workflowTool(call: StepCall, name: string, workflow: Config, preset: Dictionary = {}): Tool {
  const open = (workflow.settings.inputs ?? []).filter((input) => !(input.name in preset));
  return {
    name,
    description: workflow.settings.description ?? workflow.settings.name ?? name,
    inputSchema: {
      type: 'object',
      properties: Object.fromEntries(
        open.map(({ name: key, schema, description }) => [key, { description, ...schema }]),
      ),
      required: open
        .filter((input) => input.required !== false && !('default' in input))
        .map((input) => input.name),
    },
    async call(args, signal) {
      const {
        output,
        failed,
        issues = [],
      } = await callWorkflow(call, workflow, { inputs: { ...args, ...preset }, name, signal });
      if (failed)
        throw new Error(issues.find((issue) => issue.kind !== 'finding')?.message ?? 'The workflow failed.');
      return output;
    },
  };
}
